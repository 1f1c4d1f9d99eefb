"""Excel workbooks, wherever a table may be given."""

import re
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest
import xlsxwriter

from factsplan._basics.errors import InputError
from factsplan._study.load import load_study
from support.grids import write_study

BOOK = {"file": "book.xlsx"}
LOADS = [
    ["Hour Ending", "Load"],
    [datetime(2023, 1, 17, 1), 1.234],
    [datetime(2023, 1, 17, 2), 320],
]


@pytest.fixture
def book(tmp_path):
    def write(**sheets):
        workbook = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "book.xlsx")

    return write


@pytest.mark.parametrize(
    ("sheets", "entry"),
    [
        ({"Notes": [["Made up"]], "Data": LOADS}, {}),
        ({"Old": [["Load"], [5]], "Data": LOADS}, {"sheet": "data"}),
        ({"Data": [["Loads"], [], *([None, *row] for row in LOADS)]}, {}),
        ({"Data": [*LOADS[:2], ["2023-01-17 02:00", "320,0"]]}, {}),
        ({"Data": LOADS}, {"decimal_mark": ","}),
        (
            {
                "Data": [
                    ["Date", "Time", "Load"],
                    [date(2023, 1, 17), time(0), 1.234],
                    [date(2023, 1, 17), time(1), 320],
                ]
            },
            {},
        ),
    ],
    ids=range(6),
)
def test_a_series_is_read(read, book, sheets, entry):
    book(**sheets)
    series = read(loads=("", BOOK | entry)).series
    assert series.values_mw.tolist() == [[1.234], [320]]
    assert series.timestamps.tolist() == [datetime(2023, 1, 17, hour) for hour in (0, 1)]


def test_one_workbook_gives_costs_places_and_a_profile(written, book, tmp_path):
    book(
        Costs=[["generator", "linear"], [1, 12.125], [2, "40,5"]],
        Places=[["bus", "lon", "lat"], [1, 8.125, 50]],
        Year=[["load"], *[[200], [100]] * 4380],
    )
    grid = {"generator_costs": "book.xlsx", "generator_costs_sheet": "Costs"}
    grid |= {"coordinates": "book.xlsx", "coordinates_sheet": "Places"}
    study = load_study(write_study(tmp_path, grid=grid, load_profile=BOOK | {"sheet": "Year"}))
    assert [edit.cost.linear for edit in study.spec.grid.generator_edits] == [12.125, 40.5]
    assert study.spec.grid.coordinates == {"1": [8.125, 50]}
    assert [level.scale for level in study.problem.levels] == [1, 0.5]


def test_a_formula_gives_its_saved_value(read, tmp_path):
    def write(saved):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx") as workbook:
            sheet = workbook.add_worksheet()
            sheet.write_column("A1", ["load", 100])
            sheet.write_formula("A3", "=A2*2", None, saved)

    write(200)
    assert read(loads=("", BOOK)).series.values_mw.tolist() == [[100], [200]]
    write(0)
    with pytest.raises(InputError, match="never worked out"):
        read(loads=("", BOOK))


@pytest.mark.parametrize(
    ("sheets", "entry", "message"),
    [
        ({"A": LOADS, "B": LOADS}, {}, 'several sheets: "A", "B". Say which, as with sheet = "A"'),
        ({"A": LOADS}, {"sheet": "C"}, 'no sheet "C"'),
        ({"A": [["load"], [1], ["=A2"]]}, {}, "cell A3: the formula has no saved value"),
        ({"A": [["load"], [1], [], ["#REF!"], [2]]}, {}, "row 4"),
    ],
    ids=range(4),
)
def test_a_fault_is_named(read, book, sheets, entry, message):
    book(**sheets)
    with pytest.raises(InputError, match=re.escape(message)):
        read(loads=("", BOOK | entry))


def test_what_is_no_workbook_or_unpacks_too_far_is_refused(read, book, tmp_path):
    with pytest.raises(InputError, match="cannot be read as an Excel workbook"):
        read(loads=("load\n1\n2", BOOK))
    book(A=LOADS)
    with zipfile.ZipFile(tmp_path / "book.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 2**23)
    with pytest.raises(InputError, match="is too large: it unpacks to"):
        read(loads=("", BOOK))
