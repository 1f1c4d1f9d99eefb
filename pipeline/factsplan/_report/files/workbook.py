"""A run's tables as an Excel workbook. Text is written as text, so none becomes a formula."""

import io
import json
import math
import traceback
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from factsplan._basics.errors import InputError
from factsplan._basics.wording import dollars
from factsplan._report.ac_summary import AcSummary, read_ac
from factsplan._report.business_case import BusinessCase
from factsplan._report.files.row_counts import row_counts
from factsplan._report.guide import guide_of
from factsplan._report.horizon_summary import HorizonSummary
from factsplan._report.summarising import summarise
from factsplan._report.summary import Row, Summary, status_text
from factsplan._store.files import output_file, scratch_folder
from factsplan._store.query.catalog import Catalog
from factsplan._verify.horizon import StoredHorizon

# Excel's own limits.
_SHEET_ROWS, _CELL_CHARACTERS, _SHEET_NAME_CHARACTERS = 1_048_575, 32_767, 31
# A table with more is written only if it is asked for.
USUAL_ROWS = 100_000
MOST_CELLS = 20_000_000
_USUAL = (
    *("periods", "future_plans", "area_benefits", "device_benefits"),
    *("cost_breakdown", "congestion", "short_term_congestion", "interface_congestion"),
    *("worst_contingencies", "alternatives", "type_plans", "device_counts", "level_savings"),
    *("savings_by_month", "curtailment", "base_shedding", "plan_costs", "plan_setpoints"),
    *("plan_dispatch", "plan_flows", "plan_interface_flows", "plan_dc_flows", "plan_shedding"),
    *("storage_units", "plan_storage", "ac_totals", "ac_changes", "ac_margins", "ac_results"),
    *("plan_prices", "buses", "branches", "generators", "interfaces", "contingencies"),
)
# A column of rows or numbers, and the table that has their names.
_NAMED = {"branch": "branches", "generator": "generators", "bus": "buses"}
_WIDEST_COLUMN, _MEASURED_ROWS = 60, 200


def write_workbook(
    catalog: Catalog, run_id: str, names: Sequence[str], path: Path, on_step: Callable[[str], None]
) -> None:
    """Without names, the tables that a planner usually wants, if they have rows and are small."""
    wanted = list(dict.fromkeys(names or _USUAL))
    counts = row_counts(catalog, run_id, wanted)
    large = [name for name in wanted if counts[name] > (_SHEET_ROWS if names else USUAL_ROWS)]
    if names and large:
        raise _too_large(f"{large[0]} has {counts[large[0]]:,} rows", f"a sheet {_SHEET_ROWS:,}")
    summary = summarise(catalog, run_id)
    case, periods = None, dict[str, list[str]]()
    if isinstance(summary, HorizonSummary):
        for period in summary.periods:
            periods.setdefault(period.row["period_run_id"], []).append(period.label)
        if summary.costs is not None:
            case = BusinessCase(summary, StoredHorizon(catalog.folder(run_id)))
    labels = {column: _labels(catalog, run_id, column) for column in _NAMED}
    sheets = {
        name: _with_names(catalog.query(f"FROM {name}", run_id=run_id), labels, periods)
        for name in wanted
        if names or (counts[name] and name not in large)
    }
    if (cells := sum(len(table) * table.num_columns for table in sheets.values())) > MOST_CELLS:
        raise _too_large(f"The tables have {cells:,} cells", f"a workbook {MOST_CELLS:,}")
    listed = _listed_sheets(summary, case)
    if summary.costs is not None and not names:
        guide = guide_of(catalog, run_id)
        listed |= {"device_guide": guide.devices, "outage_actions": guide.actions}
    ac, content = read_ac(catalog, run_id), io.BytesIO()
    with scratch_folder() as scratch:
        book = Workbook(content, {"constant_memory": True, "tmpdir": scratch})
        writer = _Writer(book, on_step)
        left_out = {name: counts[name] for name in large}
        writer.add("summary", ["Item", "Value"], list(_summary_rows(summary, case, ac, left_out)))
        for name, rows in listed.items():
            if rows:
                writer.add(name, list(rows[0]), [list(row.values()) for row in rows])
        for name, table in sheets.items():
            columns = (column.to_pylist(maps_as_pydicts="lossy") for column in table.columns)
            writer.add(name, table.column_names, list(zip(*columns, strict=True)))
        on_step("packing the workbook")
        try:
            book.close()
        except FileCreateError as error:
            # Its frames hold the open archive, which must close before `content` does.
            traceback.clear_frames(error.args[0].__traceback__)
            raise error.args[0] from None
    with output_file(path) as file:
        file.write(content.getbuffer())


