"""One run for each combination of values."""

import hashlib
import itertools
import json
import math
import signal
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

from _factsplan_mpi.signals import read_to_end, start_child
from factsplan._basics.errors import InputError
from factsplan._basics.stopping import REQUESTED
from factsplan._cluster.command import FACTSPLAN_COMMAND, PlannedRun, shared_arguments
from factsplan._cluster.settings import as_tag
from factsplan._record.options import Options, check_can_evaluate
from factsplan._runs.like import check_not_taken, like_tags, made_like
from factsplan._store.write.inputs import copy_study, input_hash
from factsplan._study.load import load_study
from factsplan._study.variants import with_plan

SWEEP_TAG = "sweep"
_MOST_RUNS = 10_000


@dataclass(frozen=True)
class Sweep:
    name: str
    keys: Sequence[str]
    runs: Sequence[PlannedRun]
    notes: Sequence[str]


def plan_sweep(
    study: str,
    settings: Mapping[str, Sequence[object]],
    options: Options,
    tags: Mapping[str, str],
    folder: Path,
    like: Path | None = None,
    plan: Sequence[str] | None = None,
) -> Sweep:
    """Checks every combination, and writes its inputs into the folder.

    A run's id follows from all that decides its result, which is how a second sweep finds it.
    """
    if (count := math.prod(map(len, settings.values()))) > _MOST_RUNS:
        raise InputError(f"The sweep has {count:,} combinations. The most is {_MOST_RUNS:,}.")
    if taken := tags.keys() & {SWEEP_TAG, *settings}:
        raise InputError(f'--tag cannot set "{min(taken)}": the sweep sets it.')
    if like is not None:
        check_not_taken(settings)
        tags = like_tags(tags, like)
    if plan is not None:
        check_can_evaluate(options)
    base = load_study(study)
    # An option that is not used has no part in this, or an earlier release's runs would be lost.
    *asked, (*alternatives, by_future) = astuple(options)
    later = [by_future, plan] if by_future or plan is not None else []
    identity = _digest(input_hash(base), sorted(settings), [*asked, alternatives], tags, *later)
    name = f"{base.spec.name}-{identity[:8]}"
    runs, notes = [], dict[str, None]()
    for values in itertools.product(*settings.values()):
        overrides = dict(zip(settings, values, strict=True))
        labels = {key: as_tag(value) for key, value in overrides.items()}
        try:
            varied = load_study(study, overrides)
            varied = varied if like is None else made_like(varied, like)
            if plan is not None:
                with_plan(varied, plan)
        except InputError as error:
            raise InputError(f"With {described(labels)}: {error}") from error
        run_id = f"sweep-{_digest(name, input_hash(varied), labels)[:16]}"
        copy = copy_study(varied, folder / run_id)
        runs.append(PlannedRun(run_id, copy, {**tags, SWEEP_TAG: name, **labels}, plan=plan))
        notes |= dict.fromkeys(varied.notes)
    return Sweep(name, list(settings), runs, list(notes))


def described(labels: Mapping[str, str]) -> str:
    return ", ".join(f"{key}={value}" for key, value in labels.items())


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def run_here(run: PlannedRun, options: Options, store: Path, ranks: int | None) -> int:
    """Solve in a process of its own, so that one crash does not end the sweep."""
    arguments = [*run.arguments(), *shared_arguments(run, options, store), f"--ranks={ranks or 1}"]
    # Blocked, a signal waits until the command is ready for it.
    child = start_child([*FACTSPLAN_COMMAND, run.command, *arguments], block_stop_signals=True)

    def pass_on_stop(_: bytes) -> None:
        if REQUESTED.is_set():
            child.send_signal(signal.SIGUSR1)

    read_to_end(child, pass_on_stop)
    return child.returncode
