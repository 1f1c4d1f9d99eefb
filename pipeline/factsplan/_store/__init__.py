"""The Parquet record of each run, and the DuckDB catalogue over it."""