def _too_large(size: str, limit: str) -> InputError:
    return InputError(f"{size}, and {limit} at most. Choose less, or use --format parquet.")


def _labels(catalog: Catalog, run_id: str, column: str) -> dict[tuple[str, int], str]:
    """By the id of the run or of its period, and the number."""
    query = f"SELECT run_id, {column}, name FROM {_NAMED[column]} WHERE name IS NOT NULL"
    ids, numbers, names = catalog.query(query, run_id=run_id).to_pydict().values()
    return dict(zip(zip(ids, numbers, strict=True), names, strict=True))


def _with_names(
    table: pa.Table, labels: dict[str, dict[tuple[str, int], str]], periods: dict[str, list[str]]
) -> pa.Table:
    """`periods` has the labels of a horizon's, by their ids."""
    ids = table["run_id"].to_pylist() if "run_id" in table.column_names else []
    table = table.select([column for column in table.column_names if column != "run_id"])
    for column, name_of in labels.items():
        if ids and name_of and column in table.column_names and "name" not in table.column_names:
            keys = zip(ids, table[column].to_pylist(), strict=True)
            names = pa.array(map(name_of.get, keys), pa.string())
            table = table.add_column(table.column_names.index(column) + 1, f"{column}_name", names)
    if periods.keys() & set(ids):
        table = table.add_column(
            0, "period", [[", ".join(periods.get(key, ["all"])) for key in ids]]
        )
        places = {key: place for place, key in enumerate(periods, 1)}
        table = table.take(sorted(range(len(ids)), key=lambda row: places.get(ids[row], 0)))
    return table


def _listed_sheets(summary: Summary, case: BusinessCase | None) -> dict[str, list[Row]]:
    if case is None:
        return {
            "devices": [_without(device, "year") for device in summary.devices],
            "projects": [_without(project, "year", "type") for project in summary.projects],
        }
    return {
        "cash_flow": case.cash_flow,
        "devices": [_without(device, "mark", "installed") for device in case.schedule],
        "projects": [_without(project, "type") for project in case.projects],
        "sensitivity": [one._asdict() for one in case.sensitivities],
    }


def _without(row: Row, *keys: str) -> Row:
    return {key: row[key] for key in row if key not in keys}


def _case_rows(case: BusinessCase) -> Iterator[tuple[str, object]]:
    summary = case.summary
    value = "Present value of the net saving" if summary.has_years else "Net saving in a year"
    if summary.has_years:
        yield "Years", summary.years
        yield "Present value of the total cost, $", summary.present_value(summary.run["total_cost"])
        yield f"{value}, $", case.value
    yield "Benefit-cost ratio", summary.benefit_cost_ratio
    yield "Capital cost, $", case.capital_cost
    for future in case.futures if len(case.futures) > 1 else ():
        yield f'{value} in "{future["future"]}", $', future["value"]
    for sensitivity in case.sensitivities[:1]:
        yield "Most sensitive to", sensitivity.assumption
    yield from (("Build", label) for label in summary.labels)
    yield "Files", ", ".join(case.horizon.keys.get("sources", ()))
    yield (
        "The yearly figures below are",
        "levelised" if summary.has_years else "means over the futures",
    )


