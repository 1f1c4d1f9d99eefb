"""What the files of a time series mean, and how they line up."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from factsplan._basics.errors import InputError
from factsplan._study.load import files_read, load_study
from support.grids import bus, line, price, unit, write_case, write_series, write_study

NAMES = """mpc.gen_name = {'Coal' 'ST'; 'Süd wind' 'WT'; 'Sun' 'PV'};
mpc.bus_name = {'Port'; 'Mill'; 'Town'; 'Ruin'};
"""
TOTAL = {"by": "total"}


@pytest.fixture
def study(tmp_path):
    """Area 1 draws 10 and 30 MW, and area 2 draws 60. Unit 2 is off, and bus 40 is isolated."""
    write_case(
        tmp_path / "grid.m",
        [bus(10, 10, kind=3), bus(20, 30), bus(30, 60, area=2), bus(40, 500, kind=4)],
        [unit(10, 200, 40), unit(20, 80, on=0), unit(30, 50)],
        [line(10, 20, rating=100, rate_b=150), line(20, 30, rating=200), line(10, 30)],
        [price(20), price(0), price(0)],
        extra=NAMES,
    )

    def load(series=(), keys=(), **tables):
        """Each table is a list of entries, or of texts each with its entry's keys."""
        entries = {"hours": 8760} | dict(series)
        for table, files in tables.items():
            for number, file in enumerate(files):
                text, entry = file if isinstance(file, tuple) else ("", file)
                entry = {"file": f"{table}{number}.csv"} | entry
                if text:
                    (tmp_path / entry["file"]).write_text(text, entry.get("encoding", "utf-8"))
                entries.setdefault(table, []).append(entry)
        entries = {key: value for key, value in entries.items() if value is not None}
        return load_study(write_study(tmp_path, time_series=entries, **dict(keys)))

    return load


def each(resolved, field):
    return np.array([getattr(level, field) for level in resolved.problem.levels]).tolist()


def hourly(values, start="2021-01-01T00", heading="load", without=()):
    times = np.datetime64(start, "m") + 60 * np.arange(len(values))
    rows = [f"{time},{value}\n" for time, value in zip(times, values, strict=True)]
    return f"time,{heading}\n" + "".join(r for n, r in enumerate(rows) if n not in without)


@pytest.mark.parametrize(
    ("text", "entry", "loads"),
    [
        ("1\n80\n20", {"by": "area"}, [[20, 60, 60], [5, 15, 60]]),
        ("hour,Area 2 (MW),area_1\n1,7,40\n2,8,0", {"by": "AREA"}, [[10, 30, 7], [0, 0, 8]]),
        ("Area\u00a02,\uff11\n7,40\n8,0", {"by": "area"}, [[10, 30, 7], [0, 0, 8]]),
        (",1\n0,80\n1,20", {"by": "area"}, [[20, 60, 60], [5, 15, 60]]),
        ("200\n50", TOTAL, [[20, 60, 120], [5, 15, 30]]),
        ("1\n200\n50", {"by": "zone"}, [[20, 60, 120], [5, 15, 30]]),
        ("30,mill,40\n1,-2,9\n3,4,9", {"by": "bus"}, [[10, -2, 1], [10, 4, 3]]),
        ("1,2\n0.5,1\n2,0.5", {"by": "area", "unit": "fraction"}, [[5, 15, 60], [20, 60, 30]]),
        ("A,B\n1,200\n1,50", TOTAL | {"columns": {"B": "total"}}, [[20, 60, 120], [5, 15, 30]]),
        (
            "Юг;ERCOT\n1,5;9\n2,5;9",
            {"by": "area", "columns": {"Юг": 2}, "ignore": ["ercot"], "encoding": "cp1251"},
            [[10, 30, 1.5], [10, 30, 2.5]],
        ),
    ],
)
def test_a_load_replaces_the_sum_of_its_buses_and_each_keeps_its_share(study, text, entry, loads):
    resolved = study(loads=[(text, entry)])
    assert each(resolved, "load_mw") == pytest.approx(np.array(loads))
    assert each(resolved, "scale") == pytest.approx(np.sum(loads, axis=1) / 100)
    assert (each(resolved, "name"), each(resolved, "hours")) == (["1", "2"], [4380, 4380])


