"""The times that a run records. Only their sums and their order are held to anything."""

import pytest

from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._study.load import load_study
from support.stores import sql


def test_the_steps_of_a_run_on_two_ranks_project_to_its_own_time(solved):
    store, result = solved("rts24")
    steps = {row["step"]: row for row in sql("FROM steps", store)}
    shared = {"without devices", "relaxed", "directions fixed", "prices", "benefits", "check"}
    assert set(steps) >= shared | {"start-up", "recording", "storing"}
    assert all(steps[name]["work_seconds"] > 0 for name in shared)
    assert steps["recording"]["serial_seconds"] == steps["recording"]["seconds"]
    for step in steps.values():
        seconds = dict(zip(step["ranks"], step["projected_seconds"], strict=True))
        repeated = step["serial_seconds"] + step["setup_seconds"]
        assert seconds[1] == pytest.approx(repeated + step["work_seconds"])
        assert seconds[2] == pytest.approx(step["seconds"])
    assert sum(step["seconds"] for step in steps.values()) > result["seconds"]


def test_each_attempt_has_its_own_steps(store):
    done = []
    stopping = Runner(store, on_iteration=done.append, interrupted=lambda: bool(done))
    stopping.run(load_study("pjm5"), Options(), "a")
    first = sql("FROM steps", store)
    Runner(store).resume("a")
    assert sql("FROM steps WHERE attempt = 1", store) == first
    assert "prices" not in [row["step"] for row in first]
    assert sql("SELECT attempt FROM steps WHERE step = 'prices'", store) == [{"attempt": 2}]
