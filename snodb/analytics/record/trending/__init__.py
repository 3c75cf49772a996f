"""Trends of monthly series."""
