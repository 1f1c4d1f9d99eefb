"""The study years and the futures, and which changes apply in each."""

from collections import Counter
from itertools import pairwise, product

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._basics.wording import counted, period_label, some
from factsplan._study.parse import StudyKeyError
from factsplan._study.spec import MAX_PERIODS, HorizonYears, StudySpec

_MOST_YEARS = 200


class Calendar:
    """Its periods are each study year in each future, in that order."""

    def __init__(self, spec: StudySpec) -> None:
        self._spec, horizon = spec, spec.horizon
        self.years: list[int | None] = [None] if horizon is None else [*horizon.years]
        self.futures: list[str | None] = [future.name for future in spec.futures] or [None]
        if (count := len(self.years) * len(self.futures)) > MAX_PERIODS:
            raise StudyKeyError(
                "horizon.years" if horizon else "futures",
                f"{counted(len(self.years), 'study year')} in "
                f"{counted(len(self.futures), 'future')} are {count:,} periods, and a study may "
                f"have {MAX_PERIODS}. Give fewer.",
            )
        self.worths = np.ones(1) if horizon is None else _worths(horizon)
        weights = np.array([future.weight for future in spec.futures] or [1.0])
        self.future_weights = weights / weights.sum()
        self.periods = list(product(range(len(self.years)), range(len(self.futures))))
        self._check_futures()
        self._check_changes()

    def label(self, stage: int, future: int) -> str:
        return period_label(self.years[stage], self.futures[future])

    def changes(self, stage: int, future: int) -> list[int]:
        """Their places in the study, from 0."""
        year, name = self.years[stage] or 0, _plain(self.futures[future] or "")
        return [
            place
            for place, change in enumerate(self._spec.changes)
            if (change.from_year or 0) <= year
            and (change.futures is None or name in map(_plain, change.futures))
        ]

    def _check_futures(self) -> None:
        names = Counter(_plain(future.name) for future in self._spec.futures)
        if twins := [name for name, count in names.items() if count > 1]:
            raise StudyKeyError("futures", f'several are named "{twins[0]}". Rename them.')

    def _check_changes(self) -> None:
        spec, known = self._spec, [future.name for future in self._spec.futures]
        if spec.periods and (spec.changes or len(spec.periods) != len(self.periods)):
            raise StudyKeyError(
                "periods",
                "a stored study lists one for each study year in each future, and has no changes. "
                "Edit the study that it was made from.",
            )
        for number, change in enumerate(spec.changes, 1):
            if change.from_year is not None and change.from_year not in self.years:
                hint = f"They are {some(self.years)}." if spec.horizon else "Add a [horizon]."
                raise StudyKeyError(
                    f"changes[{number}].from_year", f"{change.from_year} is no study year. {hint}"
                )
            for name in change.futures or ():
                if _plain(name) not in map(_plain, known):
                    names = some(f'"{future}"' for future in known)
                    hint = f"The study has {names}." if known else "Add it under [[futures]]."
                    raise StudyKeyError(
                        f"changes[{number}].futures", f'there is no future "{name}". {hint}'
                    )
        if spec.horizon is None and not spec.futures:
            raise StudyKeyError("changes", "they need a [horizon] or [[futures]]. Add either.")


def has_periods(spec: StudySpec) -> bool:
    return bool(spec.horizon or spec.futures or spec.changes or spec.periods)


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


def _worths(keys: HorizonYears) -> Floats:
    """By study year: the present value of $1 in each calendar year that it stands for."""
    years, first = keys.years, keys.years[0]
    if any(later <= year for year, later in pairwise(years)):
        raise StudyKeyError("horizon.years", f"they must rise, and are {some(years)}.")
    if not years[-1] <= keys.last_year < first + _MOST_YEARS:
        raise StudyKeyError(
            "horizon.last_year",
            f"must be {years[-1]} or later, and a horizon may last {_MOST_YEARS} years; "
            f"found {keys.last_year}.",
        )
    if keys.worths is None and keys.discount_rate is not None:
        worth = (1 + keys.discount_rate) ** -np.arange(keys.last_year + 1.0 - first)
        return np.asarray(np.add.reduceat(worth, np.subtract(years, first)))
    if keys.worths is None:
        raise StudyKeyError("horizon.discount_rate", "this key is required. Add it, such as 0.07.")
    if keys.discount_rate is not None or len(keys.worths) != len(years):
        raise StudyKeyError("horizon.worths", "give one for each study year, and no discount_rate.")
    return np.array(keys.worths, dtype=float)