def test_availability_caps_pmax_lowers_pmin_and_puts_a_unit_in_service(study):
    files = [("süd wind,1\n90,30\n20,100", {}), ("Sun\n0.5\n0", {"unit": "fraction"})]
    resolved = study(availability=files)
    assert each(resolved, "max_output_mw") == [[30, 80, 25], [100, 20, 0]]
    assert each(resolved, "min_output_mw") == [[30, 0, 0], [40, 0, 0]]
    assert resolved.problem.generators.ramp_up_mw.tolist() == [50, 20, 12.5]
    assert any("put in service" in note and "(2)" in note for note in resolved.notes)
    off = {"grid": {"generator_edits": [{"generators": [2], "in_service": False}]}}
    assert each(study(availability=files, keys=off), "max_output_mw") == [[30, 25], [100, 0]]


@pytest.mark.parametrize(
    ("emergency", "limits"), [(1.25, [50, 125, 12.5]), ("rateB", [60, 100, 10])]
)
def test_a_rating_is_scaled_and_the_emergency_limit_follows_it(study, emergency, limits):
    keys = {"grid": {"rating_scale": 0.5, "emergency_rating": emergency}}
    keys["candidates"] = {"branches": [1]}
    problem = study(keys=keys, ratings=[("3,20-10\n20,80\n30,90", {})]).problem
    assert problem.limit_mw(0, after_outage=False).tolist() == [40, 100, 10]
    assert problem.limit_mw(0, after_outage=True).tolist() == limits
    assert problem.sites.lines[0].rating_mw == 50


def test_dated_files_line_up_in_any_order_and_the_rest_stand_for_missing_rows(study):
    hours = np.arange(8760)
    head, *rows = hourly(hours / 200, heading="3", without=[5, 4000]).splitlines(keepends=True)
    undated = "1\n" + "".join("NaN\n" if hour == 9 else f"{100 + hour}\n" for hour in hours)
    resolved = study(
        {"hours": None},
        loads=[(hourly(hours, heading="30", without=[7]), {"by": "bus"})],
        availability=[(head + "".join(rows[::-1]), {})],
        ratings=[(undated, {})],
    )
    kept = np.setdiff1d(hours, [5, 7, 9, 4000])
    assert np.array(each(resolved, "load_mw"))[:, 2].tolist() == kept.tolist()
    assert np.array(each(resolved, "max_output_mw"))[:, 1].tolist() == (kept / 200).tolist()
    assert np.ravel(each(resolved, "rating_mw")).tolist() == (100 + kept).tolist()
    assert sum(each(resolved, "hours")) == pytest.approx(8760)
    assert str(resolved.problem.levels[5].timestamp) == "2021-01-01 06:00:00"
    for missing in ("01-01 05:00", "01-01 07:00", "01-01 09:00", "06-16 16:00"):
        assert f"2021-{missing}" in " ".join(resolved.notes)


def test_the_hour_that_comes_twice_keeps_both_of_its_rows_in_each_file(study):
    def text(heading, values):
        rows = [f"2021-11-07 0{h}:00,{v}\n" for h, v in zip((0, 1, 1, 2), values, strict=True)]
        return f"time,{heading}\n" + "".join(rows)

    resolved = study(
        loads=[(text("load", [100, 200, 300, 400]), TOTAL)], ratings=[(text(1, [1, 2, 3, 4]), {})]
    )
    assert each(resolved, "scale") == np.ravel(each(resolved, "rating_mw")).tolist() == [1, 2, 3, 4]


def test_files_in_two_zones_line_up_by_utc_and_long_rows_hold_through_short_ones(study):
    loads = "time,load\n2021-05-01T12:00+02:00,100\n2021-05-01T13:00+02:00,200"
    times = ("10:00", "10:30", "11:00", "11:30")
    ratings = "time,1\n" + "".join(f"2021-05-01T{at}Z,{n}\n" for n, at in enumerate(times, 1))
    resolved = study(loads=[(loads, TOTAL)], ratings=[(ratings, {})])
    assert each(resolved, "scale") == [1, 1, 2, 2]
    assert each(resolved, "rating_mw") == [[1], [2], [3], [4]]


