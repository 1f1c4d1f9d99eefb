"""What a run needs to go on: its plans, cuts and bounds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from factsplan._model.problem import Problem
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.iteration import Phase
from factsplan._record.plan import Standing
from factsplan._record.status import ANSWERED
from factsplan._store.journal import read_iterations
from factsplan._store.write.plan_file import load_plan
from factsplan._store.write.proof_file import load_proof
from factsplan._store.write.stored_cuts import stored_cuts


def load_checkpoint(run_folder: Path, problem: Problem, run_row: Mapping[str, Any]) -> Checkpoint:
    baseline, best = (load_plan(run_folder, name, problem) for name in ("baseline", "best"))
    if baseline and best and best.total_cost == baseline.total_cost:
        best = baseline
    elif baseline and best and (best.built == baseline.built).all():
        baseline = min(baseline, best, key=lambda plan: plan.total_cost)
    none = {"iteration": 0, "phase": Phase.BASELINE, "lower_bound": None, "elapsed_seconds": 0.0}
    last: Mapping[str, Any] = [none, *read_iterations(run_folder, "iterations").to_pylist()][-1]
    bounds = [bound for bound in (run_row["lower_bound"], last["lower_bound"]) if bound is not None]
    return Checkpoint(
        Standing(best, baseline, max(bounds, default=None)),
        last["iteration"],
        max(run_row["seconds"] or 0.0, last["elapsed_seconds"]),
        Phase(last["phase"]),
        stored_cuts(run_folder, problem),
        load_proof(run_folder),
        run_row["status"] in ANSWERED,
    )
