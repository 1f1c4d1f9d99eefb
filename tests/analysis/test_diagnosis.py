"""Why a study has no plan, or none without devices."""

import pytest

from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._study.load import load_study
from support.grids import bus, line, price, triangle, unit, write_case, write_study
from support.stores import command_json, sql

ONE_UNIT = {"generator_edits": [{"generators": [2], "in_service": False}]}


def test_a_short_term_limit_names_the_outage_the_line_and_the_megawatts(tmp_path):
    """With 1-2 out, all 100 MW take 1-3, which may then carry 1.1 times its 80 MW."""
    keys = {"contingencies": {"branches": ["1-2"]}, "operation": {"short_term_rating": 1.1}}
    result = command_json("run", triangle(tmp_path, 100, grid=ONE_UNIT, **keys), status=3)
    assert "outage 1-2 puts at least 100 MW on 1-3, against a limit of 88." in result["message"]


def test_outages_that_only_conflict_together_are_named_together(tmp_path):
    """Each unit may give only 60 MW over its pair of circuits, and the load takes 150."""
    write_case(
        tmp_path / "grid.m",
        [bus(1, kind=3), bus(2), bus(3, 150)],
        [unit(1, 200), unit(2, 200)],
        [line(1, 3, rating=60)] * 2 + [line(2, 3, rating=60)] * 2,
        [price(10), price(50)],
    )
    keys = {"contingencies": {"branches": [1, 3]}, "operation": {"short_term_rating": 1.0}}
    message = command_json("run", write_study(tmp_path, **keys), status=3)["message"]
    assert "after all the outages. The best passes them by 30 MW in all" in message
    assert "at least" not in message


@pytest.mark.parametrize("operation", [{}, {"short_term_rating": 9.0}], ids=["state", "level"])
def test_a_grid_that_needs_devices_is_called_so_before_any_plan(tmp_path, store, operation):
    """1-3 takes two thirds of the 135 MW."""
    study = triangle(
        tmp_path, 135, grid=ONE_UNIT, candidates={"branches": [1]}, operation=operation
    )
    notes = []
    stopping = Runner(store, on_note=notes.append, interrupted=lambda: bool(notes))
    stopping.run(load_study(study), Options(), "a")
    assert "cannot be served without new devices" in notes[0]
    assert "1-3 passes its 80 MW rating by 10 MW" in notes[0]
    (run,) = sql("FROM runs", store)
    assert run["total_cost"] is None
    assert notes[0] in run["message"]
    resumed = command_json("resume")
    assert (resumed["message"], resumed["cost_without_devices"]) == (None, None)
    assert resumed["devices"]


@pytest.mark.slow
def test_the_outage_that_no_dispatch_survives_on_pegase_89(tmp_path):
    study = write_study(
        tmp_path,
        grid={"case": "pglib:case89_pegase__api"},
        contingencies={"branches": "all", "probability": 0.0001},
        operation={"short_term_rating": 1.3, "base_shedding": True},
    )
    message = command_json("run", study, status=3)["message"]
    assert "659-5416 puts at least 1,382 MW on 2267-5210, against a limit of 967" in message