def test_a_row_a_day_and_a_parquet_file_are_read(study, tmp_path):
    days = "Date," + ",".join(map(str, range(1, 25)))
    for day in (1, 2):
        days += f"\n2021-03-0{day}," + ",".join(str(24 * day + hour) for hour in range(24))
    stamps = np.datetime64("2021-03-01T00", "s") + 3600 * np.arange(48)
    pq.write_table(pa.table({"time": stamps, "Sun": np.arange(48.0)}), tmp_path / "sun.parquet")
    resolved = study(
        loads=[(days, {"by": "area", "columns": {"value": 2}})],
        availability=[{"file": "sun.parquet"}],
    )
    assert np.array(each(resolved, "load_mw"))[:, 2].tolist() == list(range(24, 72))
    assert np.array(each(resolved, "max_output_mw"))[:, 1].tolist() == list(range(48))
    assert [path.name for path in files_read(str(tmp_path / "study.toml"))][2:] == [
        "loads0.csv",
        "sun.parquet",
    ]


def changes(*rows, after=""):
    body = "".join(f"\t{row};\n" for row in rows)
    return f"function chgtab = year\ndefine_constants;\nchgtab = [\n{body}];\n{after}"


def test_a_change_table_is_a_row_for_each_label(study):
    table = changes(
        "20 0 CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 80 % later",
        "10 0 CT_TAREALOAD 1 CT_LOAD_FIX_PQ CT_REL 0.5",
        "10, 0, CT_TLOAD, 3, ...\n CT_LOAD_ALL_P, CT_ADD, -1e1",
        "20 0 CT_TGEN 3 PMAX CT_REP 20; 20 0 2 3 9 2 .5",
        "10 0 CT_TBRCH 2 RATE_A CT_REL 1.5",
    )
    resolved = study(loads=[(table, {"file": "year.m"})])
    assert each(resolved, "load_mw") == [[5, 15, 50], [20, 60, 60]]
    assert each(resolved, "max_output_mw") == [[200, 50], [200, 10]]
    assert each(resolved, "rating_mw") == [[300], [200]]


@pytest.mark.slow
def test_matpowers_year_is_by_zone_and_has_the_dates_that_its_comment_gives(tmp_path):
    series = {"loads": [{"file": "matpower:scenarios_ACTIVSg200"}]}
    grid = {"case": "matpower:case_ACTIVSg200"}
    resolved = load_study(write_study(tmp_path, grid=grid, time_series=series))
    first, *_, last = resolved.problem.levels
    by_zone = np.bincount(resolved.case.bus[:, 10].astype(int), first.load_mw)[2:]
    assert by_zone == pytest.approx([412.8, 144.2, 204.5, 208.2, 64.2, 228.5])
    assert (last.name, last.hours, str(last.timestamp)) == ("8760", 1, "2017-12-31 23:00:00")
    assert any("taken as the case's zones" in note for note in resolved.notes)


