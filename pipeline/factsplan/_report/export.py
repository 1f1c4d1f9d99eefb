"""A run's tables and states, as files for other tools."""

from collections.abc import Sequence
from pathlib import Path

from factsplan._errors import InputError
from factsplan._grid.matpower_writer import format_case
from factsplan._report import formats
from factsplan._report.output import make_folder
from factsplan._store.files import output_file
from factsplan._store.query.catalog import Catalog
from factsplan._store.query.views import all_names
from factsplan._store.schema import schemas
from factsplan._verify.operation import Operation
from factsplan._verify.state_case import state_case
from factsplan._verify.study import StoredStudy
from factsplan._wording import some


def export_tables(
    catalog: Catalog, run_id: str, names: Sequence[str], extension: str, folder: Path
) -> int:
    """Without names, every table. Returns the number of files."""
    if unknown := [name for name in names if name not in all_names()]:
        raise InputError(
            f'There is no table or view "{unknown[0]}". See them with: factsplan sql "SHOW TABLES"'
        )
    names = list(dict.fromkeys(names or schemas()))
    for name in names:
        table = catalog.query(f"FROM {name}", run_id=run_id)
        make_folder(folder)
        with output_file(folder / f"{name}.{extension}") as file:
            formats.WRITERS[extension](file, table)
    return len(names)


def export_state(
    study: StoredStudy, level: str | None, contingency: str | None, with_devices: bool, path: Path
) -> None:
    levels = [own["name"] for own in study.keys["load_levels"]]
    outages = [outage["contingency"] for outage in study.outages]
    if level is None and len(levels) == 1:
        level = levels[0]
    if level is None or level not in levels:
        fault = "Give --load-level" if level is None else f'There is no load level "{level}"'
        raise InputError(f"{fault}. The run has {some(levels)}.")
    if contingency is not None and contingency not in outages:
        raise InputError(
            f'There is no contingency "{contingency}". The run has {some(outages) or "none"}.'
        )
    if not with_devices and study.run["cost_without_devices"] is None:
        raise InputError(f"Run {study.run['run_id']} has no operation without devices.")
    number = [state.names for state in study.states].index((level, contingency))
    case = state_case(Operation(study, with_devices=with_devices), number)
    with output_file(path) as file:
        file.write(format_case(case, path.stem).encode())
