"""What ended a run that had no --gap, in its JSON, its text and its report."""

import pytest

from factsplan._solve.tuning import Tuning
from support.grids import random_study
from support.pages import report_without_figures, words
from support.stores import command, command_json, outage_triangle, record
from support.tunings import tuned

NO_PROOF = tuned(proof_patience=0, default_proof_effort=0, effort_before_rounds=0)
GOALS = {
    "gap": (Tuning(), "the gap is within 0.01%"),
    "saving": (tuned(proof_patience=0), "the gap is under a tenth of the saving"),
    "effort": (NO_PROOF, "the default effort is spent, with the gap over 0.01% and over a tenth"),
}


@pytest.mark.parametrize("goal", GOALS)
def test_a_run_says_which_goal_it_reached(goal, tmp_path, store):
    tuning, meaning = GOALS[goal]
    record(random_study(tmp_path, 5), store, "a", tuning=tuning)
    result, text = command_json("show"), " ".join(command("show").stdout.split())
    assert result["default_goal"] == goal
    assert (result["gap"] <= 1e-4) == (goal == "gap")
    assert (result["gap_dollars"] <= result["saving"] / 10) == (goal != "effort")
    assert f"Ended when {meaning}" in text
    assert ("To go on factsplan resume a --gap 0.0001" in text) == (goal == "effort")


@pytest.mark.parametrize("options", [("--gap", 0.01), ("--method", "extensive")])
def test_a_run_with_a_gap_or_of_another_method_has_none(options, tmp_path):
    assert "Ended when" not in command("run", outage_triangle(tmp_path), *options).stdout
    assert command_json("show")["default_goal"] is None


def test_the_report_says_so_too(tmp_path, store):
    record(outage_triangle(tmp_path), store, "a")
    assert "The run ended because the gap is within 0.01%." in words(
        report_without_figures(tmp_path)
    )
