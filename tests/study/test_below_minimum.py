"""A quadratic cost holds wherever availability takes its unit. Expected costs are by hand."""

import numpy as np
import pytest

import factsplan
from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._study import schedule
from factsplan._study.load import load_study
from factsplan._study.variants import with_every_row
from support.grids import bus, line, price, unit, write_case, write_series, write_study
from support.stores import alter


def cost_per_hour(output_mw):
    return 0.2 * output_mw**2 + 10 * output_mw + 50


def pair(folder, pmin_mw=80, **keys):
    """Up to 50 MW the first unit is the cheaper. The other gives the rest of 100 MW, at $30."""
    units, prices = [unit(1, 100, pmin_mw), unit(2, 200)], [price(10, 0.2, 50), price(30)]
    write_case(folder / "grid.m", [bus(1, kind=3), bus(2, 100)], units, [line(1, 2)], prices)
    return write_study(folder, **keys)


def levels(*fractions):
    return [
        {
            "name": str(number),
            "hours": 8760 / len(fractions),
            "availability": [{"generators": [1], "fraction": fraction}],
        }
        for number, fraction in enumerate(fractions)
    ]


def total(output_mw):
    return 8760 * np.mean(cost_per_hour(output_mw) + 30 * (100 - output_mw))


def verified_total(study):
    run = factsplan.solve(factsplan.load_study(study))
    assert run.verify()["passed"]
    return run.summary()["total_cost"]


@pytest.mark.parametrize(("pmin_mw", "grid"), [(80, {}), (100, {}), (80, {"cost_segments": 1})])
def test_listed_levels_below_the_minimum_cost_just_what_the_quadratic_does(tmp_path, pmin_mw, grid):
    fractions = [0.2, 0, 0.3, 0.1 + 0.2, 0.55, 1]
    study = pair(tmp_path, pmin_mw, grid=grid, load_levels=levels(*fractions))
    expected = total(np.minimum(100 * np.array(fractions), pmin_mw))
    assert verified_total(study) == pytest.approx(expected, rel=1e-9)


def test_a_relaxed_unit_stays_on_its_line_from_zero(tmp_path):
    study = pair(tmp_path, load_levels=levels(0.2), operation={"commitment": "relaxed"})
    expected = 8760 * (20 * cost_per_hour(80) / 80 + 80 * 30)
    assert verified_total(study) == pytest.approx(expected, rel=1e-9)


def test_a_series_keeps_the_promise_in_every_row_and_in_its_representatives(tmp_path):
    available_mw = np.linspace(0.5, 99, 150)
    file = write_series(tmp_path / "river.csv", {"1": available_mw}, None)
    keys = {"hours": 8760, "availability": [file]}
    found = verified_total(pair(tmp_path, time_series=keys))
    assert found == pytest.approx(total(np.minimum(available_mw, 80)), rel=1e-4)

    study = pair(tmp_path, time_series=keys | {"levels": 3})
    few = load_study(study)
    output_mw = np.array([level.min_output_mw[0] for level in few.problem.levels])
    hours = [level.hours for level in few.problem.levels]
    expected = hours @ (cost_per_hour(output_mw) + 30 * (100 - output_mw))
    assert verified_total(study) == pytest.approx(expected, rel=1e-4)
    lines = (each.problem.generators.costs.slope_per_mwh for each in (few, with_every_row(few)))
    assert np.array_equal(*lines)


def test_more_secants_are_chosen_where_those_below_the_minimum_need_them(tmp_path):
    available_mw = np.append(np.linspace(0, 10, 400), 90)
    write_case(
        tmp_path / "grid.m",
        [bus(1, kind=3), bus(2, 100)],
        [unit(1, 100, 100), unit(2, 200)],
        [line(1, 2)],
        [price(0, 1), price(1)],
    )
    file = write_series(tmp_path / "river.csv", {"1": available_mw}, None)
    study = load_study(write_study(tmp_path, time_series={"hours": 8760, "availability": [file]}))
    output_mw = np.column_stack([available_mw, 100 - available_mw])
    found = study.problem.generators.costs.cost_per_hour(output_mw).sum()
    assert found == pytest.approx((available_mw**2 + 100 - available_mw).sum(), rel=1e-4)


def test_the_secants_above_the_minimum_stay_so_that_stored_cuts_are_still_floors(tmp_path):
    grid, output_mw = {"cost_segments": 3}, np.linspace([0, 0], [100, 0], 201)
    plain, held = (
        load_study(
            pair(tmp_path, grid=grid, load_levels=levels(fraction))
        ).problem.generators.costs.cost_per_hour(output_mw)[:, 0]
        for fraction in (1, 0.2)
    )
    assert held[160:] == pytest.approx(plain[160:], rel=1e-12)
    assert (held[:160] > plain[:160]).all()


@pytest.mark.parametrize("format_version", [1, 2])
def test_a_run_whose_secants_stopped_at_the_minimum_resumes_to_the_right_total(
    tmp_path, store, monkeypatch, format_version
):
    outages = {"generators": [1], "probability": 0.1}
    study = pair(tmp_path, load_levels=levels(0.2), contingencies=outages)
    with monkeypatch.context() as as_in_the_releases:
        as_in_the_releases.setattr(schedule, "_hold", lambda _, min_mw, *__: min_mw)
        seen = []
        stopping = Runner(store, on_iteration=seen.append, interrupted=lambda: bool(seen))
        stopping.run(load_study(study), Options(), "stopped")
        Runner(store).run(load_study(study), Options(), "ended")
    for folder in (store / "runs").iterdir():
        alter(folder, "runs", f"UPDATE t SET format_version = {format_version}")
    runs = factsplan.open_store(store)
    assert "understated the quadratic cost of generator 1" in str(runs.run("ended").verify())
    assert runs.run("stopped").summary()["status"] == "interrupted"
    expected = 0.9 * total(np.array([20])) + 0.1 * 8760 * (100 * 30 + 20 * 5)
    for run in (factsplan.resume(name, store) for name in ("stopped", "ended")):
        assert run.verify()["passed"]
        found = [run.summary()[key] for key in ("total_cost", "lower_bound")]
        assert found == pytest.approx([expected] * 2)
