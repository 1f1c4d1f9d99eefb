"""The problem that a series makes: its costs, its representative levels and its stored copy."""

import pickle
import tomllib
from dataclasses import astuple, fields, replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from factsplan._basics.errors import InputError
from factsplan._record.options import Method, Options
from factsplan._report.text.problem import describe
from factsplan._runs.runner import Runner
from factsplan._starter.drafting import SeriesFiles, draft_study, write_starter
from factsplan._store.write.inputs import copy_study, input_hash
from factsplan._study.load import load_study
from factsplan._study.variants import with_every_row, with_plan
from support.grids import (
    bus,
    line,
    price,
    random_series_study,
    triangle,
    unit,
    write_case,
    write_series,
    write_study,
)
from support.reference_model import ReferenceModel
from support.running import built_rows, factsplan, solve

DATA = Path(__file__).parent / "data"
PJM5 = DATA / "pjm5_series.toml"


def test_relaxed_commitment_takes_the_envelope_of_the_cost_and_the_origin(tmp_path):
    curve = [1, 0, 0, 3, 20, 500, 60, 900, 100, 2100]
    units = {
        # $25/MWh on average at 20 MW, $15 at 60 MW, and $21 at 100 MW.
        "to the best corner": (unit(1, 100, 20), curve, {0: 0, 30: 450, 60: 900, 80: 1500}),
        "to its minimum": (unit(1, 100, 60), curve, {0: 0, 30: 450, 80: 1500}),
        "to its maximum": (unit(1, 100), price(10, constant=500), {0: 0, 50: 750, 100: 1500}),
        "one output": (unit(1, 50, 50), price(10, constant=100), {0: 0, 25: 300}),
        "no output": (unit(1, 0), price(10, constant=100), {0: 0}),
        "paid to stand by": (unit(1, 50), price(10, constant=-100), {0: -100, 50: 400}),
        "a pump": (unit(1, 50, -20), price(10, constant=100), {-20: -100, 0: 100}),
    }
    gens, costs, points = zip(*units.values(), strict=True)
    write_case(tmp_path / "grid.m", [bus(1, 9), bus(2)], gens, [line(1, 2)], costs)
    problem = load_study(write_study(tmp_path, operation={"commitment": "relaxed"})).problem
    assert problem.levels[0].min_output_mw.tolist() == [0, 0, 0, 0, 0, 0, -20]
    for index, cost_by_output in enumerate(points):
        outputs = np.tile(np.array(list(cost_by_output), dtype=float)[:, None], len(units))
        found = problem.generators.costs.cost_per_hour(outputs)[:, index]
        assert found == pytest.approx(list(cost_by_output.values())), list(units)[index]


def test_the_undecomposed_method_reaches_the_known_optimum():
    _, search, _ = solve(PJM5, "extensive")
    assert search.baseline.total_cost == pytest.approx(186_903_507.42, abs=0.01)
    assert search.best.total_cost == pytest.approx(186_828_864.02, abs=0.01)
    assert built_rows(search) == [1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 6, 9, 11, 12, 13])
def test_the_undecomposed_method_agrees_with_the_separate_model(tmp_path, seed):
    study = random_series_study(tmp_path, seed, rows=3)
    best = solve(study, "extensive")[1].best
    optimum = ReferenceModel(study).optimum()
    assert (best and best.total_cost) == (optimum and pytest.approx(optimum, rel=1e-8))


@pytest.mark.parametrize("commitment", ["fixed", "relaxed"])
def test_the_chosen_secants_keep_a_series_within_their_promise(tmp_path, commitment):
    costs = [price(10, 0.2, 300), price(30, 0.05, 100)]
    units = [unit(1, 100, 10), unit(1, 100, 10)]
    write_case(tmp_path / "grid.m", [bus(1, 100), bus(2)], units, [line(1, 2)], costs)
    loads = write_series(tmp_path / "load.csv", {"load": [25, 61, 113, 187]}) | {"by": "total"}
    keys = {"time_series": {"hours": 8760, "loads": [loads]}}
    keys["operation"] = {"commitment": commitment}
    secants = load_study(write_study(tmp_path, **keys)).spec.grid.cost_segments
    chosen, finest = (
        ReferenceModel(write_study(tmp_path, grid={"cost_segments": count}, **keys)).optimum()
        for count in (secants, 1000)
    )
    assert secants < 200
    assert chosen == pytest.approx(finest, rel=1e-4)


