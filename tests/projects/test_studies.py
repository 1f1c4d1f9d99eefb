"""The keys of new lines, storage and dynamic ratings. The figures are `two_hours`, by hand."""

import re

import numpy as np
import pytest

from factsplan._analysis.audit import audit
from factsplan._basics.errors import InputError
from factsplan._study.load import load_study
from support.grids import bus, line, price, triangle, unit, write_case, write_series, write_study
from support.projects import BARE_COST, BATTERY, BATTERY_SAVES, LINK, LINK_SAVES, two_hours
from support.running import solve
from support.stores import command, command_json

SENSOR = {
    "name": "sensor",
    "kind": "uprate",
    "rating_factor_file": "factors.csv",
    "annual_cost": 1e5,
}
NEW_LINE = {"name": "north", "from_bus": 1, "to_bus": 3, "reactance": 0.1, "rating": 80}


def cost_of(study, method="benders"):
    ending, search, _ = solve(study, method, 1e-8)
    assert ending.status == "optimal"
    audit(search.job, search.best)
    return search.upper_bound


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize(
    ("keys", "saving"),
    [
        ({"grid": {"storage": [BATTERY]}}, BATTERY_SAVES),
        ({"grid": {"storage": [BATTERY | {"annual_cost": 1e6}]}}, BATTERY_SAVES - 1e6),
        ({"grid": {"storage": [BATTERY | {"annual_cost": 3e6}]}}, 0),
        ({"grid": {"storage": [BATTERY | {"discharge_cost": 2}]}}, BATTERY_SAVES - 4380 * 32),
        ({"grid": {"storage": [BATTERY | {"charge_mw": 12.5}]}}, BATTERY_SAVES / 2),
        # Rows of two hours fill it at half the power.
        ({"grid": {"storage": [BATTERY]}, "time_series": {"row_hours": 2}}, BATTERY_SAVES / 2),
        ({"grid": {"storage": [BATTERY]}, "time_series": {"cycle_hours": 1}}, 0),
        ({"grid": {"new_branches": [LINK]}}, LINK_SAVES),
        ({"grid": {"new_branches": [LINK | {"annual_cost": 1e6}]}}, LINK_SAVES - 1e6),
        # The budget counts projects, and the number of devices does not.
        (
            {
                "grid": {"new_branches": [LINK | {"annual_cost": 1e6}]},
                "candidates": {"budget": 9e5},
            },
            0,
        ),
        (
            {
                "grid": {"new_branches": [LINK | {"annual_cost": 1e6}]},
                "candidates": {"max_devices": 0},
            },
            LINK_SAVES - 1e6,
        ),
        # With a rating of 10 MW it would hold the $10 unit to 25 MW.
        ({"grid": {"new_branches": [LINK | {"rating": 10, "annual_cost": 0}]}}, 0),
        (
            {
                "grid": {
                    "new_branches": [
                        LINK | {"capital_cost": 1e7, "lifetime_years": 20, "upkeep": 1e5}
                    ]
                }
            },
            LINK_SAVES - 1e7 * 0.05 / (1 - 1.05**-20) - 1e5,
        ),
    ],
)
def test_a_project_saves_what_it_should(tmp_path, keys, saving, method):
    assert cost_of(two_hours(tmp_path, **keys), method) == pytest.approx(
        BARE_COST - saving, rel=1e-8
    )


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize(("first", "lost_mw"), [(1, 0), (0.45, 6)])
def test_a_dynamic_rating_also_finds_the_bad_hours(tmp_path, first, lost_mw, method):
    write_series(tmp_path / "factors.csv", {"1-3": [first, 1.25]})
    study = two_hours(tmp_path, device_types=[SENSOR], candidates={"branches": "all"})
    saving = 4380 * 40 * (30 - lost_mw) - 1e5
    assert cost_of(study, method) == pytest.approx(BARE_COST - saving, rel=1e-8)


def test_rows_last_as_their_stamps_say(tmp_path):
    study = two_hours(tmp_path, grid={"storage": [BATTERY]})
    (tmp_path / "loads.csv").write_text("time,3\n2030-01-01 00:00,60\n2030-01-01 02:00,160\n")
    assert command_json("run", study)["total_cost"] == pytest.approx(BARE_COST - BATTERY_SAVES / 2)
    assert command_json("verify")["passed"]


