"""Outage states that are solved in a row, and joined in groups, cost what each does alone."""

import tomllib

import numpy as np
import pytest
import tomli_w

from factsplan._record.cuts import Group
from factsplan._solve.by_state.benders import StateBenders
from factsplan._solve.master.region import Region
from support.grids import random_study
from support.marks import slow
from support.optima import check_optimum
from support.reference_model import ReferenceModel
from support.running import Search, example, job_of
from support.tunings import tuned


def with_keys(study, path, **tables):
    keys = tomllib.loads(study.read_text())
    path.write_text(
        tomli_w.dumps(keys | {name: keys[name] | table for name, table in tables.items()})
    )
    return path


@pytest.mark.parametrize("groups", [2, *slow(0)])
def test_a_run_with_every_outage_reaches_the_optimum(groups, tmp_path):
    # It has a DC line, curved costs, and outages that split the grid or lose a unit.
    study = random_study(tmp_path, 17)
    lines = list(ReferenceModel(study).branch)
    with_keys(study, study, grid={"emergency_rating": 1.8}, contingencies={"branches": lines})
    tuning = tuned(
        outages_in_bundle=3,
        most_outages_in_bundle=3,
        most_states_without_groups=0,
        groups_per_level=groups,
        most_singled_out_per_level=2,
    )
    search = check_optimum(study, tuning=tuning)
    subjects = {type(taken.state) for step in search.iterations for taken in step.cuts}
    assert (Group in subjects) == bool(groups)


def test_a_group_under_congestion_costs_what_the_reference_says(tmp_path):
    lines = {"branches": list(range(1, 187)), "probability": 1e-4}
    grid = {"emergency_rating": 0.95}
    study = with_keys(example("pglib118"), tmp_path / "all.toml", grid=grid, contingencies=lines)
    tuning = tuned(
        most_states_without_groups=0, most_outages_in_bundle=5, most_singled_out_per_level=0
    )
    search, model = Search(job_of(study, tuning=tuning)), ReferenceModel(study)
    problem, decomposition = search.problem, StateBenders(search.job, search)
    rows = problem.network.branch_rows[problem.sites.branch]
    built = np.isin(rows, [31, 105, 116])
    region = Region.everything(problem).with_plan(built)
    findings = decomposition.iterate(region, decomposition.master.solve(region))
    # With its directions fixed, no state's devices are relaxed.
    region = region.with_directions(findings.directions(region))
    decomposition.iterate(region, decomposition.master.solve(region))

    (trial, results, *_), (group, cut, *_) = (
        search.iterations[1].sweep,
        search.iterations[1].cuts[0],
    )
    base_mw = dict(zip(model.running, trial.dispatch_mw[group.level], strict=True))
    directions = trial.directions[group.level, 1:]
    costs = [
        model.hourly_cost(
            model.levels[group.level],
            model.outages[outage],
            rows[built].tolist(),
            base_mw,
            dict(zip(rows, 1 * (directions[outage] > 0), strict=True)),
        )
        for outage in group.contingencies
    ]
    assert len(set(np.round(costs, 2))) > 10
    by_outage = results[:, 0].reshape(len(problem.levels), -1)[group.level]
    assert by_outage[group.contingencies] == pytest.approx(costs, rel=1e-8)
    floor = cut.constant + cut.dispatch_slope @ trial.dispatch_mw[group.level]
    floor += (cut.forward_slope + group.rise(directions)) @ built
    assert floor == pytest.approx(np.mean(costs), rel=1e-8)
