"""The one reader of tables as people save them: CSV in its dialects, and Parquet."""
