"""A store and its runs."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from factsplan._basics.errors import FactsplanError, InputError
from factsplan._record.options import ExportFormat, FigureFormat, chosen

if TYPE_CHECKING:
    import pyarrow as pa

    from factsplan._runs.runner import Runner
    from factsplan._store.query.catalog import Catalog

STORE_VARIABLE = "FACTSPLAN_STORE"
DEFAULT_STORE = Path("results")

PathName = str | os.PathLike[str]


class Run:
    """One stored run, from `solve`, `resume`, `replay` or `Store.run`. Each call reads it anew."""

    def __init__(self, _catalog: Catalog, _run_id: str) -> None:
        self._catalog, self._run_id = _catalog, _run_id

    def __repr__(self) -> str:
        return f"<Run {self._run_id}>"

    def _repr_html_(self) -> str:
        from factsplan._report.notebook import summary_html

        return summary_html(self._catalog, self._run_id)

    @property
    def run_id(self) -> str:
        return self._run_id

    def summary(self) -> dict[str, Any]:
        """The status, costs and devices, as `factsplan show --json` gives them."""
        from factsplan._report.summarising import summarise

        return summarise(self._catalog, self._run_id).as_json()

    def table(self, name: str) -> pa.Table:
        """This run's rows of a table or a view."""
        escaped = name.replace('"', '""')
        return self.sql(f'FROM "{escaped}"')

    def sql(self, query: str, parameters: Sequence[object] = ()) -> pa.Table:
        """A query in which every table holds only this run."""
        return self._catalog.query(query, parameters, self._run_id)

    def verify(self, *, ac: bool = False) -> dict[str, Any]:
        """Check the plan. Gives what `factsplan verify --json` prints, so look at "passed"."""
        from factsplan._api.checking import check_run

        return check_run(self._catalog.sound_folder(self._run_id), ac)

    def ac(
        self, *, hours: int | None = None, ranks: int = 1, margins: PathName | None = None
    ) -> dict[str, Any]:
        """Price the plan in AC, and store that. Gives what `factsplan ac --json` prints.

        `margins` is a new folder, for a copy of the study that has the margins which AC suggests.
        """
        from factsplan._api.in_ac import price_run

        folder = None if margins is None else Path(margins)
        perform = partial(Store(self._catalog.store)._perform, ranks=ranks)
        return price_run(self._catalog, self._run_id, hours, folder, perform).as_json()

    def guide(self) -> dict[str, Any]:
        """How to set the devices, as `factsplan guide --json` gives it."""
        from factsplan._report.guide import guide_of

        return guide_of(self._catalog, self._run_id).as_json()

    def report(
        self,
        output: PathName | None = None,
        *,
        figures: PathName | None = None,
        figure_format: str = "svg",
    ) -> Path:
        """Write the HTML report. If the plan fails its check, it is written and this raises."""
        from factsplan._report.files.output import check_outside_runs
        from factsplan._report.page.document import write_report

        path = Path(output or f"{self._run_id}.html")
        folder = None if figures is None else Path(figures)
        extension = chosen(FigureFormat, figure_format, "a format of figures")
        check_outside_runs(self._catalog.store, path, folder)
        if not write_report(self._catalog, self._run_id, path, folder, extension):
            raise FactsplanError(
                f"Wrote {path}. The run fails its check, as the report says: "
                f"factsplan verify {self._run_id}"
            )
        return path

    def export(
        self,
        output: PathName | None = None,
        *,
        format: str = "csv",
        tables: Sequence[str] = (),
        load_level: str | None = None,
        contingency: str | None = None,
        short_term: bool = False,
        baseline: bool = False,
    ) -> list[Path]:
        """Write tables, a workbook, or one state for MATPOWER or PyPSA. Gives the files written."""
        from factsplan._report.files.export import State, export_run

        if isinstance(tables, str):
            raise InputError(f'Give the tables as a list, such as ["{tables}"].')
        return export_run(
            self._catalog,
            self._run_id,
            chosen(ExportFormat, format, "a format"),
            Path(output) if output else None,
            tables,
            State(load_level, contingency, short_term, baseline),
        )


class Store:
    """A folder of runs, from `open_store`."""

    def __init__(self, _path: Path, _runner: Runner | None = None) -> None:
        from factsplan._store.query.catalog import Catalog

        self._catalog, self._given_runner = Catalog(_path), _runner

    @property
    def path(self) -> Path:
        return self._catalog.store

    def run(self, run: str = "latest") -> Run:
        """By its id, a unique prefix of that, or "latest"."""
        return Run(self._catalog, self._catalog.find(run))

    def sql(self, query: str, parameters: Sequence[object] = ()) -> pa.Table:
        """A DuckDB query over all runs. Each `?` takes the next parameter."""
        return self._catalog.query(query, parameters)

    def _perform(self, work: Callable[[Runner], str | None], ranks: int) -> str | None:
        from factsplan._api.ranks import on_ranks
        from factsplan._runs.runner import Runner

        if type(ranks) is not int or ranks < 1:
            raise InputError(f"ranks is {ranks!r}. Give a whole number from 1.")
        if ranks > 1:
            return on_ranks(ranks, self.path, work)
        return work(self._given_runner or Runner(self.path, began=time.time()))


def open_store(path: PathName | None = None) -> Store:
    """By default the folder in FACTSPLAN_STORE, or else ./results. The first run creates it."""
    return Store(Path(path or os.environ.get(STORE_VARIABLE) or DEFAULT_STORE))
