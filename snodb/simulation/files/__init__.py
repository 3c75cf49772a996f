"""The files that the simulator writes."""