def test_storage_serves_an_hour_that_nothing_else_can(tmp_path):
    def study(load_mw):
        path = two_hours(tmp_path, grid={"storage": [BATTERY | {"annual_cost": 1e6}]})
        write_series(tmp_path / "loads.csv", {3: [60, load_mw]})
        return path

    result = command_json("run", study(430))
    assert (result["cost_without_devices"], len(result["projects"])) == (None, 1)
    assert result["total_cost"] == pytest.approx(4380 * (850 + 1200 + 294 * 50) + 1e6)
    # It has the power for 440 MW, and not the energy.
    refused = command_json("run", study(440), status=3)
    assert refused["status"] == "infeasible"
    assert "with the storage idle" in refused["message"]


def test_a_new_line_is_named_by_its_name_and_the_old_one_as_before(tmp_path):
    grid = {
        "new_branches": [NEW_LINE | {"annual_cost": 1}, LINK],
        "branch_edits": [{"branches": "all", "rating": 90}],
    }
    study = two_hours(
        tmp_path, grid=grid, contingencies={"branches": "all"}, candidates={"branches": "all"}
    )
    problem = load_study(study).problem
    assert problem.network.branch_names == ("1-2", "2-3", "1-3", "link", "north")
    assert problem.network.rating_mw.tolist() == [90, 90, 90, 90, 80]
    assert [outage.name for outage in problem.contingencies] == list(problem.network.branch_names)
    assert problem.sites.branch.tolist() == [0, 1, 2, 3]


def test_a_line_that_saves_an_island_leaves_its_outage_without_a_short_term_state(tmp_path):
    write_case(
        tmp_path / "grid.m",
        [bus(1, kind=3), bus(2, 50)],
        [unit(1, 100)],
        [line(1, 2, rating=100)],
        [price(10)],
    )
    study = write_study(
        tmp_path,
        grid={"new_branches": [{"name": "twin", "like": 1, "annual_cost": 1e6}]},
        contingencies={"branches": [1, "twin"], "probability": 0.01},
        operation={"short_term_rating": 0.6, "ramp_fraction": 1},
    )
    assert load_study(study).problem.short_term_outages == (1,)
    for method in "benders", "extensive":
        result = command_json("run", study, "--method", method)
        assert result["total_cost"] == pytest.approx(8760 * 500 + 1e6)
        assert result["cost_without_devices"] == pytest.approx(8760 * (495 + 0.01 * 50 * 5005))
        assert command_json("verify")["passed"]


