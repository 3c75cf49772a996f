"""Grody's network of zonal means, and the older warm-target regression."""
