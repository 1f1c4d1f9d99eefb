"""Tables in CSV and Parquet files, with or without dates and times."""