@pytest.mark.parametrize(
    ("method", "changes", "key"),
    [
        ("paper", {}, "operation.base_shedding"),
        ("mbd", {"operation.base_shedding": False}, "time_series.ratings"),
    ],
)
def test_the_papers_methods_refuse_by_name_and_store_nothing(tmp_path, method, changes, key):
    with pytest.raises(InputError, match=f"{method} does not take {key}"):
        Runner(tmp_path / "store").run(load_study(PJM5, changes), Options(Method(method)))
    assert not (tmp_path / "store").exists()


def windy_triangle(folder, rows=400, **series):
    """The load hardly moves. Only the cheap unit's wind and the rating of 1-3 decide congestion."""
    rng = np.random.default_rng(0)
    load = rng.uniform(148, 152, rows)
    wind = rng.choice([20, 300], rows, p=[0.7, 0.3])
    rating = rng.choice([60, 120], rows)
    load[[17, 23]] = 190, 100
    start = "2021-01-01T00"
    series |= {
        "hours": 8760,
        "loads": [write_series(folder / "load.csv", {"load": load}, start) | {"by": "total"}],
        "availability": [write_series(folder / "wind.csv", {1: wind}, start)],
        "ratings": [write_series(folder / "ratings.csv", {"1-3": rating}, start)],
    }
    return triangle(folder, time_series=series), (wind == 300) & (rating == 60)


def test_levels_follow_wind_and_ratings_and_keep_the_extreme_hours(tmp_path):
    file, is_congested = windy_triangle(tmp_path, levels=10)
    study = load_study(file)
    levels = study.problem.levels
    assert [level.name for level in levels] == [str(n) for n in range(1, 11)]
    assert sorted(levels, key=lambda level: level.timestamp) == list(levels)
    assert sum(level.hours for level in levels) == pytest.approx(8760)
    by_load = {level.load_mw.sum(): level.hours for level in levels}
    assert by_load[190] == by_load[100] == 8760 / 400
    congested = [
        level for level in levels if (level.max_output_mw[0], *level.rating_mw) == (300, 60)
    ]
    assert sum(level.hours for level in congested) == pytest.approx(8760 * is_congested.mean())
    assert input_hash(load_study(file)) == input_hash(study)
    assert (study.series_rows, study.levels_represent_rows) == (400, True)
    assert any("replay" in note for note in study.notes)


@pytest.mark.parametrize("count", [1, 2, 3, 29, 30, 31])
def test_there_are_as_many_levels_as_asked_for_even_if_all_rows_are_alike(tmp_path, count):
    loads = write_series(tmp_path / "load.csv", {"load": [150] * 30}) | {"by": "total"}
    series = {"hours": 8760, "levels": count, "loads": [loads]}
    study = load_study(triangle(tmp_path, time_series=series))
    assert len(study.problem.levels) == min(count, 30)
    assert study.levels_represent_rows == (count < 30)
    assert sum(level.hours for level in study.problem.levels) == pytest.approx(8760)


def as_lists(problem):
    curves = problem.generators.costs
    levels = [[np.asarray(v).tolist() for v in astuple(level)] for level in problem.levels]
    return levels, curves.slope_per_mwh.tolist(), problem.rated_branches.tolist()


@pytest.mark.parametrize("seed", range(6))
def test_a_stored_study_gives_the_same_problem_and_every_row_without_its_files(tmp_path, seed):
    (source := tmp_path / "source").mkdir()
    whole = load_study(random_series_study(source, seed, rows=20))
    study = load_study(source / "study.toml", {"time_series.levels": 5} if seed % 2 else {})
    copy = copy_study(study, tmp_path / "copy")
    for path in source.iterdir():
        path.unlink()
    stored = load_study(copy)
    assert as_lists(stored.problem) == as_lists(study.problem)
    assert input_hash(stored) == input_hash(study)
    planned = with_plan(stored, whole.spec.candidates.branches[:1])
    every = with_every_row(planned)
    assert as_lists(every.problem) == as_lists(whole.problem)
    assert every.problem.given_plan.tolist() == planned.problem.given_plan.tolist()
    assert not any("representative" in note for note in every.notes)


