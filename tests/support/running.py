"""Ways to run the product."""

import json
import os
import subprocess
import sys
from pathlib import Path

from factsplan._solve.loop import Loop

from _factsplan_mpi.team import Team
from factsplan._options import Method, Options
from factsplan._solve.methods import run_method
from factsplan._stopping import Clock
from factsplan._study.load import EXAMPLES, load_study

BIN = Path(sys.executable).parent
FACTSPLAN = str(BIN / "factsplan")


def example(name):
    return EXAMPLES / f"{name}.toml"


def factsplan(*arguments, status=0, env=None, prefix=(), **settings):
    """Run the installed command, and hold it to an exit status and to no traceback."""
    done = subprocess.run(
        [*map(str, prefix), FACTSPLAN, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=600,
        env=os.environ | (env or {}),
        **settings,
    )
    assert done.returncode == status, done.stderr[-3000:]
    assert "Traceback" not in done.stderr
    return done


def factsplan_json(*arguments, **settings):
    return json.loads(factsplan(*arguments, "--json", **settings).stdout)


def solve(study, method="benders", gap=None):
    """Solve in this process, with no store. Gives the ending, the loop and its iterations."""
    iterations = []
    loop = Loop(load_study(study).problem, Team(), Clock())
    loop.recorders = [iterations.append]
    return run_method(loop, Options(Method(method), gap)), loop, iterations


def built_rows(loop):
    sites = loop.problem.sites
    return loop.problem.network.branch_rows[
        sites.branch[loop.best.built & ~sites.installed]
    ].tolist()
