"""A study, from a file or from a program's own objects."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from factsplan._basics.errors import InputError

if TYPE_CHECKING:
    from factsplan._study.resolve import ResolvedStudy


class Study:
    """A validated study, from `load_study`."""

    def __init__(
        self, _resolved: ResolvedStudy, _replay_columns: Mapping[str, object] | None = None
    ) -> None:
        self._resolved, self._replay_columns = _resolved, _replay_columns

    def __repr__(self) -> str:
        return f"<Study {self.name!r}>"

    @property
    def name(self) -> str:
        return self._resolved.problem.name

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about the inputs."""
        return self._resolved.notes

    def describe(self) -> dict[str, Any]:
        """What will be solved, as `factsplan check --json` gives it."""
        from factsplan._report.text.problem import describe

        return describe(self._resolved)

    def with_plan(self, branches: Sequence[int | str]) -> Study:
        """The study of pricing this plan, as `factsplan evaluate` does: ["14-16:valve", 7]."""
        from factsplan._study.variants import with_plan

        if isinstance(branches, str):
            raise InputError(f'Give the branches as a list, such as ["{branches}"].')
        return Study(with_plan(self._resolved, branches))


def load_study(
    study: str | os.PathLike[str] | Mapping[str, object],
    overrides: Mapping[str, object] | None = None,
) -> Study:
    """Read a study file, a bundled example, or a dict of a file's keys.

    `overrides` sets keys, as `device.annual_cost`. In either, a data frame may stand for the
    file of a series, and a PyPSA network for the case.
    """
    from factsplan._study import load

    source = study if isinstance(study, Mapping) else os.fspath(study)
    return Study(load.load_study(source, overrides))
