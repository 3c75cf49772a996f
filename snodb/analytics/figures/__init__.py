"""The figures. Each is drawn from aggregates, so the number of matchups does not matter."""
