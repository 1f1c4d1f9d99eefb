"""The edits that grow a grid, on the triangle, whose costs are worked out by hand."""

import pytest

from factsplan._basics.errors import InputError
from factsplan._study.load import load_study
from support.grids import triangle, write_series
from support.pages import report_without_figures, words
from support.stores import command_json, sql

FUELS = "mpc.gen_name = {'A' 'STEAM' 'Coal'; 'B' 'CT' 'NG'};\n"


def hourly_cost(folder, **keys):
    result = command_json("run", triangle(folder, extra=FUELS, **keys))
    assert command_json("verify")["violations"] == []
    return result["total_cost"] / 8760


def units(*edits):
    return {"generator_edits": list(edits)}


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        # (150 + 10) * 0.5 + 60 MW, of which the cheap unit gives 120.
        (
            {
                "load_edits": [
                    {"buses": [3], "add_mw": 10},
                    {"buses": [3], "scale": 0.5, "add_mw": 60},
                ]
            },
            1200 + 20 * 50,
        ),
        (
            units({"fuel": "ng", "cost_scale": 0.5}, {"generators": [2], "cost_scale": 0.8}),
            1200 + 30 * 20,
        ),
        (units({"fuel": "NG", "cost_scale": 3}, {"generators": ["B"], "cost": 40}), 1200 + 30 * 40),
        # A fifth of a unit that costs 100 + 10 p up to 150 MW, and 20 more for each MW beyond.
        (
            units(
                {
                    "fuel": "coal",
                    "cost": [[0, 100], [150, 1600], [300, 4600]],
                    "capacity_scale": 0.2,
                }
            ),
            920 + 90 * 50,
        ),
        (units({"fuel": "coal", "capacity_scale": 0}), 150 * 50),
    ],
)
def test_edits_apply_in_order(tmp_path, grid, expected):
    assert hourly_cost(tmp_path, grid=grid) == pytest.approx(expected)


def test_the_table_of_costs_gives_fuels_and_emissions_under_the_edits(tmp_path, store):
    (tmp_path / "costs.csv").write_text("generator,linear,co2,fuel\n1,10,1,lignite\n2,50,0.4,\n")
    grid = {"generator_costs": "costs.csv"} | units({"fuel": "Lignite", "cost_scale": 2})
    cost = hourly_cost(tmp_path, grid=grid, operation={"carbon_price": 25})
    assert cost == pytest.approx(120 * (20 + 25) + 30 * (50 + 10))
    assert [row["fuel"] for row in sql("FROM generators", store)] == ["lignite", "NG"]
    (area,) = sql("FROM area_benefits WHERE with_devices", store)
    assert area["co2_tonnes"] == pytest.approx(8760 * (120 + 0.4 * 30))


@pytest.mark.parametrize("has_series", [False, True])
def test_a_new_unit_follows_another_and_grows_with_its_fuel(tmp_path, has_series):
    """The cheap unit has a fifth of its 300 MW, and so the new one a fifth of twice its 50."""
    wind = {"name": "W", "bus": 3, "max_mw": 50, "cost": 1, "fuel": "wind", "like": "A"}
    grid = {"new_generators": [wind]} | units({"fuel": "wind", "capacity_scale": 2})
    fifth = [{"fuel": "coal", "fraction": 0.2}]
    keys = {"load_levels": [{"name": "all", "hours": 8760, "availability": fifth}]}
    if has_series:
        table = write_series(tmp_path / "wind.csv", {"A": [60, 60]})
        keys = {"time_series": {"hours": 8760, "availability": [table]}}
    assert hourly_cost(tmp_path, grid=grid, **keys) == pytest.approx(60 * 10 + 20 * 1 + 70 * 50)


def test_a_type_has_its_lifetime_and_upkeep(tmp_path):
    offer = {"kind": "tcsc", "capital_cost": 1e6, "lifetime_years": 30, "upkeep": 5000}
    study = triangle(tmp_path, device_types=[offer], candidates={"branches": [1]})
    assert command_json("run", study)["investment"] == pytest.approx(65_051.435 + 5000)
    text = words(report_without_figures(tmp_path))
    assert "Capital cost $1.00 million" in text and "30 years and $5,000 a year of upkeep" in text


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"grid": {"load_edits": [{"areas": [4], "scale": 2}]}}, "no area 4. It has 1"),
        ({"grid": {"load_edits": [{"scale": 2}]}}, "either buses or areas"),
        ({"grid": {"load_edits": [{"buses": "ALL"}]}}, "changes nothing"),
        ({"grid": units({"fuel": "oil", "co2": 1})}, 'no fuel "oil". It has coal, ng'),
        ({"grid": units({"cost": 1})}, "either generators or fuel"),
        (
            {"grid": {"new_generators": [{"name": "a", "bus": 1, "max_mw": 1, "cost": 1}]}},
            'named "a"',
        ),
        (
            {"grid": {"new_generators": [{"name": "C", "bus": 7, "max_mw": 1, "cost": 1}]}},
            "no bus 7",
        ),
        ({"device_types": [{"kind": "tcsc", "annual_cost": 1, "upkeep": 1}]}, "its whole cost"),
    ],
)
def test_a_fault_is_refused_by_name(tmp_path, keys, said):
    with pytest.raises(InputError, match=said):
        load_study(triangle(tmp_path, extra=FUELS, **keys))
