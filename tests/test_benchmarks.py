"""The benchmarks still fit the code that they call. Nothing here is timed."""

import importlib
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parent.parent / "benchmarks"
PJM5_OPTIMUM_MILLIONS = "156.358"


@pytest.fixture
def scripts(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    files = (file.relative_to(BENCHMARKS).with_suffix("") for file in BENCHMARKS.rglob("*.py"))
    return {name: importlib.import_module(name) for name in (".".join(f.parts) for f in files)}


@pytest.mark.slow
def test_each_table_of_totals_has_the_optimum_of_a_small_study(scripts, tmp_path, capsys):
    methods, proofs = scripts["methods"], scripts["proofs"]
    entry = methods.run("pjm5", "benders", 1, tmp_path)
    assert methods.column(entry)["Total, M$"] == PJM5_OPTIMUM_MILLIONS

    goal = proofs.GOALS["pjm5"]
    run = proofs.prove(goal, tmp_path)
    assert PJM5_OPTIMUM_MILLIONS in proofs.row("pjm5", goal, run, tmp_path)

    scripts["studies"].print_results({"pjm5": run})
    assert PJM5_OPTIMUM_MILLIONS in capsys.readouterr().out
    scripts["scaling"].print_results({"pjm5": run}, tmp_path)
    assert PJM5_OPTIMUM_MILLIONS in capsys.readouterr().out
    scripts["common.targets"].print_targets([("pjm5", run)], tmp_path)
    assert PJM5_OPTIMUM_MILLIONS in capsys.readouterr().out
    whole = scripts["common.projection"].steps_of(run, tmp_path)[-1]
    assert whole["projected"][2] == pytest.approx(run.wall_seconds)
