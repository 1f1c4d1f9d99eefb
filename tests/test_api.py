"""The public Python API."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import factsplan
from support.grids import triangle
from support.reference_model import ReferenceModel
from support.running import example
from support.stores import command, command_json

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
    assert names["priced"].summary()["total_cost"] == pytest.approx(model.optimum([7]), rel=1e-4)
    assert len(factsplan.open_store("results").sql("FROM runs")) == 2
    exec(re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], names)
    assert names["store"].run().table("load_levels")["load_mw"].to_pylist() == [700, 850, 1000]
    assert (tmp_path / "plan.xlsx").is_file()


def test_the_public_names_are_those_in_the_manual():
    classes = (factsplan.Study, factsplan.Store, factsplan.Run)
    members = [
        name for public_class in classes for name in vars(public_class) if not name.startswith("_")
    ]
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


def test_a_dict_with_data_frames_is_the_study_that_files_give(tmp_path):
    path = triangle(tmp_path)
    hours = pd.date_range("2030-03-01", periods=3, freq="h", tz="Europe/Berlin", name="snapshot")
    keys = {
        "grid": {"case": path.with_name("grid.m")},
        "candidates": {"branches": np.array([1, 2])},
        "time_series": {
            "hours": np.int64(8760),
            "loads": ({"file": pd.DataFrame({3: [150, 90, 200]}, hours)[::-1], "by": "bus"},),
            "availability": [{"file": pa.table({"1": [300, 50, 70]})}],
        },
    }
    overrides = {"time_series.ratings": [{"file": pd.Series([80.0, 70, 60], name="1-3")}]}
    levels = factsplan.load_study(keys, overrides)._resolved.problem.levels
    found = [
        (level.timestamp.hour, level.load_mw.sum(), level.max_output_mw[0], *level.rating_mw)
        for level in levels
    ]
    assert found == [(0, 150, 300, 80), (1, 90, 50, 70), (2, 200, 70, 60)]
    assert isinstance(keys["time_series"]["loads"][0]["file"], pd.DataFrame)
    with pytest.raises(factsplan.InputError, match='data frame 3: the column "9" matches nothing'):
        factsplan.load_study(keys, {"time_series.ratings": [{"file": pd.DataFrame({9: [1.0]})}]})
    with pytest.raises(factsplan.InputError, match=r"study: grid\.cas: unknown key"):
        factsplan.load_study({"grid": {"cas": "x"}})


def test_a_run_checks_exports_and_shows_itself_with_names_as_text(tmp_path, store):
    keys = {"name": "<script>$1$", "candidates": {"branches": [1]}}
    extra = "mpc.bus_name = {'<img src=x>'; 'b'; 'c'};\n"
    run = factsplan.solve(factsplan.load_study(triangle(tmp_path, extra=extra, **keys)), store)
    assert run.verify(ac=True) == command_json("verify", "--ac")
    assert run.export(tmp_path / "out", tables=["buses"]) == [tmp_path / "out" / "buses.csv"]
    shown = re.fullmatch(r"<pre[^>]*>([^<>]*)</pre>", run._repr_html_())
    assert html.unescape(shown[1]) == command("show").stdout
    assert "&lt;img src=x&gt;" in shown[1]
    with pytest.raises(factsplan.InputError, match="not a format"):
        run.export(format="ods")


@pytest.mark.slow
def test_ranks_solve_and_their_refusal_comes_back(store, capfd):
    run = factsplan.solve(factsplan.load_study("pjm5"), ranks=2, run_id="a", tags={"b": "c"})
    summary = run.summary()
    assert (summary["ranks"], summary["tags"]) == (2, {"b": "c"})
    assert summary["total_cost"] == pytest.approx(156_358_056.72)
    with pytest.raises(factsplan.InputError, match="uses --method benders"):
        factsplan.resume(run, ranks=2, method="paper")
    with pytest.raises(factsplan.InputError, match="whole number"):
        factsplan.resume(run, ranks=0)
    assert capfd.readouterr().out == ""
