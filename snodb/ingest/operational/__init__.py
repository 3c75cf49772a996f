"""The operational calibration of Level-1b from raw counts, and the tables that it takes."""
