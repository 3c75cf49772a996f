"""The climate record: grids, their adjustment and merging, and trends."""
