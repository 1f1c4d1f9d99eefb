"""Each device's benefit: as a run stores it, and as the report shows it."""

import pytest

import factsplan
from factsplan._analysis.benefits import find_benefits
from factsplan._basics.stopping import Stop
from factsplan._record.options import Options
from factsplan._runs import runner, touches
from factsplan._runs.runner import Runner
from factsplan._solve.by_level.split import ByLevel
from factsplan._solve.by_state.split import ByState
from factsplan._solve.tuning import Tuning
from factsplan._study.load import load_study
from factsplan._study.variants import with_plan
from support.grids import random_study
from support.marks import slow
from support.optima import BY_LEVEL
from support.pages import figure_texts, words, write_report
from support.reference_model import ReferenceModel
from support.running import run_on_ranks
from support.stores import alter, command_json, record, sql
from support.tunings import tuned
from support.windy import WindyYear

BENEFITS = "SELECT branch, alone, last_added, sample_levels FROM device_benefits"
SAMPLING = tuned(least_level_solves=0, least_draws=200)
SKIPPED = "The run ended before it had worked out each device's benefit. factsplan resume a"


def stored(store, run_id="a"):
    return [tuple(row.values()) for row in sql(f"{BENEFITS} WHERE run_id = '{run_id}'", store)]


def expected_of(study, store, run_id="a"):
    """From the reference model's optimum with each part of the run's plan."""
    model, run = ReferenceModel(study), factsplan.open_store(store).run(run_id).summary()
    price = {device["branch"]: device["annual_cost"] for device in run["devices"]}

    def saved(before, after):
        old, new = model.optimum(before), model.optimum(after)
        if old is None or new is None:
            return None
        (branch,) = after - before
        return pytest.approx(old - new + price[branch], abs=1e-5 * run["total_cost"])

    plan = set(price)
    return [(row, saved(set(), {row}), saved(plan - {row}, plan), None) for row in sorted(plan)]


@pytest.mark.parametrize(
    ("seed", "method", "tuning"),
    [
        *((seed, "benders", tuning) for seed in (8, 41) for tuning in (Tuning(), BY_LEVEL)),
        *slow((8, "extensive", Tuning())),
    ],
)
def test_they_are_differences_of_the_reference_models_optima(seed, method, tuning, tmp_path, store):
    record(study := random_study(tmp_path, seed), store, "a", method, tuning=tuning)
    assert stored(store) == expected_of(study, store) != []


def three_kinds(folder):
    types = [
        {"kind": "tcsc", "branches": [1]},
        {"kind": "pst", "angle_degrees": 2, "annual_cost": 1e5, "branches": [2]},
        {"kind": "uprate", "rating_factor": 1.1, "annual_cost": 1e5, "branches": [3]},
    ]
    return WindyYear(600).study(folder, device_types=types, candidates={})


@pytest.mark.extra
def test_they_are_differences_of_priced_plans_and_a_sample_comes_close(tmp_path, store):
    study, saved = three_kinds(tmp_path), {}
    for plan in ((1,), (2,), (3,), (1, 2), (1, 3), (2, 3), (1, 2, 3)):
        result = command_json("evaluate", study, "--build", ",".join(map(str, plan)), "--gap", 1e-7)
        saved[plan] = result["saving"] + result["investment"]
    whole = saved[1, 2, 3]
    expected = [(saved[n,], whole - saved[tuple(sorted({1, 2, 3} - {n}))]) for n in (1, 2, 3)]
    assert all(abs(alone - last) > 0.02 * whole for alone, last in expected)
    record(study, store, "sample", build=[1, 2, 3], tuning=SAMPLING)
    for run_id, error in ((result["run_id"], 1e-4), ("sample", 0.02)):
        for (_, *found, levels), wanted in zip(stored(store, run_id), expected, strict=True):
            assert found == pytest.approx(wanted, abs=error * whole)
            assert (levels is None) == (run_id != "sample")
    page = write_report(tmp_path, "sample")
    assert f"rough estimates from {levels} of the 600 load levels" in words(page)
    assert {"Setting, %", "Setting, \u00b0"} < set(figure_texts(page)["setting_duration"])


@pytest.mark.slow
@pytest.mark.parametrize("is_sampled", [False, True])
def test_two_ranks_give_the_digits_of_one(is_sampled, tmp_path, store):
    study = load_study(three_kinds(tmp_path) if is_sampled else "rts24")
    study = with_plan(study, [1, 2, 3]) if is_sampled else study
    Runner(store, tuning=SAMPLING).run(study, Options(), "1")
    run_on_ranks(2, store, SAMPLING, study, Options())
    assert stored(store, "1") == stored(store, "2")
    assert [levels is not None for *_, levels in stored(store, "2")] == [is_sampled] * 3


def out_of_time(*_):
    raise Stop(is_interrupted=False)


def test_they_may_be_skipped_and_the_report_solves_nothing(tmp_path, store, monkeypatch):
    monkeypatch.setattr(touches, "find_benefits", out_of_time)
    record(study := random_study(tmp_path, 8), store, "a")
    stopped = command_json("show")
    assert stopped["message"].startswith("The time limit cut short the benefit of each device. ")
    assert SKIPPED in words(write_report(tmp_path))

    monkeypatch.setattr(touches, "find_benefits", find_benefits)
    resumed = factsplan.resume("a", store).summary()
    assert (resumed["message"], resumed["iterations"]) == (None, stopped["iterations"])
    assert stored(store) == expected_of(study, store)

    # Nor is there anything left for which to read the study again.
    monkeypatch.delattr(runner, "stored_study")
    factsplan.resume("a", store)
    for split in (ByState, ByLevel):
        monkeypatch.delattr(split, "plan_costs")
    page = words(write_report(tmp_path))
    assert SKIPPED not in page
    assert all(f"${last_added:,.0f}" in page for _, _, last_added, _ in stored(store))


@pytest.mark.parametrize("change", ["total_cost = total_cost + 1", "status = 'running'"])
def test_those_of_another_plan_are_not_kept(change, tmp_path, store, monkeypatch):
    """The first is what an attempt sees once it has a better plan, and the second after a kill."""
    folder = record(random_study(tmp_path, 8), store, "a")
    found = stored(store)
    monkeypatch.setattr(touches, "find_benefits", out_of_time)
    factsplan.resume("a", store, gap=0.5)
    assert stored(store) == found != []
    alter(folder, "runs", f"UPDATE t SET {change}")
    factsplan.resume("a", store, gap=0.4)
    assert stored(store) == []


def test_a_run_of_an_earlier_format_gets_them_in_its_report(tmp_path, store):
    folder = record(random_study(tmp_path, 8), store, "a")
    found = stored(store)
    (folder / "device_benefits.parquet").unlink()
    alter(folder, "runs", "UPDATE t SET format_version = 2")
    page = words(write_report(tmp_path))
    assert all(f"${last_added:,.0f}" in page for _, _, last_added, _ in found)
