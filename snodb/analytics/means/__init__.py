"""Daily sums by band of latitude, from which ocean and zonal means follow."""
