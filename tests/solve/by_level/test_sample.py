"""A long series, whose plan is first found on a sample, and a master that holds few lines."""

import numpy as np
import pytest

from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._solve.by_level.sample import drawn
from factsplan._study.load import load_study
from support.grids import random_kinds_study, random_series_study
from support.marks import extra
from support.optima import BY_LEVEL, GAP, check_optimum
from support.running import job_of, run_on_ranks
from support.stores import command_json, sql
from support.tunings import tuned
from support.windy import WindyYear

SAMPLED = tuned(BY_LEVEL, fewest_levels_to_sample=3, sample_levels=2)
FEW_LINES = tuned(BY_LEVEL, most_sites_held_at_once=1, lines_taken_per_round=1)
WINDY = tuned(fewest_levels_to_sample=100, sample_levels=16)


@pytest.mark.parametrize("seed", [1, 4, 16, 29, *extra(6, 9, 14, 40, 41, 59)])
def test_no_sample_keeps_a_run_from_its_optimum(seed, tmp_path):
    """Among these are a budget, installed devices, and studies with no baseline or no plan."""
    check_optimum(random_series_study(tmp_path, seed, rows=3), tuning=SAMPLED)


@pytest.mark.parametrize(
    ("make_study", "seed"),
    [
        *((random_series_study, 6), (random_series_study, 16), (random_kinds_study, 5)),
        *extra((random_series_study, 41), (random_series_study, 29), (random_kinds_study, 7)),
    ],
)
def test_the_bound_covers_the_lines_that_the_master_does_not_hold(make_study, seed, tmp_path):
    check_optimum(make_study(tmp_path, seed), tuning=FEW_LINES)


def test_a_sample_by_stake_gives_that_stake_exactly(tmp_path):
    year = WindyYear()
    job, stake = job_of(year.study(tmp_path)), year.saving
    sample = drawn(job, stake, np.argsort(stake), 10, even_share=0)
    saving_per_hour = dict(zip(year.times, stake / year.row_hours, strict=True))
    estimate = sum(level.hours * saving_per_hour[level.timestamp] for level in sample.levels)
    assert estimate == pytest.approx(stake.sum())


def test_the_second_iteration_is_a_plan_on_every_hour_and_the_run_resumes(tmp_path, store):
    year, done = WindyYear(), []
    runner = Runner(
        store, tuning=WINDY, on_iteration=done.append, interrupted=lambda: len(done) > 1
    )
    run_id = runner.run(load_study(year.study(tmp_path)), Options())
    (run,) = sql("SELECT status, iterations, saving + investment AS gross FROM runs", store)
    assert (run["status"], run["iterations"]) == ("interrupted", 2)
    assert run["gross"] == pytest.approx(year.saving.sum(), rel=1e-3)
    assert command_json("verify", run_id)["passed"]
    Runner(store, tuning=WINDY).resume(run_id, gap=GAP)
    (run,) = sql("SELECT status, saving + investment AS gross FROM runs", store)
    assert run == {"status": "optimal", "gross": pytest.approx(year.saving.sum(), rel=1e-4)}


@pytest.mark.slow
def test_the_sample_is_the_same_on_any_number_of_ranks(tmp_path, store):
    study = load_study(WindyYear().study(tmp_path))
    Runner(store, tuning=WINDY).run(study, Options(), "1")
    run_on_ranks(3, store, WINDY, study, Options())
    alone, shared = sql("SELECT total_cost, lower_bound, iterations FROM runs", store)
    assert alone == shared
