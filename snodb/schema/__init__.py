"""Table definitions, the files of a store, its SQL views and the reference tables."""
