"""What `verify` does, for the command and for `Run.verify`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from factsplan._store.layout import period_folders
from factsplan._verify.check import Verdict, verify
from factsplan._verify.horizon import StoredHorizon, verify_horizon
from factsplan._verify.study import StoredStudy


def check_run(
    folder: Path,
    with_ac: bool,
    on_verdict: Callable[[Verdict], None] = lambda _: None,
    on_ac_start: Callable[[int], None] = lambda _: None,
    on_step: Callable[[str], None] = lambda _: None,
) -> dict[str, Any]:
    """`on_ac_start` is given the number of states."""
    if with_ac:
        # If the extra is missing, that is said before the long DC check.
        from factsplan._verify.ac.choice import choose_states
        from factsplan._verify.ac.states import ac_states

    if period_folders(folder) and not with_ac:
        on_verdict(verdict := verify_horizon(StoredHorizon(folder), on_step))
        return verdict.as_json() | {"run_id": folder.name}
    study = StoredStudy(folder)
    verdict = verify(study, on_step)
    on_verdict(verdict)
    result = verdict.as_json() | {"run_id": folder.name}
    if with_ac and verdict.passed:
        on_step("choosing the states for the AC check")
        chosen, result["ac_choice"] = choose_states(study)
        on_ac_start(len(chosen))
        result["ac"] = list(ac_states(study, chosen, on_step))
    return result
