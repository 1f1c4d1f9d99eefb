"""Ways to run the product."""

import json
import os
import pickle
import subprocess
import sys
from functools import cache
from pathlib import Path

from factsplan._basics.stopping import Stop
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.options import Method, Options
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.methods import run_method, stopped
from factsplan._solve.splitting import with_split
from factsplan._study.load import EXAMPLES, load_study

BIN = Path(sys.executable).parent
FACTSPLAN = str(BIN / "factsplan")
_RANK = """
import pickle
import sys

from _factsplan_mpi.joining import join
from factsplan._runs.runner import Runner, one_blas_thread

team = join()
if team.rank:
    with one_blas_thread():
        team.serve()
else:
    with open(sys.argv[1], "rb") as file:
        store, tuning, study, options = pickle.load(file)
    Runner(store, team, tuning=tuning).run(study, options, str(team.size))
    team.dismiss()
"""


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


def run_on_ranks(ranks, store, tuning, study, options):
    """With a tuning, which no command takes. The run is named after the number of ranks."""
    (given := store / "given.pickle").write_bytes(pickle.dumps((store, tuning, study, options)))
    command = [BIN / "mpiexec", "-n", str(ranks), sys.executable, "-c", _RANK, given]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


class Search(Incumbent):
    """An incumbent that keeps its job and its iterations, for a test to look at."""

    def __init__(self, job, start=None):
        self.job, self.problem, self.iterations = job, job.problem, []
        self._start = start or Checkpoint()
        super().__init__(job, start, self.iterations.append)

    def run(self, method="benders", gap=None, **options):
        options = Options(Method(method), gap, **options)
        try:
            return run_method(self.job, self, self._start, options)
        except Stop as stop:
            return stopped(stop, self, options)


def job_of(study, **parts):
    """`parts` are a team, a clock or a tuning."""
    return with_split(Job(load_study(study).problem, **parts))


def solve(study, method="benders", gap=None, **parts):
    """Solve in this process, with no store. Gives the ending, the search and its iterations."""
    search = Search(job_of(study, **parts))
    return search.run(method, gap), search, search.iterations


@cache
def solve_example(name, method):
    """As `solve`, but once for all tests, which must therefore change nothing of it."""
    return solve(example(name), method)


def built_rows(search):
    sites = search.problem.sites
    return search.problem.network.branch_rows[
        sites.branch[search.best.built & ~sites.installed]
    ].tolist()
