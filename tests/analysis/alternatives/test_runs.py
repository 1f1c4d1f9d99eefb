"""Asking for alternatives, stopping the search, and reading what it found."""

import html
import re

import pytest

import factsplan
from factsplan._analysis.alternatives.regions import RegionSearch
from factsplan._basics.errors import SolverError
from factsplan._basics.stopping import Clock
from factsplan._record.iteration import Phase
from factsplan._record.options import Alternatives, Options
from factsplan._runs.runner import Runner
from factsplan._study.load import load_study
from support.grids import random_study
from support.marks import slow
from support.stores import command, command_json, outage_triangle, record

WANTED = Options(gap=1e-8, alternatives=Alternatives(4, None, True))
ANSWER = ("devices", "total_cost", "lower_bound", "alternatives", "device_counts")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return random_study(tmp_path_factory.mktemp("study"), 16)


@pytest.fixture(scope="module")
def whole(study):
    Runner(study.parent / "store").run(load_study(study), WANTED)
    return command_json("show", "--store", study.parent / "store")


def plans(result):
    return [plan["branches"] for plan in result["alternatives"] + result["device_counts"]]


@pytest.mark.slow
def test_two_ranks_give_the_same_digits(study, whole):
    options = "--gap", 1e-8, "--alternatives", 4, "--by-device-count"
    result = command_json("run", study, "--ranks", 2, *options)
    assert [result[key] for key in ANSWER] == [whole[key] for key in ANSWER]


@pytest.mark.parametrize("cause", ["signal", *slow("time")])
def test_a_stop_keeps_the_answer_and_what_was_found(cause, study, whole, store, monkeypatch):
    phases = []

    def has_searched():
        return phases.count(Phase.ALTERNATIVES) >= 6

    runner = Runner(
        store,
        on_iteration=lambda step: phases.append(step.phase),
        interrupted=lambda: cause == "signal" and has_searched(),
    )
    with monkeypatch.context() as patch:
        patch.setattr(Clock, "seconds_left", property(lambda _: 1 - has_searched()))
        runner.run(load_study(study), WANTED)
    run = factsplan.open_store().run()
    stopped = run.summary()
    assert stopped["status"] == ("interrupted" if cause == "signal" else "optimal")
    assert stopped["total_cost"] == whole["total_cost"]
    assert stopped["alternatives_finished"] is stopped["alternatives_proven"] is False
    assert len(stopped["alternatives"]) > 2
    assert len(run.table("plan_prices")) > 0
    shown = command("show").stdout
    assert "is unfinished" in shown
    assert "best plans found" in shown
    assert "The list is not proven" in shown

    resumed = factsplan.resume("latest").summary()
    assert (resumed["status"], resumed["message"]) == ("optimal", None)
    assert resumed["alternatives_proven"]
    assert plans(resumed) == plans(whole)
    assert len(factsplan.resume("latest").table("attempts")) == 2


def test_a_finished_run_is_given_alternatives_and_reports_them(tmp_path, store):
    record(outage_triangle(tmp_path), store, "a")
    before = command_json("show")
    assert plans(before) == []
    factsplan.resume("a", alternatives=2)
    run = factsplan.resume("a", by_device_count=True)
    later = run.sql("SELECT phase FROM iterations WHERE iteration > ?", [before["iterations"]])
    assert set(later["phase"].to_pylist()) <= {Phase.ALTERNATIVES}
    result = run.summary()
    assert plans(result) == [[1], [2], [], [1]]
    # A device does the same on either line, and costs $1 million more on 2-3.
    second = result["alternatives"][1]
    assert second["extra_cost"] == pytest.approx(1e6)
    assert second["devices"] == [
        {"branch": 2, "name": "2-3", "from_bus": 2, "to_bus": 3, "annual_cost": 2e6}
        | {"device_type": "tcsc", "kind": "tcsc"}
    ]
    assert [(line["name"], line["positions"]) for line in result["alternative_branches"]] == [
        ("1-2", [1]),
        ("2-3", [2]),
    ]
    command("report", "--output", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert 'id="figure-device_counts"' in page
    saving = f"${8760 * 280 / 13 * 39.5 - 2e6:,.0f}"
    for text in (command("show").stdout, html.unescape(re.sub("<[^>]*>", "", page))):
        assert re.search(r"The 2 best plans(?! found)", text)
        assert "No line is in all 2 plans" in text
        assert "drop 1-2; add 2-3" in text
        assert re.search(rf"\$1,000,000\s*{re.escape(saving)}", text)


def test_the_answer_stands_if_the_search_fails(tmp_path, store, monkeypatch):
    def fail(*_):
        raise SolverError("no optimum")

    monkeypatch.setattr(RegionSearch, "floor", fail)
    record(outage_triangle(tmp_path), store, "a", wanted=(3,))
    result = factsplan.open_store().run().summary()
    assert (result["status"], result["alternatives_finished"]) == ("optimal", False)
    assert result["message"].startswith("The search for alternatives failed: no optimum")
    assert result["saving"] == pytest.approx(8760 * 280 / 13 * 39.5 - 1e6)


def test_a_false_bound_in_the_search_takes_every_bound_with_it(tmp_path, store, monkeypatch):
    monkeypatch.setattr(RegionSearch, "floor", lambda *_: 1e15)
    record(outage_triangle(tmp_path), store, "a", wanted=(3, None, True))
    result = factsplan.open_store().run().summary()
    assert (result["status"], result["lower_bound"]) == ("failed", None)
    assert "passed the cost of a plan" in result["message"]
    assert result["alternatives"] == result["device_counts"] == []


def test_a_job_is_given_the_options():
    options = "--alternatives", 3, "--within", 5e5, "--by-device-count", "--dry-run"
    for arguments in (["submit"], ["sweep", "--submit", "--set", "device.interest_rate=0.04"]):
        script = command(*arguments, "rts24", *options).stdout
        assert {"--alternatives=3", "--within=500000.0", "--by-device-count"} <= set(
            re.findall(r"--[\w=.-]+", script)
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alternatives": 0}, "--alternatives is 0"),
        ({"alternatives": 101}, "from 1 to 100"),
        ({"alternatives": 2.5}, "--alternatives is 2.5"),
        ({"within_dollars": 0.01}, "not a fraction"),
        ({"within_dollars": float("nan")}, "--within is nan"),
        ({"by_device_count": True, "method": "paper"}, "need --method benders"),
    ],
)
def test_bad_options_are_refused(options, message, study, store):
    with pytest.raises(factsplan.InputError, match=message):
        factsplan.solve(factsplan.load_study(study), **options)
    assert not store.exists()


def test_a_given_plan_has_no_alternatives(tmp_path, store):
    study = outage_triangle(tmp_path)
    record(study, store, "given", build=["2-3"])
    with pytest.raises(factsplan.InputError, match="run the study"):
        factsplan.resume("given", alternatives=2)
    with pytest.raises(factsplan.InputError, match="run the study"):
        factsplan.solve(factsplan.load_study(study).with_plan(["2-3"]), by_device_count=True)
