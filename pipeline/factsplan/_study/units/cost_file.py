"""Generator costs from a CSV file or a workbook."""

import difflib
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from factsplan._basics.arrays import Bools, Ints
from factsplan._basics.errors import InputError
from factsplan._grid.case import Case, GenColumn
from factsplan._grid.psse.identifiers import unit_name
from factsplan._study.references import References
from factsplan._study.spec import LARGEST, GeneratorEdit, Grid, QuadraticCost
from factsplan._study.tables.numbers import looks_numeric, to_float
from factsplan._study.tables.sheet import plain_heading
from factsplan._study.tables.text_sheet import TextSheet
from factsplan._study.tables.time_table import open_text_sheet

_LIMIT_BYTES = 64 * 2**20
_READ = ("generator", "linear", "quadratic", "constant", "co2", "bus")
# With bus, it stands in place of generator.
_ID = "id"
_FOR_PEOPLE = ("name", "fuel", "max_mw", "note")
_REMEDY = "Write it without a mark between thousands, and with other than three decimals."


def read_cost_table(path: Path, case: Case, grid: Grid) -> tuple[list[GeneratorEdit], Case]:
    """Edits for the units that the study's do not price, and the case with the table's fuels."""
    table = open_text_sheet(
        path,
        grid.generator_costs_encoding,
        grid.generator_costs_sheet,
        "generator_costs_sheet",
        _LIMIT_BYTES,
    )
    columns = _columns(table)
    generators = _generators(table, columns, References(case))
    case = _with_fuels(case, table, generators)
    is_priced, is_on = _edited(case, grid)
    columns.pop("generator", None)
    mark = table.decimal_mark(list(columns.values()), _REMEDY)
    texts = {name: table.texts(column, mark) for name, column in columns.items()}
    edits: dict[int, GeneratorEdit] = {}
    for row, generator in enumerate(generators.tolist()):
        where = table.place(row)
        try:
            cells = {
                name: to_float(text[row], mark, where) for name, text in texts.items() if text[row]
            }
            bus, co2 = cells.pop("bus", None), cells.pop("co2", None)
            given = None if is_priced[generator - 1] else _cost(cells, where)
            edit = _edit(generator, given, co2, where)
        except InputError:
            has_co2 = "co2" in texts and texts["co2"][row]
            if is_on[generator - 1] and (has_co2 or not is_priced[generator - 1]):
                raise
            continue
        case_bus = case.gen[generator - 1, GenColumn.BUS]
        if bus is not None and bus != case_bus:
            raise InputError(
                f"{where}: generator {generator} is at bus {case_bus:.0f} in the case, not "
                f"{bus:.12g}. Check that this file belongs to this case."
            )
        agrees = (given is None and co2 is None) or edits.setdefault(generator, edit) == edit
        if not agrees and is_on[generator - 1]:
            raise InputError(
                f"{where}: generator {generator} is listed twice, with two costs. Remove one."
            )
    return list(edits.values()), case


def _with_fuels(case: Case, table: TextSheet, generators: Ints) -> Case:
    if (column := table.column("fuel")) is None:
        return case
    fuels, known = list(case.other_fuels or [""] * len(case.gen)), case.fuels
    for generator, fuel in zip(generators.tolist(), table.texts(column), strict=True):
        if fuel and fuel != known[generator - 1]:
            fuels[generator - 1] = fuel
    return replace(case, other_fuels=tuple(fuels)) if any(fuels) else case


def _edit(row: int, cost: QuadraticCost | None, co2: float | None, where: str) -> GeneratorEdit:
    if co2 is not None and not abs(co2) <= LARGEST:
        raise InputError(f"{where}: co2 is {co2:g}. Give tonnes for each MWh.")
    return GeneratorEdit(generators=[row], cost=cost, co2=co2)


def _cost(cells: dict[str, float], where: str) -> QuadraticCost:
    if "linear" not in cells:
        raise InputError(f"{where}: linear is empty. Give the price in $/MWh, even if 0.")
    try:
        return QuadraticCost(**cells)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{where}: {fault['loc'][0]}: {fault['msg']}.") from error


def _generators(table: TextSheet, columns: dict[str, int], references: References) -> Ints:
    if (column := columns.get("generator")) is None:
        buses = table.numbers([columns["bus"]], None, _REMEDY)[:, 0]
        if (blank := np.isnan(buses)).any():
            raise InputError(f"{table.place(int(blank.argmax()))}: bus is empty. Give its number.")
        ids = table.texts(table.column(_ID) or 0)
        names = [
            unit_name(bus, machine_id.strip("' ") or "1")
            for bus, machine_id in zip(buses, ids, strict=True)
        ]
    else:
        names = table.texts(column)
    if column is None or not all(looks_numeric(name) or not name for name in names):
        rows = [references.generator_rows([name], table.place(at)) for at, name in enumerate(names)]
        return np.ravel(rows) + 1
    numbers, count = table.numbers([column], None, _REMEDY)[:, 0], len(references.generator_labels)
    if (faulty := ~np.isin(numbers, np.arange(count) + 1)).any():
        raise InputError(
            f"{table.place(int(faulty.argmax()))}: generator must be a row from 1 to {count}."
        )
    return numbers.astype(np.int64)


def _edited(case: Case, grid: Grid) -> tuple[Bools, Bools]:
    """By row: whether an edit gives the unit's cost, and whether it ends up in service."""
    is_priced, is_on = np.zeros(len(case.gen), dtype=bool), case.gen[:, GenColumn.STATUS] > 0
    for edit, named in References(case).edited_units(grid.generator_edits):
        is_priced[named] |= edit.cost is not None
        if edit.in_service is not None:
            is_on[named] = edit.in_service
    return is_priced, is_on


def _columns(table: TextSheet) -> dict[str, int]:
    known = (*_READ, _ID, *_FOR_PEOPLE)
    for column, heading in enumerate(table.headings):
        # Remarks do no harm, but a column of numbers may be a cost under a mistyped heading.
        if plain_heading(heading) not in known and table.has_numbers(column):
            nearest = difflib.get_close_matches(plain_heading(heading), _READ, n=1)
            hint = f'Did you mean "{nearest[0]}"?' if nearest else "Remove it."
            raise InputError(
                f'{table.path}: unknown column "{heading}". {hint} The columns are '
                f"{', '.join(known)}."
            )
    columns = {name: place for name in _READ if (place := table.column(name)) is not None}
    for column in columns.values():
        said = f"{table.headings[column]} {''.join(table.units[column : column + 1])}"
        if other := re.search(r"/ ?\(?([kgt]?wh?)(?![a-z])", said, re.IGNORECASE):
            raise InputError(
                f'{table.path}: the column "{table.headings[column]}" is per {other[1]}. Give '
                "costs for MW and MWh."
            )
    is_by_id = "bus" in columns and table.column(_ID) is not None
    if not ("generator" in columns or is_by_id) or "linear" not in columns:
        raise InputError(
            f'{table.path} needs the headings "generator" and "linear". For a PSS/E case, "bus" '
            f'and "id" may stand in place of "generator".'
        )
    return columns
