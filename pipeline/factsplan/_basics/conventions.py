"""Facts on which parts agree that do not import each other."""

HOURS_OF_A_YEAR = (8760, 8784)
# In a run's folder. Its stored study names it too.
STORED_SERIES_FILE = "series.parquet"
