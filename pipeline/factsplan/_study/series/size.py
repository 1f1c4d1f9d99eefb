"""How large a time series may be."""

from factsplan._basics.errors import InputError

# A leap year of five-minute rows.
MOST_ROWS = 105_408
# Each rank holds them all, at 8 bytes each.
MOST_VALUES = 250_000_000


def check_rows(rows: int, where: str) -> None:
    # A file may run a little past its year.
    if rows > 1.01 * MOST_ROWS:
        raise InputError(
            f"{where} has {rows:,} rows, and a series may have {MOST_ROWS:,}: a year of "
            "five-minute rows. Give fewer."
        )


def check_values(rows: int, values_a_row: int, remedy: str) -> None:
    if rows * values_a_row > MOST_VALUES:
        raise InputError(
            f"{rows:,} rows of {values_a_row:,} loads and limits are {rows * values_a_row:,} "
            f"values, and at most {MOST_VALUES:,} fit. {remedy}"
        )
