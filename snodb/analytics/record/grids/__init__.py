"""From footprints to each satellite's grids."""
