"""A run's tables and states, as files for other tools."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._grid.matpower_writer import format_case, format_interfaces
from factsplan._record.options import ExportFormat
from factsplan._report.files import formats
from factsplan._report.files.output import check_outside_runs, make_folder
from factsplan._report.files.row_counts import row_counts
from factsplan._report.files.workbook import write_workbook
from factsplan._store import layout
from factsplan._store.files import output_file, stored_batches, table_writer
from factsplan._store.query.catalog import Catalog
from factsplan._store.query.quiet_states import STORED
from factsplan._store.query.views import all_names, stored_tables
from factsplan._store.schema import (
    ITERATION_TABLES,
    QUIET,
    QUIET_TABLES,
    WITH_PERIODS,
    schemas,
)
from factsplan._verify.inputs.levels import Levels
from factsplan._verify.operation import Operation
from factsplan._verify.state_case import state_case
from factsplan._verify.states import States
from factsplan._verify.study import StoredStudy

# Of a series, in one export. As CSV, that is about a gigabyte.
MOST_ROWS = 10_000_000
_COUNTED_NAME = re.compile(r"[0-9]{1,15}-[0-9]{1,15}(#[1-9][0-9]{0,8})?")


class State(NamedTuple):
    """Which one is to be written as a case."""

    load_level: str | None = None
    contingency: str | None = None
    short_term: bool = False
    baseline: bool = False


def export_run(
    catalog: Catalog,
    run_id: str,
    kind: ExportFormat,
    output: Path | None,
    names: Sequence[str],
    state: State,
    on_step: Callable[[str], None] = lambda _: None,
) -> list[Path]:
    """Gives the files written."""
    is_case = kind in (ExportFormat.MATPOWER, ExportFormat.PYPSA)
    if is_case and names:
        raise InputError("--table needs --format csv, parquet or xlsx.")
    if not is_case and state != State():
        raise InputError(
            "--load-level, --contingency, --short-term and --baseline need --format matpower "
            "or pypsa."
        )
    if unknown := [name for name in names if name not in all_names()]:
        raise InputError(
            f'There is no table or view "{unknown[0]}". See them with: factsplan sql "SHOW TABLES"'
        )
    if kind is ExportFormat.CSV and output and output.suffix.lower() == ".xlsx":
        kind = ExportFormat.XLSX
    # MATLAB can call a file only if its name is a function's.
    usual = {"matpower": f"state_{re.sub('[-.]', '_', run_id)}.m", "xlsx": f"{run_id}.xlsx"}
    usual["pypsa"] = f"state_{run_id}.nc"
    output = output or Path(usual.get(kind, run_id))
    check_outside_runs(catalog.store, output)
    if is_case:
        study = StoredStudy(catalog.sound_folder(run_id))
        found = find_state(study, state.load_level, state.contingency, short_term=state.short_term)
        export_state(study, found, not state.baseline, output, kind)
    elif kind is ExportFormat.XLSX:
        write_workbook(catalog, run_id, names, output, on_step)
    else:
        return _export_tables(catalog, run_id, names, kind, output, on_step)
    return [output]


def _export_tables(
    catalog: Catalog,
    run_id: str,
    names: Sequence[str],
    extension: str,
    folder: Path,
    on_step: Callable[[str], None],
) -> list[Path]:
    """Without names, every table. One that would have too many rows then goes as it is stored."""
    is_named, names = bool(names), list(dict.fromkeys(names or schemas()))
    # Their files go to Parquet a part at a time, and so may be of any size.
    copied: set[str] = set()
    if extension == "parquet":
        filled = [name for name in names if name in QUIET_TABLES]
        copied = {name for name in filled if not _has_quiet_rows(catalog, run_id, name)}
        filled = [name for name in filled if name not in copied]
        made = [*filled, *ITERATION_TABLES]
        if not is_named and filled and row_counts(catalog, run_id, made).total() > MOST_ROWS:
            names = [STORED * (name in filled) + name for name in names]
        copied |= stored_tables().keys() - set(ITERATION_TABLES)
    _check_size(catalog, run_id, [name for name in names if name not in copied], extension)
    for number, name in enumerate(names, 1):
        on_step(f"writing {name}: table {number} of {len(names)}")
        make_folder(folder)
        with output_file(folder / f"{name}.{extension}") as file:
            if name in copied:
                _copy_table(catalog.sound_folder(run_id), name, file)
            else:
                formats.WRITERS[extension](file, catalog.query(f"FROM {name}", run_id=run_id))
    return [folder / f"{name}.{extension}" for name in names]


def _has_quiet_rows(catalog: Catalog, run_id: str, table: str) -> bool:
    query = f"SELECT 1 FROM {STORED}{table} WHERE contingency = '{QUIET}' LIMIT 1"
    return bool(len(catalog.query(query, run_id=run_id)))


def _check_size(catalog: Catalog, run_id: str, names: Sequence[str], extension: str) -> None:
    series = catalog.query("FROM stored_runs WHERE series_rows IS NOT NULL", run_id=run_id)
    if not len(series) or not names:
        return
    counts = row_counts(catalog, run_id, names)
    if counts.total() > MOST_ROWS:
        largest = ", ".join(f"{name} has {count:,}" for name, count in counts.most_common(3))
        parquet = ", use --format parquet" * (extension != "parquet")
        if (stored := STORED + counts.most_common(1)[0][0]) in stored_tables():
            parquet += f", take {stored} in its place"
        raise InputError(
            f"That would be {counts.total():,} rows, and the limit is {MOST_ROWS:,}: {largest}. "
            f"Choose less with --table{parquet}, or select rows with: "
            f'factsplan sql "FROM {max(counts, key=counts.__getitem__)} WHERE ..." --format csv'
        )


def _copy_table(run_folder: Path, name: str, file: BinaryIO) -> None:
    periods = layout.period_folders(run_folder) if WITH_PERIODS.fullmatch(name) else []
    table = name.removeprefix(STORED)
    with table_writer(file, schemas()[table]) as writer:
        for folder in (run_folder, *periods):
            for batch in stored_batches(layout.table_file(folder, table), schemas()[table]):
                writer.write_table(batch)


def export_state(
    study: StoredStudy,
    state: tuple[int, int],
    with_devices: bool,
    path: Path,
    kind: ExportFormat = ExportFormat.MATPOWER,
) -> None:
    if not with_devices and not study.has_baseline:
        raise InputError(f"Run {study.run['run_id']} has no operation without devices.")
    case = state_case(States.of_one(Operation(study, with_devices=with_devices), *state))
    if kind is ExportFormat.PYPSA:
        from factsplan._report.files.pypsa_export import write_network

        write_network(replace(case, new_branch_names=study.grid.case.new_branch_names), path)
        return
    with output_file(path) as file:
        file.write((format_case(case, path.stem) + format_interfaces(case.interfaces)).encode())


def find_state(
    study: StoredStudy, level: str | None, contingency: str | None, *, short_term: bool
) -> tuple[int, int]:
    """Its level and its cell."""
    number, names = _level_number(study.levels, level), study.cell_names[: study.quiet_cell]
    if contingency is not None and contingency not in names:
        contingency = _outage_of_elements(study, contingency)
    if contingency not in names:
        outages = some(names[1 : study.lasting_cells.stop]) or "none"
        raise InputError(f'There is no contingency "{contingency}". The run has {outages}.')
    start = study.short_term_cells.start * short_term
    if contingency not in names[start:]:
        raise InputError(
            "--short-term needs a --contingency that has a short-term state. The run has "
            f"{some(names[start:]) or 'none'}."
        )
    return number, names.index(contingency, start)


def _outage_of_elements(study: StoredStudy, name: str) -> str:
    """Its own name, if this one lists its elements, as "15-21#1 + gen 23" does."""
    units = [part[4:] for part in name.split(" + ") if part.startswith("gen ")]
    branches = [part for part in name.split(" + ") if not part.startswith("gen ")]
    if not all(_COUNTED_NAME.fullmatch(branch) for branch in branches):
        return name
    with suppress(LookupError):
        rows = study.grid.rows
        wanted = set(rows.branches(branches) + 1), set(rows.generators(units) + 1)
        for outage in study.outages:
            if (set(outage["branches"]), set(outage["generators"])) == wanted:
                return str(outage["contingency"])
    return name


def _level_number(levels: Levels, name: str | None) -> int:
    """A row of a series may be named by the time at which it starts."""
    if name is None and len(levels) == 1:
        return 0
    if name in levels.names:
        return levels.names.index(name)
    times: list[int] = []
    with suppress(ValueError):
        wanted = datetime.fromisoformat(name or "")
        times = [number for number, stamp in enumerate(levels.timestamps) if stamp == wanted]
    if len(times) == 1:
        return times[0]
    if times:
        twins = some(levels.names[number] for number in times)
        raise InputError(f"The levels {twins} all start at {name}. Give one of their names.")
    fault = "Give --load-level" if name is None else f'There is no load level "{name}"'
    first = levels.timestamps[0]
    hint = f' A time such as "{first:%Y-%m-%d %H:%M}" names one too.' if first else ""
    raise InputError(f"{fault}. The run has {some(levels.names)}.{hint}")
