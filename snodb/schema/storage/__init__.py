"""The files of a store: manifest, Parquet parts, transactions and their checks."""
