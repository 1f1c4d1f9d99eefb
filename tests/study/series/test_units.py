"""Every unit of power and energy comes to the right MW."""

import re
from datetime import datetime, timedelta

import pytest

from factsplan._basics.errors import InputError
from factsplan._study.load import load_study
from support.grids import write_study


def rows(head, minutes=15, values=(20, 40, 10), tail=""):
    start, step = datetime(2023, 5, 15), timedelta(minutes=minutes)
    return [head, *(f"{start + n * step},{value}{tail}" for n, value in enumerate(values))]


def first_mw(study):
    return study.series.values_mw[0, 0]


@pytest.mark.parametrize(
    ("heading", "mw"),
    [
        ("Netzlast [MWh] Originalauflösungen", 80),
        *[(f"Load ({name})", 20 * size) for name, size in (("W", 1e-6), ("kW", 1e-3), ("TW", 1e6))],
        *[
            (f"load_{name}", 80 * size)
            for name, size in (("wh", 1e-6), ("kwh", 1e-3), ("GWh", 1e3))
        ],
        ("Load in TWh", 80e6),
        ("load_w", 20e-6),
        ("LoadMWh", 80),
        ("kWh", 0.08),
        ("Demand (megawatt-hours)", 80),
        ("Load / MW·h", 80),
        ("Нагрузка кВт·ч", 0.08),
        ("Load [MWh/h]", 20),
        ("Load (kWh per 15 min)", 0.08),
        ("Load (GWh/d)", 20_000 / 24),
        ("Load\n,GW", 20_000),
        ("Load\n,[kWh]", 0.08),
        ("Load\n-,MWh/h", 20),
        ("Zone W", 20),
        ("Load (VA)", 20),
        ("Growth", 20),
    ],
)
def test_a_heading_gives_the_unit_of_quarter_hours(read, heading, mw):
    study = read(loads=rows(f"time,{heading}"))
    assert first_mw(study) == pytest.approx(mw)
    assert any("converted to MW" in note for note in study.notes) == (mw != 20)


@pytest.mark.parametrize(("minutes", "mw"), [(5, 240), (60, 20), (240, 5), (1440, 20 / 24)])
def test_energy_is_spread_over_its_row(read, minutes, mw):
    assert first_mw(read(availability=rows("time,Wind_mwh", minutes))) == pytest.approx(mw)


def test_each_column_has_its_unit_and_a_name_has_none(read):
    study = read(
        loads=(rows("time,Area 1 (kWh),2 [GW],GW", tail=",3,4"), {"by": "area", "ignore": ["GW"]}),
        availability=rows("time,Gas 900 kW"),
        ratings=rows("time,2-3 (kVA)"),
    )
    assert study.series.values_mw[0] == pytest.approx([0.08, 3000, 20, 0.02])
    assert first_mw(read(loads=(rows("time,GW"), {"by": "area", "columns": {"GW": 1}}))) == 20


@pytest.mark.parametrize(
    ("text", "entry", "mw"),
    [
        (rows("Unit: MWh\ntime,load"), {}, 80),
        (rows("Hourly load in kW\ntime,load"), {"unit": "MW"}, 20),
        (rows("time,load,unit", tail=",MWh"), {}, 80),
        (rows("time,load"), {"unit": "kwh"}, 0.08),
        (rows("time,load (MWh)"), {"unit": "MW"}, 80),
        (rows("time,load (%)"), {"unit": "fraction"}, 40),
        (rows("time,load (kW/kWp)", values=[0.5, 1]), {"unit": "fraction"}, 100),
        ("load (MWh)\n20\n30", {"row_minutes": 30}, 40),
        ("load (MWh)\n" + "20\n" * 17520, {}, 40),
    ],
    ids=range(9),
)
def test_other_ways_to_tell_the_unit(read, text, entry, mw):
    assert first_mw(read(loads=(text, entry))) == pytest.approx(mw)


def test_a_file_with_no_dates_takes_its_rows_length_from_one_with_dates(read):
    assert first_mw(read(loads="MWh\n20\n30\n40", availability=rows("time,3"))) == 80


def test_a_row_a_day_takes_its_unit_from_the_title(read):
    head = "Load (kWh)\nDate," + ",".join(map(str, range(1, 49)))
    assert first_mw(read(loads=[head, "2023-05-15" + ",500" * 48])) == 1


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"loads": "load (MWh)\n20\n30"}, "nothing tells how long a row lasts"),
        ({"loads": "Date,HE,MWh\n2023-05-15,6,1\n2023-05-15,12,1"}, "row_minutes = 60"),
        ({"loads": rows("time,MWh", 73 * 60)}, "row_minutes = 60"),
        ({"loads": "time,MWh\n2023-05-15 18:00,1\n2023-05-16 18:00,1"}, "row_minutes = 60"),
        ({"loads": (rows("time,MWh"), {"unit": "kW"})}, 'is in MWh, and unit is "kW"'),
        ({"loads": (rows("time,MW"), {"unit": "fraction"})}, 'and unit is "fraction"'),
        ({"loads": rows("time,load (1000 kWh)")}, "has a number before kWh"),
        ({"availability": rows("time,Wind (p.u.)")}, 'Set unit = "fraction"'),
        ({"ratings": rows("time,2-3 (MWh)")}, "a rating is no energy"),
    ],
    ids=range(9),
)
def test_a_unit_that_cannot_be_settled_is_refused(read, tables, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(**tables)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Load [MWh]\n" + "100\n50\n" * 8760, {}),
        ("load\n" + "100000\n50000\n" * 8760, {"unit": "kWh"}),
        ("load_gw\n" + "0.2\n0.1\n" * 4380, {"unit": "MW"}),
    ],
    ids=range(3),
)
def test_a_load_profile_is_converted_too(written, tmp_path, text, keys):
    (tmp_path / "year.csv").write_text(text)
    study = load_study(write_study(tmp_path, load_profile={"file": "year.csv", **keys}))
    assert [level.load_mw.sum() for level in study.problem.levels] == pytest.approx([200, 100])


def test_a_price_per_kwh_is_refused(written, tmp_path):
    (tmp_path / "costs.csv").write_text("generator,linear ($/kWh)\n1,0.01\n")
    with pytest.raises(InputError, match="is per kWh"):
        load_study(write_study(tmp_path, grid={"generator_costs": "costs.csv"}))
