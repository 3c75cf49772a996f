"""Profiles from gridded netCDF on pressure levels, such as ERA5, MERRA-2 and NCEP."""
