from factsplan._errors import InputError


def read_scenarios(*a):
    raise InputError("change tables are not read as series. Give a CSV or Parquet file.")
