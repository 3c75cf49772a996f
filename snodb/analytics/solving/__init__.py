"""Calibration coefficients from matchups."""
