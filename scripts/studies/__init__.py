"""Studies in simulation, whose results are in docs/accuracy.md."""
