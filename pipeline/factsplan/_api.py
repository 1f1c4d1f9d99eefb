"""The public API. It imports late, so that a program that only queries never loads the solver."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from factsplan._errors import InputError
from factsplan._options import Alternatives, Method, Options

if TYPE_CHECKING:
    import pyarrow as pa

    from factsplan._run import Runner
    from factsplan._store.query.catalog import Catalog
    from factsplan._study.resolve import ResolvedStudy

STORE_VARIABLE = "FACTSPLAN_STORE"
DEFAULT_STORE = Path("results")


class Study:
    """A validated study, from `load_study`."""

    def __init__(
        self, _resolved: ResolvedStudy, _replay_columns: Mapping[str, object] | None = None
    ) -> None:
        self._resolved, self._replay_columns = _resolved, _replay_columns

    @property
    def name(self) -> str:
        return self._resolved.problem.name

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about the inputs."""
        return self._resolved.notes

    def describe(self) -> dict[str, Any]:
        """What will be solved, as `factsplan check --json` gives it."""
        from factsplan._report.problem_text import describe

        return describe(self._resolved)

    def with_plan(self, branches: Sequence[int | str]) -> Study:
        """The study of pricing this plan, as `factsplan evaluate` does: ["14-16:valve", 7]."""
        from factsplan._study.resolve import with_plan

        if isinstance(branches, str):
            raise InputError(f'Give the branches as a list, such as ["{branches}"].')
        return Study(with_plan(self._resolved, branches))


class Run:
    """One stored run, from `solve`, `resume` or `Store.run`. Each call reads the store anew."""

    def __init__(self, _catalog: Catalog, _run_id: str) -> None:
        self._catalog, self._run_id = _catalog, _run_id

    @property
    def run_id(self) -> str:
        return self._run_id

    def summary(self) -> dict[str, Any]:
        """The status, costs and devices, as `factsplan show --json` gives them."""
        from factsplan._report.summary import summarise

        return summarise(self._catalog, self._run_id).as_json()

    def table(self, name: str) -> pa.Table:
        """This run's rows of a table or a view."""
        escaped = name.replace('"', '""')
        return self.sql(f'FROM "{escaped}"')

    def sql(self, query: str, parameters: Sequence[object] = ()) -> pa.Table:
        """A query in which every table holds only this run."""
        return self._catalog.query(query, parameters, self._run_id)

    def for_replay(self, study: Study | None = None) -> Study:
        """The study of pricing this run's plan on every row, as `factsplan replay` does."""
        from factsplan._replay import prepare_replay

        folder = self._catalog.sound_folder(self._run_id)
        return Study(*prepare_replay(folder, None if study is None else study._resolved))


class Store:
    """A folder of runs, from `open_store`."""

    def __init__(self, _path: Path, _runner: Runner | None = None) -> None:
        from factsplan._store.query.catalog import Catalog

        self._path, self._catalog, self._given_runner = _path, Catalog(_path), _runner

    @property
    def path(self) -> Path:
        return self._catalog.store

    def run(self, run: str = "latest") -> Run:
        """By its id, a unique prefix of that, or "latest"."""
        return Run(self._catalog, self._catalog.find(run))

    def sql(self, query: str, parameters: Sequence[object] = ()) -> pa.Table:
        """A DuckDB query over all runs. Each `?` takes the next parameter."""
        return self._catalog.query(query, parameters)

    @property
    def _runner(self) -> Runner:
        from factsplan._run import Runner

        return self._given_runner or Runner(self.path)


def load_study(
    study: str | os.PathLike[str], overrides: Mapping[str, object] | None = None
) -> Study:
    """Read a study file or a bundled example. `overrides` sets keys, as `device.annual_cost`."""
    from factsplan._study import load

    return Study(load.load_study(os.fspath(study), overrides))


def open_store(path: str | os.PathLike[str] | None = None) -> Store:
    """By default the folder in FACTSPLAN_STORE, or else ./results. The first run creates it."""
    return Store(Path(path or os.environ.get(STORE_VARIABLE) or DEFAULT_STORE))


def solve(
    study: Study,
    store: Store | None = None,
    *,
    method: str = "benders",
    gap: float | None = None,
    time_limit_seconds: float | None = None,
    solver: str = "highs",
    alternatives: int | None = None,
    within_dollars: float | None = None,
    by_device_count: bool = False,
    by_type: bool = False,
    run_id: str | None = None,
    tags: Mapping[str, str] | None = None,
) -> Run:
    """Solve the study and store the run. Its status says how it ended."""
    store = store or open_store()
    wanted = Alternatives(alternatives, within_dollars, by_device_count, by_type)
    options = Options(_method(method), gap, time_limit_seconds, solver, wanted)
    return store.run(
        store._runner.run(study._resolved, options, run_id, tags, study._replay_columns)
    )


def resume(
    run: str,
    store: Store | None = None,
    *,
    method: str | None = None,
    gap: float | None = None,
    time_limit_seconds: float | None = None,
    solver: str | None = None,
    alternatives: int | None = None,
    within_dollars: float | None = None,
    by_device_count: bool = False,
    by_type: bool = False,
) -> Run:
    """Go on with a stored run, named as for `Store.run`."""
    store = store or open_store()
    found, own = store.run(run), None if method is None else _method(method)
    wanted = Alternatives(alternatives, within_dollars, by_device_count, by_type)
    store._runner.resume(found.run_id, own, gap, time_limit_seconds, solver, wanted)
    return found


def _method(name: str) -> Method:
    try:
        return Method(name)
    except ValueError:
        raise InputError(f'"{name}" is not a method. Choose from {", ".join(Method)}.') from None
