"""Formats that hold whole scans, and the screening of their times and positions."""
