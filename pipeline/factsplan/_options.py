"""How a study is to be solved."""

import math
from dataclasses import dataclass
from enum import StrEnum

from factsplan._errors import InputError

HIGHS = "highs"


class Method(StrEnum):
    BENDERS = "benders"
    PAPER = "paper"
    MBD = "mbd"
    EXTENSIVE = "extensive"


@dataclass(frozen=True)
class Options:
    method: Method = Method.BENDERS
    gap: float | None = None
    time_limit_seconds: float | None = None
    solver: str = HIGHS

    def __post_init__(self) -> None:
        if self.gap is not None and not 0 <= self.gap < 1:
            raise InputError(
                f"--gap is {self.gap:g}. Give a fraction from 0 to below 1, such as 0.001 for 0.1%."
            )
        if self.time_limit_seconds is not None and not 0 < self.time_limit_seconds < math.inf:
            raise InputError(
                f"--time-limit is {self.time_limit_seconds:g}. Give a positive number of seconds."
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
        from factsplan._model.solvers import check_solver

        check_solver(self.solver)
