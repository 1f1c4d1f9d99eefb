"""What the keys for device types and short-term limits become, and which of them are refused."""

import math
import re

import numpy as np
import pytest

from factsplan._basics.errors import InputError
from factsplan._record.options import Method, Options
from factsplan._runs.runner import Runner
from factsplan._store.write.inputs import input_hash, write_study
from factsplan._study.load import load_study
from factsplan._study.resolve import with_choices
from factsplan._study.variants import with_plan
from support import grids
from support.grids import bus, line, price, unit, write_case, write_series

TCSC = {"kind": "tcsc"}
VALVE = {"name": "valve", "kind": "sssc", "rating_mvar": 10, "capital_cost": 2e6}
SHIFTER = {"name": "shifter", "kind": "pst", "angle_degrees": 9, "annual_cost": 7e5}
WIRE = {"name": "wire", "kind": "uprate", "rating_factor": 1.5, "annual_cost": 1e5, "branches": [3]}


@pytest.fixture
def study(tmp_path):
    """A triangle with a transformer on 1-2, an unrated second circuit on 2-3, and a spur."""
    lines = [
        line(1, 2, x=-0.2, rating=200, tap=1.25, rate_b=260),
        line(2, 3, rating=100),
        line(1, 3, rating=80, rate_b=120),
        line(2, 3, rate_b=70),
        line(3, 4, rating=50),
    ]
    buses = [bus(1, kind=3), bus(2), bus(3, 150), bus(4)]
    write_case(tmp_path / "grid.m", buses, [unit(1, 300), unit(3, 300)], lines, [price(10)] * 2)

    def load(*types, **keys):
        keys = {"candidates": {"branches": [1, 3]}, "device_types": list(types)} | keys
        return load_study(grids.write_study(tmp_path, **keys))

    return load


def named(sites, chosen=True):
    pairs = zip(
        sites.branch + 1, sites.type_names, np.broadcast_to(chosen, len(sites)), strict=True
    )
    return [f"{row}:{name}" for row, name, is_chosen in pairs if is_chosen]


def test_each_kind_has_its_own_reach_cost_and_unit(study):
    device = {"interest_rate": 0, "lifetime_years": 20, "annual_cost": 5e4}
    sites = study(TCSC, VALVE, SHIFTER, WIRE, grid={"rating_scale": 0.5}, device=device)
    sites = sites.problem.sites
    assert named(sites)[3:] == ["3:tcsc", "3:valve", "3:shifter", "3:wire"]
    assert sites.kinds[3:] == ("tcsc", "sssc", "pst", "uprate")
    assert sites.annual_cost[3:].tolist() == [5e4, 1e5, 7e5, 1e5]
    assert sites.is_instant[:3].tolist() == [True, True, False]
    assert sites.is_directed.tolist() == [True, False, False, True, False, False, False]
    # On 1-2, X is 0.2 * 1.25 / 100 and the rating 100 MW. On 1-3 they are 0.001 and 40 MW.
    push_mw = [0, 0.1 / 0.0025, math.pi / 20 / 0.0025, 0, 0.25 / 0.001, math.pi / 20 / 0.001, 0]
    assert sites.push_mw == pytest.approx(push_mw)
    assert sites.rating_factor.tolist() == [1] * 6 + [1.5]
    settings = sites.settings(~sites.is_directed, np.ones((1, 7)), sites.push_mw[None])
    assert settings[0] == pytest.approx([0, -0.1, -9, 0, 0.25, 9, 0])


def test_with_no_types_the_one_type_is_a_tcsc(study):
    plain, typed = study().problem.sites, study(TCSC).problem.sites
    assert named(plain) == named(typed) == ["1:tcsc", "3:tcsc"]
    assert plain.annual_cost.tolist() == typed.annual_cost.tolist()


def test_an_edit_changes_only_its_own_type(study):
    edits = [
        {"branches": [1], "type": "VALVE", "annual_cost": 11},
        {"branches": "all", "type": "small", "compensation": [-0.1, 0.1], "annual_cost": 22},
    ]
    small = TCSC | {"name": "small", "compensation": [-0.3, 0]}
    large = TCSC | {"annual_cost": 33}
    sites = study(large, small, VALVE, candidates={"branches": [1], "edits": edits}).problem.sites
    assert sites.annual_cost.tolist() == [33, 22, 11]
    assert sites.min_compensation.tolist() == [-0.7, -0.1, 0]