TWO = ("1\n5\n6", {"by": "area"})
M = {"file": "year.m"}
LOAD = "1 0 CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({}, "time_series: it names no file"),
        ({"loads": [("1\n5\n6", {})]}, "loads[1]: say what its columns are"),
        ({"loads": [("1,COAST\n5,5\n6,6", {"by": "area"})]}, 'column "COAST" matches nothing'),
        ({"loads": [("hour,,1\n1,5,5\n2,6,6", {"by": "area"})]}, "has a column with no heading"),
        ({"loads": [("7\n5\n6", {"by": "area"})]}, "no area 7. It has 1, 2."),
        ({"loads": [("A\n5\n6", {"by": "area", "columns": {"B": 1}})]}, 'no column "B"'),
        ({"loads": [("A,B\n5,5\n6,6", TOTAL)]}, "a total is one"),
        ({"loads": [("load (%)\n5\n6", TOTAL)]}, "is in %"),
        ({"loads": [TWO, TWO]}, "area 1 has 2 columns"),
        ({"loads": [TWO, ("20\n1\n2", {"by": "bus"})]}, "both give the load of bus 20"),
        ({"loads": [("1\n1e13\n6", {"by": "area"})]}, "for area 1 in row 1 is too large"),
        ({"availability": [("Sunn\n5\n6", {})]}, 'Did you mean "Sun"?'),
        ({"availability": [("4\n5\n6", {})]}, "no generator 4"),
        ({"availability": [(hourly([1, -1], heading=3), {})]}, "2021-01-01 01:00 is negative"),
        ({"ratings": [("10-40\n5\n6", {})]}, "no branch joins buses 10 and 40"),
        ({"ratings": [("1\n5\n0", {})]}, "0 MW for branch 1 in row 2 is no rating"),
        ({"ratings": [("3\n1\n1", {"unit": "fraction"})]}, "branch 3 has no limit"),
        ({"loads": [TWO], "ratings": [("1\n5\n6\n7", {})]}, "It has 2, and ratings0.csv has 3"),
        (
            {
                "loads": [(hourly([1, 2]), TOTAL)],
                "ratings": [(hourly([1, 2], "2022-01-01T00", 1), {})],
            },
            "0 of 2 rows in common",
        ),
        ({"loads": [TWO], "series": {"hours": None}}, "hours = 8760 under [time_series]"),
        ({"loads": [TWO], "keys": {"load_profile": {"file": "a"}}}, "so does load_profile"),
        ({"loads": [TWO], "series": {"levels": 1, "representatives": [[3, 2]]}}, "chosen afresh"),
        ({"loads": [("1\n" + "5\n" * 107_000, {"by": "area"})]}, "may have 105,408"),
        ({"loads": [(changes("1 0 CT_TBRCH 1 BR_STATUS CT_REP 0"), M)]}, "line 4: a series cannot"),
        ({"loads": [(changes(f"{LOAD} 5", f"{LOAD} x"), M)]}, 'line 5: "x" is neither'),
        ({"loads": [(changes(f"{LOAD} 5 * 2"), M)]}, "line 4: a change has 7 values"),
        ({"loads": [(changes(f"{LOAD} 5", after="chgtab(1, 7) = 9;"), M)]}, "line 6: a change"),
        ({"loads": [(changes(f"{LOAD} 5")[:-4], M)]}, "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_named(study, tables, message):
    with pytest.raises(InputError, match=re.escape(message)):
        study(**tables)


def test_a_series_too_large_for_its_grid_is_refused_before_it_is_built(tmp_path):
    buses = range(1, 2502)
    lines = [line(1, number) for number in buses[1:]]
    write_case(tmp_path / "grid.m", [bus(n, 1) for n in buses], [unit(1, 9e3)], lines, [price(1)])
    pq.write_table(pa.table({"load": np.ones(100_000)}), tmp_path / "load.parquet")
    series = {"hours": 8760, "loads": [{"file": "load.parquet"} | TOTAL]}
    with pytest.raises(InputError, match=r"250,100,000 values.*time_series.levels"):
        load_study(write_study(tmp_path, time_series=series))


def test_rows_that_stand_for_less_than_a_year_are_noted(study, tmp_path):
    entry = write_series(tmp_path / "summer.csv", {"load": [90, 100]})
    resolved = study({"hours": 2208}, loads=[entry | TOTAL])
    assert each(resolved, "hours") == [1104, 1104]
    assert any("2,208 hours, and not a year" in note for note in resolved.notes)


@pytest.mark.parametrize(
    "text",
    [
        "time,10,\n2021-01-01 00:00,5,6\n2021-01-01 01:00,7,8\n2021-01-01 02:00,7,8\n",
        "time\n2021-01-01 00:00,5\n2021-01-01 01:00,7\n2021-01-01 02:00,7\n",
        "Year,Month,Day,Period,Port\n2021,1,1,1,5,6\n2021,1,1,2,7,8\n2021,1,1,3,7,8\n",
        "10,20,\n10,20,30\n11,21,31\n12,22,32\n",
    ],
)
def test_a_missing_last_heading_is_named_as_the_cause(study, text):
    with pytest.raises(InputError, match=r"line 1: \d headings? for \d columns\. Head every"):
        study(loads=[(text, {"by": "bus"})])
