"""Pairing the footprints of two sounders, and grouping the pairs into events."""