def test_an_installed_device_needs_no_cost_and_is_a_tcsc_unless_it_says(study):
    old = {"name": "old", "kind": "pst", "angle_degrees": 20, "branches": []}
    installed = [{"branches": [4], "type": "old"}, {"branches": [2]}]
    sites = study(VALVE, old, installed_devices=installed).problem.sites
    assert named(sites, sites.installed) == ["2:tcsc", "4:old"]
    assert not sites.annual_cost[sites.installed].any()


def test_top_counts_lines_and_draws_on_the_types_that_follow_the_candidates(study):
    resolved = study(VALVE, SHIFTER, WIRE, candidates={"branches": [1, 5], "top": 1})
    assert named(resolved.site_pool) == ["2:valve", "2:shifter", "3:valve", "3:shifter"]
    chosen = with_choices(resolved, "candidates", [2])
    assert named(chosen.problem.sites)[2:5] == ["3:valve", "3:shifter", "3:wire"]


@pytest.mark.parametrize(
    ("plan", "given"),
    [
        (["1-2:valve", "3: Wire "], ["1:valve", "3:wire"]),
        (["2:wire", "5:valve"], ["2:wire", "5:valve"]),
        ([1], ["1:valve"]),
        ([], []),
    ],
)
def test_a_plan_names_types_and_is_the_same_from_its_stored_study(study, tmp_path, plan, given):
    planned = with_plan(study(VALVE, WIRE, candidates={"branches": [1], "max_devices": 0}), plan)
    problem = planned.problem
    assert (named(problem.sites, problem.given_plan), problem.max_devices) == (given, None)
    write_study(planned, tmp_path / "stored", "run")
    again = with_plan(load_study(tmp_path / "stored" / "study.toml"), given)
    assert named(again.problem.sites) == named(problem.sites)
    assert input_hash(again) == input_hash(planned)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ([3], 'branch 1-3 could take "valve", "wire". Say which, as in 1-3:valve.'),
        (["3:tcsc"], 'no device type "tcsc". The study has "valve", "wire", "old"'),
        (["3:"], 'no device type ""'),
        (["3:valve", "1-3:wire"], "branch 1-3 is listed twice"),
        (["4:valve"], "branch 2-3#2 has no rating"),
        (["1:old"], '"old" has no cost'),
    ],
)
def test_a_fault_in_a_plan_is_named(study, plan, message):
    old = {"name": "old", "kind": "pst", "angle_degrees": 20, "branches": []}
    with pytest.raises(InputError, match=re.escape(message)):
        with_plan(study(VALVE, WIRE, old), plan)


def without(keys, key):
    return {name: value for name, value in keys.items() if name != key}


def edited(**edit):
    return {"candidates": {"branches": [1], "edits": [{"branches": [1], **edit}]}}


