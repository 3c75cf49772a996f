"""Matchups in one Parquet file, to hand to a colleague."""
