"""Generator costs from a CSV file."""

import difflib
from pathlib import Path

from pydantic import ValidationError

from factsplan._errors import InputError
from factsplan._grid.case import Case, GenColumn
from factsplan._study.csv_file import CsvFile, looks_numeric, plain_heading
from factsplan._study.spec import GeneratorEdit, QuadraticCost

_READ = ("generator", "linear", "quadratic", "constant", "bus")
_FOR_PEOPLE = ("name", "fuel", "max_mw", "note")
_REMEDY = "Write it without a mark between thousands, and with other than three decimals."


def read_cost_edits(path: Path, case: Case) -> list[GeneratorEdit]:
    table = CsvFile(path)
    columns = _columns(table)
    edits: dict[int, GeneratorEdit] = {}
    numbers = table.numbers(list(columns.values()), None, _REMEDY)
    for row, values in zip(table.rows, numbers, strict=True):
        cells, where = dict(zip(columns, values, strict=True)), f"{path}, line {row.line}"
        number, bus = cells.pop("generator"), cells.pop("bus", None)
        if number is None or not number.is_integer() or not 1 <= number <= len(case.gen):
            raise InputError(f"{where}: generator must be a row from 1 to {len(case.gen)}.")
        generator = int(number)
        if generator in edits:
            raise InputError(f"{where}: generator {generator} is listed twice. Remove one.")
        own_bus = case.gen[generator - 1, GenColumn.BUS]
        if bus is not None and bus != own_bus:
            raise InputError(
                f"{where}: generator {generator} is at bus {own_bus:.0f} in the case, not "
                f"{bus:.12g}. Check that this file belongs to this case."
            )
        if cells["linear"] is None:
            raise InputError(f"{where}: linear is empty. Give the price in $/MWh, even if 0.")
        try:
            cost = QuadraticCost(**{term: value or 0.0 for term, value in cells.items()})
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(f"{where}: {fault['loc'][0]}: {fault['msg']}.") from error
        edits[generator] = GeneratorEdit(generators=[generator], cost=cost)
    return list(edits.values())


def _columns(table: CsvFile) -> dict[str, int]:
    for column, heading in enumerate(table.headings):
        # Remarks do no harm, but a column of numbers may be a cost under a mistyped heading.
        has_numbers = any(looks_numeric(row.cell(column)) for row in table.rows)
        if has_numbers and plain_heading(heading) not in _READ + _FOR_PEOPLE:
            nearest = difflib.get_close_matches(plain_heading(heading), _READ, n=1)
            hint = f'Did you mean "{nearest[0]}"?' if nearest else "Remove it."
            raise InputError(
                f'{table.path}: unknown column "{heading}". {hint} The columns are '
                f"{', '.join(_READ + _FOR_PEOPLE)}."
            )
    columns = {name: place for name in _READ if (place := table.column(name)) is not None}
    if "generator" not in columns or "linear" not in columns:
        raise InputError(f'{table.path} needs the headings "generator" and "linear".')
    return columns
