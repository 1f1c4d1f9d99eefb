"""Load profiles and cost tables, however they were saved."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from factsplan._basics.errors import InputError
from factsplan._study.load import load_study
from support.grids import write_study

CASE = {"case": "matpower:case118"}
CASE_LOAD_MW = 4242
HOUR = np.arange(8760)
LOAD_MW = (3000 + 700 * np.cos(HOUR / 1394) - 500 * np.cos(HOUR * np.pi / 12)).round(2)
TIMES = [datetime(2025, 1, 1) + timedelta(hours=int(hour)) for hour in HOUR]


def table(heading, row, before="", after=""):
    return before + heading + "\n" + "".join(map(row, TIMES, LOAD_MW)) + after


def german(mw):
    return f"{mw:,.2f}".translate(str.maketrans(",.", ".,"))


CLEAN = table("time,load", lambda time, mw: f"{time},{mw}\n")
PROFILES = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "CRLF and blank rows": CLEAN.replace("\n", "\r\n,\r\n\r\n", 50).encode(),
    "a title in a code page": ("Netzlast Süd, 2025\n\n" + CLEAN).encode("cp1252"),
    "semicolons and decimal commas": table(
        "Zeit;LAST (MW)", lambda time, mw: f"{time:%d.%m.%Y %H:%M};{german(mw)}\n"
    ).encode(),
    "a stated separator": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "quoted thousands": table(
        "Date,Load", lambda time, mw: f'"{time:%b %d, %Y}","{mw:,.2f}"\n'
    ).encode(),
    "clock columns": table(
        "Year,Month,Day,Period,Demand [MW],Price", lambda t, mw: f"{t:%Y,%m,%d,%H},{mw},3\n"
    ).encode(),
    "one column of decimal commas": table("MW", lambda _, mw: f"{mw}\n".replace(".", ",")).encode(),
    "no headings": table("", lambda _, mw: f"{mw}\n").encode(),
}


def levels(folder, content, **keys):
    (folder / "load.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    study = write_study(folder, grid=CASE, load_profile={"file": "load.csv", **keys})
    return [(level.load_mw.sum(), level.hours) for level in load_study(study).problem.levels]


@pytest.mark.parametrize("count", [2, 3, 7, 50])
def test_levels_keep_the_peak_the_hours_and_the_energy(tmp_path, count):
    load_mw, hours = np.array(levels(tmp_path, CLEAN, levels=count)).T
    assert len(hours) == count
    assert load_mw[0] == pytest.approx(LOAD_MW.max(), rel=1e-12)
    assert hours.sum() == 8760
    assert load_mw @ hours == pytest.approx(LOAD_MW.sum(), rel=1e-12)
    assert np.all(np.diff(load_mw) < 0)


def test_a_profile_of_three_steps_comes_back_exactly(tmp_path):
    steps = "scale\n" + "0.5\n" * 760 + "1.2\n" * 3000 + "0.9\n" * 5000
    for unit, peak in (("scale", 1.2), ("shape", 1.0)):
        found = levels(tmp_path, steps, levels=5, unit=unit)
        expected = [(1.2, 3000), (0.9, 5000), (0.5, 760)]
        assert found == [pytest.approx((s * peak / 1.2 * CASE_LOAD_MW, h)) for s, h in expected]


@pytest.mark.parametrize("form", PROFILES)
def test_a_profile_reads_the_same_however_it_was_saved(tmp_path, form):
    assert levels(tmp_path, PROFILES[form]) == levels(tmp_path, CLEAN)


def test_a_mark_that_could_be_either_must_be_stated(tmp_path):
    text = "time;load\n" + "x;3,500\n" * 8760
    with pytest.raises(InputError, match=r'line 2: "3,500" could be 3500, 3\.5\. .*decimal_mark'):
        levels(tmp_path, text)
    assert levels(tmp_path, text, decimal_mark=".") == [pytest.approx((3500, 8760))]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (CLEAN.replace(",3200.0\n", ",Inf\n", 1), 'line 2: "Inf" is not a number'),
        (CLEAN.replace(",3200.0\n", ",32OO\n", 1), 'line 2: "32OO" is not a number'),
        (CLEAN.replace(",3200.0\n", ",-1\n", 1), "line 2: the load is negative"),
        (CLEAN + "x,1\n", "line 8762: the date or time cannot be read"),
        (CLEAN + "x,1,5\n", "line 8762: 3 cells under 2 headings"),
        ("load\n" + "3000\n" * 8770, "8,770 rows"),
        ("north,south\n" + "1,2\n" * 8760, 'load_profile.column to one of "north", "south"'),
        ("load\n" + "0.9\n" * 8760, "load_profile.unit"),
        ("", "no rows of numbers"),
    ],
    ids=range(9),
)
def test_a_faulty_profile_is_refused(tmp_path, text, expected):
    with pytest.raises(InputError) as caught:
        levels(tmp_path, text)
    assert "study.toml: load_profile: " in str(caught.value)
    assert expected in str(caught.value)


def costs(folder, text, **keys):
    (folder / "costs.csv").write_text(text)
    grid = {"case": "matpower:case4gs", "generator_costs": "costs.csv", "cost_segments": 1, **keys}
    curves = load_study(write_study(folder, grid=grid)).problem.generators.costs
    return curves.cost_per_hour(np.array([318.0, 0.0])).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "generator,linear,quadratic,constant\n1,12.5,0.01,100\n2,30,,7\n",
        "generator,linear,quadratic,constant\n-,-,-,-\n1,12.5,0.01,100\n2,30,,7\n",
        "generator,linear,quadratic,constant\n,$/MWh,$/MW2h,$/h\n1,12.5,0.01,100\n2,30,,7\n",
        "Costs 2025\n\nGENERATOR;Remarks;Constant;Linear ($/MWh);Quadratic\n"
        "2;B;7;30;0\n1;A;100;12,5;0,01",
    ],
)
def test_costs_from_a_file(tmp_path, text):
    assert costs(tmp_path, text) == pytest.approx([100 + 12.5 * 318 + 0.01 * 318**2, 7])
    edits = [{"generators": [1], "cost": 2}]
    assert costs(tmp_path, text, generator_edits=edits) == [636, 7]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("generator,linear\n1,5\n", "no cost for generator 2"),
        ("generator,linear\n1,5\n1,6\n", "line 3: generator 1 is listed twice"),
        ("generator,linear\n3,5\n", "line 2: generator must be a row from 1 to 2"),
        ("generator,linear\n1,\n2,5\n", "line 2: linear is empty"),
        ("generator,linear,quadratic\n1,5,#N/A\n", 'line 2: "#N/A" is not a number'),
        ("generator,linear,quadradic\n1,5,1\n", 'Did you mean "quadratic"?'),
        ("generator,linear,quadratic\n1,5,-1\n", "line 2: quadratic"),
        ("generator,bus,linear\n1,1,5\n", "generator 1 is at bus 4 in the case, not 1"),
        ("1,5\n2,6\n", 'needs the headings "generator" and "linear"'),
    ],
)
def test_a_faulty_cost_file_is_refused(tmp_path, text, expected):
    with pytest.raises(InputError) as caught:
        costs(tmp_path, text)
    assert expected in str(caught.value)
