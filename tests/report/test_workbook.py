"""The Excel workbook, read back by another library."""

import openpyxl
import pytest

from factsplan._report.files import workbook
from factsplan._store.query.views import all_names, views
from support.grids import triangle
from support.stores import command

NAMES = ["=1+1", "<r><t>x</t></r>", "007"]


@pytest.fixture
def sheets(tmp_path):
    extra = f"mpc.bus_name = {{{'; '.join(map(repr, NAMES))}}};\n"
    keys = {"candidates": {"branches": ["1-2"]}, "device": {"annual_cost": 1e5}}
    command("run", triangle(tmp_path, extra=extra, name="@SUM(A1)", **keys))

    def export(*options):
        command("export", "--output", tmp_path / "plan.xlsx", *options)
        book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
        cells = [cell for sheet in book for row in sheet for cell in row]
        assert {cell.data_type for cell in cells if isinstance(cell.value, str)} == {"s"}
        return {sheet.title: list(zip(*sheet.values, strict=True)) for sheet in book}

    return export


def test_names_stay_text_and_amounts_are_numbers(sheets):
    found = sheets("--format", "xlsx")
    summary = dict(zip(*found["summary"], strict=True))
    assert summary["Study"] == "@SUM(A1)"
    assert summary["Net saving, $/year"] == pytest.approx(8760 * 40 * (1840 / 13 - 120) - 1e5)
    assert {("name", "1-2"), ("from_name", "=1+1"), ("annual_cost", 1e5)} <= set(found["devices"])
    assert ("name", *NAMES) in found["buses"]
    assert ("branch_name", "1-2", "2-3", "1-3") in found["plan_flows"]
    assert "plan_dc_flows" not in found


def test_every_table_and_view_goes_to_every_format(sheets, tmp_path):
    found = sheets(*(f"--table={name}" for name in all_names()))
    assert len(found) == 2 + len(all_names())
    assert ("times_chosen", 1) in found["line_choices"]
    named = [f"--table={name}" for name in views()]
    for kind in ("csv", "parquet"):
        command("export", "--format", kind, "--output", tmp_path / kind, *named)
        assert {file.stem for file in (tmp_path / kind).iterdir()} == set(views())


def test_a_large_table_is_left_out_in_words_unless_it_is_asked_for(sheets, monkeypatch):
    monkeypatch.setattr(workbook, "USUAL_ROWS", 2)
    found = sheets()
    assert "plan_flows" not in found
    assert any(
        str(value).startswith("plan_flows, which has 3 rows") for value in found["summary"][1]
    )
    asked = sheets("--table", "plan_flows", "--table", "runs", "--table", "plan_dc_flows")
    assert list(asked) == ["summary", "devices", "plan_flows", "runs", "plan_dc_flows"]
    monkeypatch.setattr(workbook, "MOST_CELLS", 10)
    assert "a workbook 10 at most" in command("export", "--format", "xlsx", status=2).stderr