def _summary_rows(
    summary: Summary, case: BusinessCase | None, ac: AcSummary | None, left_out: dict[str, int]
) -> Iterator[tuple[str, object]]:
    run, unit = summary.run, "$/year" if summary.span.is_year else f"$ {summary.span.per}"
    yield from {
        "Study": run["study"],
        "Run": run["run_id"],
        "Status": status_text(run),
        "New devices": None if summary.costs is None else len(summary.devices),
    }.items()
    if summary.offer_count and summary.costs is not None:
        yield "New lines and storage units", len(summary.projects)
    without, with_plan, bought, _ = (words.lower() for words in summary.words)
    yield from _case_rows(case) if case else ()
    yield from {
        f"Cost {without}, {unit}": run["cost_without_devices"],
        f"Cost {with_plan}, {unit}": run["total_cost"],
        f"Of which {bought}, $/year": run["investment"],
        f"Net saving, {unit}": run["saving"],
        f"Lower bound, {unit}": run["lower_bound"],
        f"Proven gap, {unit}": summary.shown_gap_dollars,
        "The gap is": summary.gap_meaning,
        "The figures are for": summary.coverage.levels,
        "States that are not secure": summary.insecure.state_count,
    }.items()
    cautions = [*summary.opening, *summary.cautions, *summary.insecure.explanations]
    if ac:
        yield "In AC", f"{ac.finding(summary.span.per, dollars)} {ac.basis}"
        cautions += ac.cautions(summary.span.per)
    yield from (("Caution", text) for text in cautions)
    yield from (("Note", note) for note in (run["message"], *run["notes"]) if note)
    for name, count in left_out.items():
        yield "Left out", f"{name}, which has {count:,} rows. Ask for it with --table."


class _Writer:
    def __init__(self, book: Workbook, on_step: Callable[[str], None]) -> None:
        self._book, self._on_step = book, on_step
        self._heading = book.add_format({"bold": True, "bottom": 1})
        # Excel would make a date of "8-5" as soon as someone edits a cell of any other format.
        self._text = book.add_format({"num_format": "@"})
        self._large = book.add_format({"num_format": "#,##0.00"})
        self._time = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})

    def add(self, name: str, headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        sheet = self._book.add_worksheet(name[:_SHEET_NAME_CHARACTERS])
        sheet.freeze_panes(1, 0)
        for column, heading in enumerate(headings):
            widths = (_width(row[column]) for row in rows[:_MEASURED_ROWS])
            sheet.set_column(column, column, min(max([len(heading), *widths]) + 3, _WIDEST_COLUMN))
            sheet.write_string(0, column, heading, self._heading)
        if name != "summary":
            sheet.autofilter(0, 0, len(rows), len(headings) - 1)
        for number, row in enumerate(rows, 1):
            self._on_step(f"writing the sheet {name}: row {number:,} of {len(rows):,}")
            for column, value in enumerate(row):
                if value is not None:
                    self._write(sheet, (number, column), value)

    def _write(self, sheet: Any, cell: tuple[int, int], value: object) -> None:
        if isinstance(value, bool):
            sheet.write_boolean(*cell, value)
        elif isinstance(value, int | float) and math.isfinite(value):
            is_large = isinstance(value, float) and abs(value) >= 1000
            sheet.write_number(*cell, value, self._large if is_large else None)
        elif isinstance(value, datetime) and value.year > 1900:
            sheet.write_datetime(*cell, value, self._time)
        elif len(text := _text(value)) <= _CELL_CHARACTERS:
            sheet.write_string(*cell, text, self._text)
        else:
            size = f"Row {cell[0]:,} of {sheet.name} has a text of {len(text):,} characters"
            raise _too_large(size, f"a cell {_CELL_CHARACTERS:,}")


def _text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else str(value)


def _width(value: object) -> int:
    return len(f"{value:,.2f}") + 2 if isinstance(value, float) else len(_text(value))
