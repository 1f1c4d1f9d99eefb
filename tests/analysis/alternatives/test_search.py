"""The alternatives, against every plan priced by the reference model."""

import math
import tomllib
from itertools import combinations

import pytest

import factsplan
from factsplan._solve.by_state.plan_search import PlanSearch
from factsplan._solve.search import phases
from support.grids import (
    random_kinds_study,
    random_series_study,
    random_study,
    shifted_pair,
    write_study,
)
from support.marks import extra, slow
from support.reference_model import ReferenceModel
from support.running import example
from support.stores import command_json, sql

EXACT = 1e-8


def every_plan(study):
    """By its new devices, the cost of each feasible plan, the cheapest first."""
    model = ReferenceModel(study)
    limits, prices = model.study["candidates"], model.device_cost
    costs = {
        plan: model.optimum(plan)
        for count in range(limits.get("max_devices", len(prices)) + 1)
        for plan in combinations(sorted(prices), count)
        if sum(prices[row] for row in plan) <= limits.get("budget", math.inf)
    }
    return {plan: costs[plan] for plan in sorted(filter(costs.get, costs), key=costs.get)}


def without_padding(costs):
    kept = []
    for plan in costs:
        if not any(set(cheaper) <= set(plan) for cheaper in kept):
            kept.append(plan)
    return kept


def solve(study, **options):
    return factsplan.solve(factsplan.load_study(study), **options).summary()


def listed(result):
    return [tuple(plan["branches"]) for plan in result["alternatives"]]


def check_plans_and_bounds(result, costs):
    """What must hold whether or not anything is proven."""
    for plan in result["alternatives"] + result["device_counts"]:
        assert plan["total_cost"] == pytest.approx(costs[tuple(plan["branches"])], rel=1e-7)
        assert plan["lower_bound"] <= plan["total_cost"]
    for row in result["device_counts"]:
        least = min(cost for plan, cost in costs.items() if len(plan) <= row["max_devices"])
        assert row["lower_bound"] <= least * (1 + EXACT)
        assert not row["proven"] or row["total_cost"] <= least * (
            1 + (result["target_gap"] or 1e-4)
        )
    for plan, cost in costs.items():
        if not any(set(found_plan) <= set(plan) for found_plan in listed(result)):
            assert result["unlisted_lower_bound"] <= cost * (1 + EXACT)
    assert result["lower_bound"] <= min(costs.values()) * (1 + EXACT)
    assert listed(result)[0] == tuple(device["branch"] for device in result["devices"])


def check_exact(study, length):
    costs = every_plan(study)
    result = solve(study, gap=EXACT, alternatives=length, by_device_count=True)
    check_plans_and_bounds(result, costs)
    assert listed(result) == without_padding(costs)[:length]
    assert result["alternatives_proven"] is result["alternatives_finished"] is True
    proven = [row["proven"] for row in result["device_counts"]]
    assert proven == [True] * (len(result["devices"]) + 1)


# Between them, these have a budget, a limit on the count and a device already installed.
@pytest.mark.parametrize(("seed", "length"), [(19, 3), *slow((16, 4), (18, 5))])
def test_with_a_tight_gap_the_list_and_the_counts_are_exact(seed, length, tmp_path):
    check_exact(random_study(tmp_path, seed), length)


@pytest.mark.extra
@pytest.mark.parametrize("seed", [5, 8, 9, 10, 15, 17])
def test_so_they_are_on_harder_studies(seed, tmp_path):
    check_exact(random_study(tmp_path, seed), 8)


@pytest.mark.parametrize("seed", [6, *extra(1, 9, 16, 29)])
def test_so_they_are_when_split_by_level(seed, tmp_path):
    check_exact(random_series_study(tmp_path, seed, 2, operation={"base_shedding": True}), 3)


@pytest.mark.parametrize("series", [False, True])
@pytest.mark.parametrize("seed", [1, *extra(2, 3, 5)])
def test_the_best_plan_of_each_type_is_that_of_a_study_with_no_other(seed, series, tmp_path, store):
    study = random_kinds_study(tmp_path, seed, series)
    solve(study, gap=EXACT, by_type=True)
    model, rows = ReferenceModel(study), sql("FROM type_plans", store)
    prices, optimum = model.device_cost, model.optimum()
    assert len(rows) > 1
    for row in rows:
        plan = zip(row["branches"] or [], row["device_types"] or [], strict=True)
        assert {name for _, name in plan} <= {row["device_type"]}
        model.device_cost = {
            site: cost if model.site[site][1].get("name", "tcsc") == row["device_type"] else 1e11
            for site, cost in prices.items()
        }
        alone = model.optimum()
        assert (row["total_cost"], row["proven"]) == (pytest.approx(alone, rel=1e-7), True)
        assert row["lower_bound"] <= alone * (1 + EXACT)
        assert row["extra_cost"] == pytest.approx(alone - optimum, abs=1e-7 * alone)


@pytest.mark.extra
def test_so_they_are_on_rts24(tmp_path):
    # The reference takes many minutes over the whole study's 64 plans.
    keys = tomllib.loads(example("rts24").read_text())
    keys["load_levels"] = [{"name": "peak", "hours": 8760}]
    keys["candidates"]["branches"] = ["3-24", "12-23", "13-23", "16-17"]
    check_exact(write_study(tmp_path, **keys), 8)


def test_within_cuts_the_list_off(tmp_path):
    study = random_study(tmp_path, 19)
    costs = every_plan(study)
    best, second, third, *_ = without_padding(costs)
    result = solve(study, within_dollars=(costs[second] + costs[third]) / 2 - costs[best])
    check_plans_and_bounds(result, costs)
    assert listed(result) == [best, second]
    assert result["device_counts"] == []


def test_a_count_that_has_no_plan_is_proven_so(tmp_path):
    study = shifted_pair(tmp_path, 0.01, branches=[1, 2])
    result = solve(study, alternatives=5, by_device_count=True)
    assert sorted(listed(result)) == [(1,), (2,)]
    assert [plan["saving"] for plan in result["alternatives"]] == [None, None]
    assert [(row["total_cost"], row["proven"]) for row in result["device_counts"]] == [
        (None, True),
        (pytest.approx(1e6), True),
    ]


def test_a_better_plan_becomes_the_run_s_answer(tmp_path, monkeypatch):
    study = random_study(tmp_path, 19)
    costs = every_plan(study)
    monkeypatch.setattr(PlanSearch, "run", lambda *_: None)
    monkeypatch.setattr(phases, "prove_as_by_default", lambda *_: None)
    before = solve(study, gap=0.9)
    assert before["total_cost"] > min(costs.values()) * 1.001
    run = factsplan.resume("latest", alternatives=2)
    result = run.summary()
    check_plans_and_bounds(result, costs)
    assert result["total_cost"] == pytest.approx(min(costs.values()), rel=EXACT)
    assert result["lower_bound"] == before["lower_bound"]
    assert command_json("verify")["passed"]
    assert run.table("plan_prices").to_pylist() != run.table("baseline_prices").to_pylist()
