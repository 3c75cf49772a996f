"""Orbital elements: reading, screening, propagation and overpass prediction."""
