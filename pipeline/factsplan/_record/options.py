"""How a study is to be solved, and its results written."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, Self, TypeVar

from factsplan._basics.errors import InputError
from factsplan._lp import HIGHS

_DEFAULT_GAP = 1e-4
# Without --gap, a run is also content with a gap of this share of its saving.
DEFAULT_SHARE_OF_SAVING = 0.1
# Rounding hides any gap below this, so a smaller one asked for counts as this one.
_SMALLEST_GAP = 1e-8
_MOST_ALTERNATIVES = 100
# With --within alone.
USUAL_ALTERNATIVES = 10
# The tag that names the run of --like.
LIKE_TAG = "like"

Choice = TypeVar("Choice", bound=StrEnum)


def target_gap(asked: float | None) -> float:
    return max(_DEFAULT_GAP if asked is None else asked, _SMALLEST_GAP)


class Method(StrEnum):
    BENDERS = "benders"
    PAPER = "paper"
    MBD = "mbd"
    EXTENSIVE = "extensive"


class FigureFormat(StrEnum):
    SVG = "svg"
    PNG = "png"


class ExportFormat(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"
    XLSX = "xlsx"
    MATPOWER = "matpower"
    PYPSA = "pypsa"


def chosen(choices: type[Choice], name: str, what: str) -> Choice:
    try:
        return choices(name)
    except ValueError:
        raise InputError(f'"{name}" is not {what}. Choose from {", ".join(choices)}.') from None


@dataclass(frozen=True)
class Alternatives:
    """What to look for besides the best plan. False if nothing."""

    max_alternatives: int | None = None
    within_dollars: float | None = None
    by_device_count: bool = False
    by_type: bool = False
    by_future: bool = False

    def __post_init__(self) -> None:
        count, within = self.max_alternatives, self.within_dollars
        if count is not None and (type(count) is not int or not 1 <= count <= _MOST_ALTERNATIVES):
            raise InputError(
                f"--alternatives is {count}. Give the number of plans to list, the best included, "
                f"from 1 to {_MOST_ALTERNATIVES}."
            )
        if within is not None and not 1 <= within < math.inf:
            raise InputError(
                f"--within is {within:g}. Give dollars a year, at least 1, and not a fraction: "
                "such as 500000."
            )

    @classmethod
    def of(cls, run_row: Mapping[str, Any]) -> Self:
        return cls(*(run_row[field.name] for field in fields(cls)))

    def __bool__(self) -> bool:
        return self.searches_regions or self.by_future

    @property
    def searches_regions(self) -> bool:
        """Whether it asks for other plans of the same study."""
        return bool(self.list_length or self.by_device_count or self.by_type)

    @property
    def list_length(self) -> int:
        return self.max_alternatives or (USUAL_ALTERNATIVES if self.within_dollars else 0)

    def over(self, earlier: Self) -> Self:
        """What is not asked for anew is as before."""
        return type(self)(
            self.max_alternatives or earlier.max_alternatives,
            self.within_dollars or earlier.within_dollars,
            self.by_device_count or earlier.by_device_count,
            self.by_type or earlier.by_type,
            self.by_future or earlier.by_future,
        )


@dataclass(frozen=True)
class Options:
    method: Method = Method.BENDERS
    gap: float | None = None
    time_limit_seconds: float | None = None
    solver: str = HIGHS
    alternatives: Alternatives = field(default_factory=Alternatives)

    def __post_init__(self) -> None:
        if self.gap is not None and not 0 <= self.gap < 1:
            raise InputError(
                f"--gap is {self.gap:g}. Give a fraction from 0 to below 1, such as 0.001 for 0.1%."
            )
        if self.time_limit_seconds is not None and not 0 < self.time_limit_seconds < math.inf:
            raise InputError(
                f"--time-limit is {self.time_limit_seconds:g}. Give a positive number of seconds."
            )
        if self.alternatives and self.method is not Method.BENDERS:
            raise InputError(
                "--by-future, --alternatives, --within, --by-type and --by-device-count need "
                f"--method benders, and this run's is {self.method}."
            )
        if self.solver != HIGHS:
            self._check_other_solver()

    def _check_other_solver(self) -> None:
        if self.method is Method.BENDERS:
            raise InputError(
                f"--solver is {self.solver}, but the default method works only with HiGHS. "
                "Leave --solver out, or add --method paper, mbd or extensive."
            )
        # Pyomo takes a second to import, and the default method does without it.
        from factsplan._lp.pyomo_solvers import check_solver

        check_solver(self.solver)


def check_can_evaluate(options: Options) -> None:
    if options.method is not Method.BENDERS:
        raise InputError(f"A given plan is priced by benders, not by {options.method}.")
    if options.alternatives:
        raise InputError("A given plan has no alternatives. To look for them, run the study.")
