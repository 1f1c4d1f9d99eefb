"""States that share an estimate in the master."""

from itertools import compress

import numpy as np
import pytest

from factsplan._model.problem import State
from factsplan._record.cuts import Group
from factsplan._runs.runner import Runner
from support.grids import random_study
from support.reference_model import ReferenceModel
from support.running import solve
from support.stores import record, sql
from support.tunings import tuned

GROUPED = tuned(most_states_without_groups=0, groups_per_level=1, most_singled_out_per_level=1)


@pytest.mark.parametrize("seed", [7, 29])
def test_groups_reach_the_optimum(seed, tmp_path):
    # Cuts then leave the LP, and the pool, even in a run as short as this.
    tuning = tuned(GROUPED, idle_solves_in_lp=2, cuts_kept_per_estimate=3)
    study = random_study(tmp_path, seed)
    optimum = ReferenceModel(study).optimum()
    ending, search, iterations = solve(study, gap=1e-6, tuning=tuning)
    assert ending.status == "optimal"
    assert search.upper_bound == pytest.approx(optimum, rel=1e-6)
    assert all((step.lower_bound or 0) <= optimum * (1 + 1e-8) for step in iterations)
    assert {type(taken.state) for step in iterations for taken in step.cuts} == {Group, State}


def test_a_stored_cut_of_a_group_is_under_its_members_mean_cost(tmp_path, store):
    study = random_study(tmp_path, 5)
    model, rng = ReferenceModel(study), np.random.default_rng(0)
    record(study, store, "a", tuning=GROUPED)
    names = [row["contingency"] for row in sql("FROM contingencies", store)]
    sites = sql("FROM sites ORDER BY position", store)
    cuts = sql("FROM cuts WHERE members IS NOT NULL AND load_level = 'high'", store)
    assert {cut["kind"] for cut in cuts} == {"hull", "directed"}
    for iteration in (cuts[0]["iteration"], cuts[-1]["iteration"]):
        where = f"iteration = {iteration} AND load_level = 'high'"
        base_mw = {
            row["generator"]: row["p_mw"] for row in sql(f"FROM dispatch WHERE {where}", store)
        }
        built = np.array([site["installed"] or rng.random() < 0.7 for site in sites])
        rows = [site["branch"] for site in compress(sites, built)]
        costs = [
            model.hourly_cost(model.levels[0], outage, rows, base_mw) for outage in model.outages
        ]
        for cut in cuts:
            members = [names.index(name) for name in cut["members"]]
            shares = [model.outages[member][2] for member in members]
            floor = cut["constant"] + np.dot(cut["dispatch_coefficients"], [*base_mw.values()])
            floor += np.dot(cut["forward_coefficients"], built)
            assert floor <= np.average(np.take(costs, members), weights=shares) + 0.05


def test_a_resumed_run_takes_up_its_groups(tmp_path, store):
    study, steps = random_study(tmp_path, 7), []
    record(
        study,
        store,
        "a",
        tuning=GROUPED,
        on_iteration=steps.append,
        interrupted=lambda: len(steps) == 12,
    )
    assert sql("SELECT status FROM runs", store) == [{"status": "interrupted"}]
    Runner(store, tuning=GROUPED).resume("a", gap=1e-6)
    (run,) = sql("FROM runs", store)
    assert run["status"] == "optimal"
    assert run["total_cost"] == pytest.approx(ReferenceModel(study).optimum(), rel=1e-6)


def test_prices_do_not_depend_on_the_groups(tmp_path, store):
    study = random_study(tmp_path, 5)
    record(study, store, "grouped", tuning=GROUPED)
    record(study, store, "alone", tuning=tuned(GROUPED, groups_per_level=0))
    query = "SELECT list(price_per_mwh ORDER BY load_level, bus) AS p FROM baseline_prices"
    grouped, alone = sql(f"{query} GROUP BY run_id", store)
    assert grouped["p"] == pytest.approx(alone["p"], rel=1e-6)
