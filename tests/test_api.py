"""The public Python API."""

import re
from pathlib import Path

import pytest

import factsplan
from support.reference_model import ReferenceModel
from support.running import example

MANUAL = (Path(__file__).parent.parent / "docs" / "python.md").read_text()


@pytest.mark.slow
def test_the_example_in_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], names)
    model = ReferenceModel(example("rts24"))
    devices = names["run"].table("plan_devices")["branch"].to_pylist()
    assert (names["summary"]["status"], len(devices)) == ("optimal", 2)
    assert names["summary"]["total_cost"] == pytest.approx(model.optimum(devices), rel=1e-6)
    assert names["own"].summary()["total_cost"] == pytest.approx(model.optimum([7]), rel=1e-4)
    assert len(factsplan.open_store("results").sql("FROM runs")) == 2


def test_the_public_names_are_those_in_the_manual():
    classes = (factsplan.Study, factsplan.Store, factsplan.Run)
    members = [name for own in classes for name in vars(own) if not name.startswith("_")]
    assert [name for name in factsplan.__all__ + members if name not in MANUAL] == []


def test_a_stopped_run_resumes_in_the_default_store(store):
    run = factsplan.solve(factsplan.load_study("pjm5"), time_limit_seconds=1e-6)
    assert run.summary()["status"] == "time_limit"
    assert factsplan.resume(run.run_id).summary()["total_cost"] == pytest.approx(156_358_056.72)
    assert factsplan.open_store().path == store


def test_bad_input_raises_an_input_error_and_stores_nothing(store):
    study = factsplan.load_study("pjm5")
    with pytest.raises(factsplan.InputError, match="not a method"):
        factsplan.solve(study, method="guess")
    with pytest.raises(factsplan.InputError, match="benders"):
        factsplan.solve(study.with_plan([1]), method="extensive")
    with pytest.raises(factsplan.InputError, match="as a list"):
        study.with_plan("12")
    assert not store.exists()
