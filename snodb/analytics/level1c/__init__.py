"""Level-1c: footprints with a solution applied, and the files that carry them."""
