"""Makes stores of runs that are stopped at different points, for later releases to resume.

PYTHONPATH=tests python tests/release/stopped_runs.py tests/release/stopped-VERSION
"""

import shutil
import socket
import sys
import tempfile
import tomllib
from pathlib import Path
from unittest.mock import patch

from factsplan._record.options import Alternatives, Method, Options
from factsplan._runs.runner import Runner
from factsplan._study.load import load_study
from support.grids import random_study, write_study

TIGHT = Options(gap=1e-6)
# By run id: its seed, the copies of each of its two levels, its options, and the phase in whose
# second iteration it stops. The copies decide the split, and leave the optimum as it is.
STOPS = {
    "baseline": (16, 1, TIGHT, 0),
    "relaxed": (16, 1, TIGHT, 1),
    "directed": (16, 1, TIGHT, 2),
    "alternatives": (16, 1, Options(gap=1e-6, alternatives=Alternatives(2)), 4),
    "paper": (16, 1, Options(Method.PAPER), 1),
    "state-exact": (5, 1, TIGHT, 3),
    "state-24-levels": (16, 12, TIGHT, 2),
    "level-relaxed": (5, 35, TIGHT, 1),
    "level-directed": (5, 13, TIGHT, 2),
    "level-exact": (5, 13, TIGHT, 3),
}
# Their files are also kept as a kill would leave them: still running, with the journal not joined.
KILLED = {"directed": "killed", "level-directed": "level-killed"}


def study_of(folder, seed, copies):
    keys = tomllib.loads(random_study(folder, seed).read_text())
    keys["load_levels"] = [
        level | {"name": f"{level['name']} {number}", "hours": level["hours"] / copies}
        for level in keys["load_levels"]
        for number in range(copies)
    ]
    return load_study(write_study(folder, **keys))


def stop(folder, store, run_id):
    (seed, copies, options, phase), phases = STOPS[run_id], []

    def note(iteration):
        phases.append(iteration.phase)
        if run_id in KILLED and phases.count(phase) == 2:
            shutil.copytree(store, store.with_name(KILLED[run_id]))

    runner = Runner(store, on_iteration=note, interrupted=lambda: phases.count(phase) >= 2)
    runner.run(study_of(folder, seed, copies), options, run_id)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        made = Path(scratch, "stores")
        with patch.object(socket, "gethostname", return_value="host"):
            for name in STOPS:
                stop(Path(scratch), made / name, name)
        for catalog in list(made.rglob("catalog.*")):
            catalog.unlink()
        shutil.make_archive(sys.argv[1], "xztar", made)