@pytest.mark.parametrize(
    ("types", "keys", "message"),
    [
        ([without(VALVE, "capital_cost")], {"device": {"annual_cost": 1}}, '"valve" has no cost'),
        ([without(VALVE, "rating_mvar")], {}, '[1]: "valve" has no size. Give rating_mvar.'),
        ([TCSC, without(SHIFTER, "angle_degrees")], {}, '[2]: "shifter" has no size'),
        ([without(WIRE, "rating_factor")], {}, '"wire" has no size. Give rating_factor.'),
        ([VALVE | {"angle_degrees": 5}], {}, 'angle_degrees: "valve" is of the kind sssc'),
        ([TCSC | {"rating_mvar": 5}], {}, "rating_mvar is for the kind sssc"),
        ([VALVE | {"annual_cost": 5}], {}, '"valve" has both capital_cost and annual_cost'),
        ([VALVE, WIRE | {"name": "Valve"}], {}, '"Valve" is the name of device_types[1] too'),
        ([VALVE | {"name": "a, b"}], {}, "Leave out commas"),
        ([VALVE | {"name": "TCSC"}], {}, '"TCSC" names another kind than its own, sssc'),
        ([VALVE | {"kind": "upfc"}], {}, '"valve"): must be "tcsc", "sssc", "pst" or "uprate"'),
        ([without(VALVE, "kind")], {}, '"valve"): this key is required'),
        ([WIRE | {"rating_factor": 0.15}], {}, '"wire"): must be greater than 1; found 0.15'),
        ([WIRE | {"branches": [4]}], {}, "device_types[1].branches: branch 2-3#2 has no rating"),
        ([TCSC, VALVE], edited(annual_cost=1), "edits[1].type: say which type is meant"),
        ([VALVE], edited(compensation=[0, 1]), "only a tcsc has a compensation"),
        ([VALVE], {"installed_devices": [{"branches": [2], "type": "x"}]}, 'no device type "x"'),
        ([VALVE], {"installed_devices": [{"branches": [4], "type": "valve"}]}, "has no rating"),
        ([WIRE], {"installed_devices": [{"branches": [3]}]}, "has a device installed already"),
        ([], {"operation": {"short_term_rating": 0}}, "short_term_rating: must be greater than 0"),
    ],
)
def test_a_fault_is_named(study, types, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        study(*types, **keys)


@pytest.mark.parametrize(
    ("types", "keys", "note"),
    [
        ([WIRE], {}, "[candidates] are not used"),
        ([VALVE, WIRE], {"candidates": {}}, '"valve" can go nowhere'),
        ([], {"operation": {"short_term_rating": 1.2}}, "short_term_rating has no effect"),
        ([], {"operation": {"short_term_rating": "RATEB"}}, "rateB is 0 on 2 rated branches"),
    ],
)
def test_a_key_that_does_less_than_it_seems_to_is_noted(study, types, keys, note):
    assert any(note in given for given in study(*types, **keys).notes)


def test_a_device_that_pushes_keeps_off_a_branch_with_next_to_no_reactance(study):
    grid, every = {"branch_edits": [{"branches": [1], "reactance": 1e-12}]}, {"branches": "all"}
    assert study(grid=grid, candidates=every).problem.sites.branch.tolist() == [0, 1, 2, 4]
    assert study(VALVE, grid=grid, candidates=every).problem.sites.branch.tolist() == [1, 2, 4]
    with pytest.raises(InputError, match=r'1-2 has a reactance under 0\.000001 .* for "shifter"'):
        study(SHIFTER, grid=grid)


def test_only_outages_of_branches_that_leave_the_grid_whole_have_a_short_term_state(study):
    joint = [{"branches": [1, 3]}, {"branches": [2, 4]}, {"branches": [1], "generators": [1]}]
    outages = {"branches": [5, 3], "generators": [1], "outages": joint}
    assert study(contingencies=outages).problem.short_term_outages == ()
    problem = study(contingencies=outages, operation={"short_term_rating": 1.2}).problem
    names = [problem.contingencies[outage].name for outage in problem.short_term_outages]
    assert names == ["1-3", "2-3#1 + 2-3#2"]


@pytest.mark.parametrize(
    ("rule", "limit_mw"), [(1.25, [500, 250, 150, 75, 125]), ("rateB", [520, 200, 180, 60, 100])]
)
def test_a_short_term_limit_follows_the_scale_and_a_series(study, tmp_path, rule, limit_mw):
    ratings = write_series(tmp_path / "ratings.csv", {3: [80, 60], 4: [10, 30]})
    problem = study(
        grid={"rating_scale": 2},
        time_series={"hours": 8760, "ratings": [ratings]},
        operation={"short_term_rating": rule},
    ).problem
    assert problem.short_term_limit_mw(1) == pytest.approx(limit_mw)
    assert problem.at_level(1).short_term_limit_mw(0) == pytest.approx(limit_mw)


def test_a_bad_rate_b_is_refused_only_if_it_is_the_short_term_limit(tmp_path):
    lines = [line(1, 2, rating=9, rate_b=-5)]
    write_case(tmp_path / "grid.m", [bus(1, kind=3), bus(2, 5)], [unit(1, 9)], lines, [price(1)])
    load_study(grids.write_study(tmp_path, operation={"short_term_rating": "rateC"}))
    with pytest.raises(InputError, match=r"grid\.case"):
        load_study(grids.write_study(tmp_path, operation={"short_term_rating": "rateB"}))


def test_an_outage_may_have_no_probability(study):
    outages = {"probability": 0.1, "outages": [{"branches": [1], "probability": 0}]}
    assert study(contingencies=outages).problem.intact_probability == 1
    assert (
        study(contingencies={"branches": "all", "probability": 0}).problem.intact_probability == 1
    )


@pytest.mark.parametrize(
    ("method", "types", "keys", "message"),
    [
        ("paper", [VALVE, WIRE], {}, "device types other than a tcsc (valve, wire)"),
        ("mbd", [TCSC, TCSC | {"name": "twin"}], {}, "several device_types on one branch"),
        ("paper", [], {"contingencies": {"branches": [1], "probability": 0}}, "probability = 0"),
        ("mbd", [], {"operation": {"short_term_rating": 2}}, "operation.short_term_rating"),
    ],
)
def test_the_papers_methods_refuse_by_name(study, store, method, types, keys, message):
    with pytest.raises(InputError, match=re.escape(f"{method} does not take {message}")):
        Runner(store).run(study(*types, **keys), Options(Method(method)))
    assert not store.exists()