def test_the_stored_series_keeps_the_users_columns_and_the_hash_sees_each_value(tmp_path):
    file, _ = windy_triangle(tmp_path)
    study = load_study(file)
    copy = copy_study(study, tmp_path / "copy")
    names = pq.read_schema(copy.with_name("series.parquet")).names
    assert names == ["timestamp", "total", "generator:1", "branch:3"]
    stored = tomllib.loads(copy.read_text())["time_series"]
    assert stored == {"file": "series.parquet", "hours": 8760}
    wind = tmp_path / "wind.csv"
    wind.write_text(wind.read_text().replace(",20.0", ",21.0", 1))
    assert input_hash(load_study(file)) != input_hash(study)


def test_the_names_of_units_are_stored_and_leave_the_hash_alone(tmp_path):
    plain = input_hash(load_study(triangle(tmp_path)))
    study = load_study(triangle(tmp_path, extra="mpc.gen_name = {'O''Hare'; 'B'};\n"))
    assert input_hash(study) == plain
    assert load_study(copy_study(study, tmp_path / "copy")).case.generator_names == ("O'Hare", "B")


def test_a_long_series_is_described_briefly_and_an_hour_short_of_power_is_dated(tmp_path):
    load = np.full(8760, 150)
    load[[30, 31]] = 650, 700
    loads = write_series(tmp_path / "load.csv", {"load": load}, "2021-01-01T00") | {"by": "total"}
    facts = describe(load_study(triangle(tmp_path, time_series={"loads": [loads]})))
    assert (facts["load_levels"], facts["time_series"]["last"]) == (8760, "2021-12-31 23:00")
    assert [level["load_mw"] for level in facts["levels"]] == [150, 700]
    (note,) = facts["notes"]
    assert all(
        phrase in note for phrase in ("2 levels", "100 MW", "2021-01-02 07:00", "base_shedding")
    )


@pytest.mark.slow
def test_a_series_too_long_for_the_undecomposed_model_is_refused(tmp_path):
    loads = write_series(tmp_path / "load.csv", {"load": [4000] * 8760}) | {"by": "total"}
    grid = {"case": "matpower:case118"}
    study = write_study(tmp_path, grid=grid, time_series={"loads": [loads]})
    done = factsplan("model", study, "--output", tmp_path / "model.lp", status=2)
    assert "time_series.levels" in done.stderr
    with pytest.raises(InputError, match="extensive writes out every state"):
        Runner(tmp_path / "store").run(load_study(study), Options(Method.EXTENSIVE))


def test_init_starts_a_study_from_a_case_and_its_series(tmp_path):
    files = ([str(DATA / f"pjm5_{name}.csv")] for name in ("loads", "wind", "ratings"))
    starter = draft_study("pglib:case5_pjm", tmp_path / "first.toml", SeriesFiles(*files))
    write_starter(starter)
    levels = load_study(tmp_path / "first.toml").problem.levels
    assert levels[0].load_mw.tolist() == [0, 210, 230, 260, 0]
    assert (levels[3].max_output_mw[4], levels[3].rating_mw[0], levels[3].hours) == (150, 200, 1460)
    assert any('by = "bus"' in warning for warning in starter.warnings)


@pytest.mark.parametrize("study", [DATA / "pjm5_series.toml", "activsg200_year"])
def test_a_level_travels_as_its_row_and_arrives_the_same(study):
    levels = load_study(study).problem.levels[:200]
    sent = (*levels, replace(levels[0], load_mw=2 * levels[0].load_mw))
    # The second time, some have been used, and the rest not yet.
    arrived = pickle.loads(pickle.dumps(sent))
    assert not arrived[0].load_mw.flags.writeable
    for before, after in zip(sent, pickle.loads(pickle.dumps(arrived)), strict=True):
        for field in fields(before):
            assert np.array_equal(getattr(before, field.name), getattr(after, field.name))
    assert levels[1].load_mw.tobytes() not in pickle.dumps(levels)
