"""The keys of a horizon, and the periods that they make."""

from operator import itemgetter

import pytest

import factsplan
from factsplan._study.horizon import reading
from support.grids import bus, line, price, triangle, unit, write_case, write_series
from support.horizons import SAVED, WORTHS, growing_triangle
from support.stores import command, command_json

HORIZON = {"years": [2030, 2040], "last_year": 2049, "discount_rate": 0.05}


def edits(table, **keys):
    return [{"grid": {"load_edits": [{"buses": "all", "scale": 1}]}}, {"grid": {table: [keys]}}]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"changes": [{"from_year": 2035}]}, r"changes\[1\].from_year: 2035 is no study year"),
        ({"changes": [{"futures": ["quick"]}]}, 'no future "quick". The study has "fast", "slow"'),
        (
            {"changes": edits("load_edits", buses=[9], scale=2)},
            r"changes\[2\].grid.load_edits\[1\].buses: .* no bus 9",
        ),
        ({"changes": edits("generator_edits", fuel="wind", co2=0)}, 'no fuel "wind"'),
        ({"changes": [{"grid": {"load_edit": []}}]}, 'Did you mean "load_edits"'),
        ({"horizon": HORIZON | {"years": [2040, 2030]}}, "they must rise"),
        ({"horizon": HORIZON | {"last_year": 2039}}, "must be 2040 or later"),
        ({"horizon": {"years": [2030], "last_year": 2030}}, "discount_rate: this key is required"),
        ({"futures": [{"name": "fast"}, {"name": "Fast "}]}, 'several are named "fast"'),
        ({"futures": [{"name": str(n)} for n in range(101)]}, "are 202 periods"),
        ({"horizon": None, "futures": None, "changes": [{}]}, r"need a \[horizon\]"),
    ],
)
def test_a_fault_is_refused_by_name(tmp_path, keys, said):
    with pytest.raises(factsplan.InputError, match=said):
        factsplan.load_study(growing_triangle(tmp_path, **keys))


def test_a_horizon_too_large_to_hold_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_MOST_VALUES", 20)
    with pytest.raises(factsplan.InputError, match="Its periods come to 21 "):
        factsplan.load_study(growing_triangle(tmp_path))


def test_what_takes_one_year_refuses_a_horizon_by_name(tmp_path):
    study = growing_triangle(tmp_path)
    for arguments in (("run", "--method", "paper"), ("model", "--output", tmp_path / "m.lp")):
        assert "a horizon or futures" in command(*arguments, study, status=2).stderr
    assert "two [[futures]]" in command("run", triangle(tmp_path), "--by-future", status=2).stderr


def test_check_gives_each_period_its_peak_and_capacity(tmp_path):
    sun = {"name": "sun", "bus": 2, "max_mw": 50, "cost": 0}
    changes = [
        {"futures": ["slow"], "grid": {"new_generators": [sun]}},
        {"grid": {"load_edits": [{"areas": [1], "add_mw": 5}]}},
    ]
    facts = command_json("check", growing_triangle(tmp_path, horizon=None, changes=changes))
    keys = itemgetter("year", "future", "share", "weight", "peak_load_mw", "capacity_mw")
    assert list(map(keys, facts["periods"])) == [
        (None, "fast", 1, 0.75, 115, 600),
        (None, "slow", 1, 0.25, 115, 650),
    ]


def test_a_period_with_its_own_case_is_matched_by_buses(tmp_path):
    """Its rows are in another order, and 1-2 runs the other way with more rating."""
    write_case(
        tmp_path / "later.m",
        [bus(1, kind=3), bus(2), bus(3, 150), bus(4)],
        [unit(3, 300), unit(1, 300)],
        [line(1, 3, rating=999), line(3, 2, rating=200), line(2, 1, rating=400), line(3, 4)],
        [price(50), price(99)],
    )
    grid = {
        "branch_edits": [{"branches": [3], "rating": 80}],
        "generator_edits": [{"generators": [1], "cost": 10}],
    }
    changes = [{"from_year": 2040, "grid": {"case": "later.m"}}]
    keys = {"grid": grid, "changes": changes, "futures": None, "candidates": {"branches": [1]}}
    result = command_json("run", growing_triangle(tmp_path, **keys))
    assert result["present_value_of_saving"] == pytest.approx(WORTHS[1] * (SAVED["fast"] - 2.5e6))
    # 200 MW on 100 MVA, at 70% of 0.1 p.u.
    assert command_json("show", "latest@2")["devices"][0]["rating_mvar"] == pytest.approx(28)
    assert command_json("verify")["passed"]


def test_a_device_pays_on_where_its_line_is_gone(tmp_path):
    changes = [
        {"from_year": 2040, "grid": {"branch_edits": [{"branches": [1], "in_service": False}]}}
    ]
    result = command_json("evaluate", growing_triangle(tmp_path, changes=changes), "--build", 1)
    assert result["saving"] == pytest.approx(-2.5e6) and command_json("verify")["passed"]


def test_a_period_may_have_its_own_weather(tmp_path):
    loads = write_series(tmp_path / "loads.csv", {"3": [100, 100]}) | {"by": "bus"}
    calm, windy = (write_series(tmp_path / f"{mw}.csv", {"1": [mw, 300]}) for mw in (40, 90))
    keys = {"time_series": {"hours": 8760, "loads": [loads], "availability": [windy]}}
    changes = [{"futures": ["slow"], "time_series": {"availability": [calm]}}]
    result = command_json("run", growing_triangle(tmp_path, horizon=None, changes=changes, **keys))
    costs = [period["operating_cost"] for period in result["periods"]]
    assert costs == pytest.approx([8760 * 1000 + 4380 * 40 * short_mw for short_mw in (10, 60)])


def test_init_starts_a_horizon_from_a_rate_of_growth(tmp_path):
    triangle(tmp_path, 100)
    command("init", "grid.m", "--growth", 0.02, "--first-year", 2030, cwd=tmp_path)
    facts = command_json("check", tmp_path / "grid.toml")
    assert facts["base_shedding"] and facts["periods"][-1]["last_year"] == 2049
    peaks_mw = {period["year"]: period["peak_load_mw"] for period in facts["periods"]}
    assert peaks_mw == pytest.approx({2030 + n: 100 * 1.02**n for n in range(0, 20, 5)}, rel=1e-5)
    assert "0.02 for 2%" in command("init", "grid.m", "--growth", 2, cwd=tmp_path, status=2).stderr
