"""A starter study's horizon, from a rate of growth."""

import re
import tomllib
from datetime import date

from factsplan._basics.errors import InputError
from factsplan._starter.drafting import Starter

_YEARS, _STEP_YEARS, _MOST_GROWTH = 20, 5, 0.2
_HORIZON = """
[horizon]
years = {years}  # each stands for the years until the next
last_year = {last_year}
discount_rate = 0.07
{changes}
# To weigh several futures, name them, and say what changes in each:
# [[futures]]
# name = "reference"
#
# [[futures]]
# name = "data centre"
#
# [[changes]]
# from_year = {second_year}
# futures = ["data centre"]
# grid.load_edits = [{{buses = [1], add_mw = 100}}]
"""
_CHANGE = """
[[changes]]  # {growth:g}% a year
from_year = {year}
grid.load_edits = [{{buses = "all", scale = {scale:.6g}}}]
"""
_SHEDDING = "base_shedding = true  # load that outgrows the grid is shed, at its price\n"


def horizon_text(growth: float | None, first_year: int | None) -> str:
    if growth is None:
        if first_year is not None:
            raise InputError("--first-year begins a horizon. Give --growth too.")
        return ""
    if not abs(growth) <= _MOST_GROWTH:
        raise InputError(
            f"--growth is {growth:g}. Give a fraction a year, from -{_MOST_GROWTH} to "
            f"{_MOST_GROWTH}, such as 0.02 for 2%."
        )
    first = date.today().year + 1 if first_year is None else first_year
    if not 1 <= first <= 10_000 - _YEARS:
        raise InputError(f"--first-year is {first}. Give a year, such as 2030.")
    years, scale = list(range(first, first + _YEARS, _STEP_YEARS)), (1 + growth) ** _STEP_YEARS
    changes = (_CHANGE.format(growth=100 * growth, year=year, scale=scale) for year in years[1:])
    return _HORIZON.format(
        years=years, last_year=first + _YEARS - 1, changes="".join(changes), second_year=years[1]
    )


def with_horizon(starter: Starter, horizon: str) -> Starter:
    if not horizon:
        return starter
    path, text = next(iter(starter.files.items()))
    if "base_shedding" not in tomllib.loads(text)["operation"]:
        text = re.sub(
            r"^\[operation\].*\n", lambda line: line[0] + _SHEDDING, text, count=1, flags=re.M
        )
    warning = "Only the load grows. Add the units that will serve it, under [[changes]]."
    return Starter(starter.files | {path: text + horizon}, [*starter.warnings, warning])
