"""Pools of workers on real ranks."""

import json
import subprocess
import sys

from support.running import BIN

SCRIPT = """
import json
from functools import partial

from _factsplan_mpi.joining import join
from _factsplan_mpi.team import RankError

living = set()


class Tally:
    def __init__(self, name):
        self.name, self.total = name, 0
        living.add(name)

    def __del__(self):
        living.remove(self.name)

    def __call__(self, item, question):
        if question == "who":
            return sorted(living)
        self.total += item // question
        return f"{self.name}{self.total}"


def ask(pool, question):
    try:
        return [[answer.rank, answer.result] for answer in pool.sweep(question)]
    except RankError as error:
        return error.summary


team = join()
if team.rank:
    team.serve()
else:
    a = team.scatter(partial(Tally, "a"), [1, 2, 3])
    said = {"a": ask(a, 1)}
    with team.scatter(partial(Tally, "b"), [10, 20, 30], [1, 1, 0]) as b:
        said["b"] = ask(b, 1)
        said["a beside b"] = ask(a, 1)
        said["b failing"] = ask(b, 0)
        said["b again"] = ask(b, 10)
        said["both"] = ask(a, "who")
    said["a after b"] = ask(a, 1)
    said["one"] = ask(a, "who")
    team.dismiss()
    print(json.dumps(said))
"""


def test_two_pools_do_not_disturb_each_other():
    """Each worker keeps a running total of its own rank's items, so a mix-up would show."""
    command = [BIN / "mpiexec", "-n", "2", sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    said = json.loads(done.stdout)
    assert "by zero" in said.pop("b failing")
    assert said == {
        "a": [[0, "a1"], [1, "a2"], [0, "a4"]],
        "b": [[1, "b10"], [1, "b30"], [0, "b30"]],
        "a beside b": [[0, "a5"], [1, "a4"], [0, "a8"]],
        "b again": [[1, "b31"], [1, "b33"], [0, "b33"]],
        "both": [[0, ["a", "b"]], [1, ["a", "b"]], [0, ["a", "b"]]],
        "a after b": [[0, "a9"], [1, "a6"], [0, "a12"]],
        "one": [[0, ["a"]], [1, ["a"]], [0, ["a"]]],
    }