def test_representative_levels_are_whole_days(tmp_path):
    study = two_hours(tmp_path, grid={"storage": [BATTERY]}, time_series={"levels": 50})
    days = [[60] * 12 + [peak_mw] * 12 for peak_mw in (110, 160, 110, 110, 110)]
    write_series(tmp_path / "loads.csv", {3: [*np.ravel(days), 60]}, "2030-01-01T00")
    problem = load_study(study).problem
    assert list(map(len, problem.cycles)) == [24, 24, 1]
    assert [level.timestamp.hour for level in problem.levels] == [*range(24), *range(24), 0]
    result = command_json("run", study, "--gap", 1e-8)
    hour_costs = 61 * 600 + 48 * 1100 + 12 * 3200 - BATTERY_SAVES / 4380
    assert result["total_cost"] == pytest.approx(8760 / 121 * hour_costs)
    assert command_json("verify")["passed"]
    assert command_json("replay", result["run_id"])["total_cost"] == pytest.approx(
        result["total_cost"]
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"grid": {"storage": [{"name": "cell", "bus": 3, "annual_cost": 1}]}},
            '"cell" has no size',
        ),
        (
            {"grid": {"storage": [BATTERY | {"energy_mwh": 0}]}},
            '"battery" has no size. Give it energy_mwh',
        ),
        ({"grid": {"storage": [BATTERY | {"bus": 9}]}}, '"battery" is at bus 9'),
        ({"grid": {"storage": [BATTERY, BATTERY]}}, "names another storage unit"),
        ({"grid": {"storage": [BATTERY | {"upkeep": 1}]}}, "go with a capital_cost"),
        (
            {"grid": {"storage": [BATTERY]}, "time_series": {"cycle_hours": 1.5}},
            "no whole number of rows",
        ),
        (
            {"grid": {"new_branches": [{"name": "north", "from_bus": 1, "to_bus": 3}]}},
            '"north" has no reactance and no rating',
        ),
        (
            {"grid": {"new_branches": [LINK | {"rating": 0, "annual_cost": 1}]}},
            '"link" is on offer, and has no size',
        ),
        ({"grid": {"new_branches": [LINK | {"to_bus": 7}]}}, '"link" ends at bus 7'),
        ({"grid": {"new_branches": [LINK | {"to_bus": 1}]}}, "both its ends"),
        ({"grid": {"new_branches": [LINK | {"name": "3-4"}]}}, "reads as a branch"),
        ({"grid": {"new_branches": [LINK | {"name": "a, b"}]}}, "could not be written in a plan"),
        ({"grid": {"new_branches": [LINK, LINK | {"name": "LINK"}]}}, "names another branch"),
        ({"grid": {"new_branches": [LINK | {"annual_cost": 1, "capital_cost": 1}]}}, "has both"),
        (
            {
                "grid": {
                    "new_branches": [NEW_LINE],
                    "branch_edits": [{"branches": [2, 3], "in_service": False}],
                }
            },
            '"north" joins buses 1 and 3, which are not connected without it',
        ),
        (
            {
                "grid": {"new_branches": [LINK | {"annual_cost": 1}]},
                "candidates": {"branches": ["link"]},
            },
            "link is on offer, and so takes no device",
        ),
        (
            {
                "futures": [{"name": "a"}],
                "changes": [{"grid": {"storage": [BATTERY | {"annual_cost": 1}]}}],
            },
            'changes[1].grid.storage[1]: "battery" has a price',
        ),
        (
            {"device_types": [SENSOR | {"branches": ["1-2"]}]},
            "1-2 has no column in the rating_factor_file",
        ),
        ({"device_types": [SENSOR | {"rating_factor": 1.2}]}, "in place of rating_factor"),
        ({"device_types": [SENSOR | {"rating_factor_file": "zero.csv"}]}, "a factor of 0 in row 2"),
        (
            {"device_types": [SENSOR | {"rating_factor_file": "long.csv"}]},
            "Give them the same number",
        ),
    ],
)
def test_a_fault_is_refused_by_name(tmp_path, keys, words):
    for name, factors in ("factors", [1, 1.2]), ("zero", [1, 0]), ("long", [1, 1, 1]):
        write_series(tmp_path / f"{name}.csv", {"1-3": factors})
    with pytest.raises(InputError, match=re.escape(words)):
        load_study(two_hours(tmp_path, **keys))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"grid": {"storage": [BATTERY]}}, '"battery" needs hours'),
        ({"device_types": [SENSOR]}, '"sensor" has no factors'),
    ],
)
def test_what_needs_a_series_says_so(tmp_path, keys, words):
    with pytest.raises(InputError, match=f"{words}.*time_series"):
        load_study(triangle(tmp_path, **keys))


@pytest.mark.parametrize(
    ("table", "keys"), [("storage", BATTERY), ("new_branches", LINK | {"annual_cost": 1})]
)
def test_the_papers_methods_refuse_by_name(tmp_path, table, keys):
    study = two_hours(tmp_path, grid={table: [keys]})
    assert keys["name"] in command("run", study, "--method", "paper", status=2).stderr


def test_the_undecomposed_model_refuses_a_line_whose_angle_has_no_limit(tmp_path):
    unrated = {"branches": "all", "rating": 0}
    study = two_hours(
        tmp_path, grid={"new_branches": [NEW_LINE | {"annual_cost": 1}], "branch_edits": [unrated]}
    )
    assert cost_of(study) == pytest.approx(4380 * 2200)
    with pytest.raises(InputError, match='nothing limits the angle across the new line "north"'):
        cost_of(study, "extensive")
