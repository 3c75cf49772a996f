"""Intercalibration of satellite microwave sounders."""
