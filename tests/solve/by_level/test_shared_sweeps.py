"""Few levels on many ranks, which then share each level's outage states."""

import pytest

from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._study.load import load_study
from support.grids import random_kinds_study, random_study
from support.marks import extra
from support.optima import BY_LEVEL, GAP, check_optimum
from support.running import run_on_ranks
from support.stores import command_json, sql
from support.tunings import tuned

IN_BUNDLES = tuned(BY_LEVEL, fewest_in_bundle=1)


@pytest.mark.parametrize("seed", [1, *extra(2, 3, 5, 8)])
def test_a_level_in_bundles_reaches_the_optimum(seed, tmp_path):
    check_optimum(random_study(tmp_path, seed), tuning=IN_BUNDLES)


@pytest.mark.parametrize("seed", [7, *extra(2, 10)])
def test_ranks_beyond_the_levels_are_busy_and_change_no_digit(seed, tmp_path, store):
    study = load_study(random_kinds_study(tmp_path, seed))
    assert study.problem.short_term
    ranks = len(study.problem.levels) + 2
    Runner(store, tuning=IN_BUNDLES).run(study, Options(gap=GAP), "1")
    run_on_ranks(ranks, store, IN_BUNDLES, study, Options(gap=GAP))
    for table in ("runs", "iterations"):
        columns = "lower_bound, " + ("total_cost" if table == "runs" else "upper_bound")
        alone, shared = (
            sql(f"SELECT {columns} FROM {table} WHERE run_id = '{run}' ORDER BY ALL", store)
            for run in (1, ranks)
        )
        assert alone == shared
    busy = sql(f"SELECT rank FROM rank_times WHERE run_id = '{ranks}' AND seconds > 0", store)
    assert len(busy) == ranks
    assert command_json("verify", ranks)["passed"]
