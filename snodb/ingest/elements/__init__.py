"""Orbital element sets: reading and screening them."""
