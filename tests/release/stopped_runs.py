"""Makes a store of runs that are stopped at different points, for later releases to resume.

PYTHONPATH=tests python tests/release/stopped_runs.py tests/release/stopped-VERSION
"""

import shutil
import socket
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from factsplan._record.options import Alternatives, Method, Options
from factsplan._runs.runner import Runner
from factsplan._study.load import load_study
from support.grids import random_study

SEED = 16
TIGHT = Options(gap=1e-6)
# By run id: its options, and the phase in whose second iteration it stops.
STOPS = {
    "baseline": (TIGHT, 0),
    "relaxed": (TIGHT, 1),
    "directed": (TIGHT, 2),
    "alternatives": (Options(gap=1e-6, alternatives=Alternatives(2)), 4),
    "paper": (Options(Method.PAPER), 1),
}


def stop(study, store, run_id):
    (options, phase), phases = STOPS[run_id], []

    def note(iteration):
        phases.append(iteration.phase)
        if run_id == "directed" and phases.count(phase) == 2:
            # The files as a kill would leave them: still running, with the journal not yet joined.
            shutil.copytree(store, store.with_name("killed"))

    runner = Runner(store, on_iteration=note, interrupted=lambda: phases.count(phase) >= 2)
    runner.run(study, options, run_id)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        study, made = load_study(random_study(Path(scratch), SEED)), Path(scratch, "stores")
        with patch.object(socket, "gethostname", return_value="host"):
            for name in STOPS:
                stop(study, made / name, name)
        for catalog in list(made.rglob("catalog.*")):
            catalog.unlink()
        shutil.make_archive(sys.argv[1], "zip", made)
