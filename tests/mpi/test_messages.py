"""Messages in pieces, on real ranks."""

import json
import subprocess
import sys

from support.running import BIN

PIECE_BYTES = 64
SCRIPT = f"""
import json
import random
from functools import partial

from mpi4py import MPI

from _factsplan_mpi.ranks import MpiTeam

longest = 0


class Watched(MPI.Intracomm):
    pass


def watching(name):
    def call(self, buffer, **where):
        global longest
        longest = max(longest, memoryview(buffer).nbytes)
        return getattr(MPI.Intracomm, name)(self, buffer, **where)

    return call


for name in ("Bcast", "Send", "Recv"):
    setattr(Watched, name, watching(name))
# Nothing may go round the pieces.
Watched.bcast = Watched.scatter = Watched.gather = Watched.send = None


def joined(start, item, question):
    return longest if question is None else start + item + question


def worker(start):
    return partial(joined, start)


team = MpiTeam(Watched(MPI.COMM_WORLD), {PIECE_BYTES})
if team.rank:
    team.serve()
else:
    draw, wrong = random.Random(1).randbytes, []
    # Some of these fill their last piece exactly.
    for length in [*range({PIECE_BYTES} + 1), 20_000]:
        start, question, *items = (draw(length) for _ in range(6))
        with team.scatter(partial(worker, start), items) as pool:
            answers = pool.sweep(question) + pool.hand_out(items[::-1], question)
            longest_by_item = [answer.result for answer in pool.sweep(None)]
        expected = [start + item + question for item in items + items[::-1]]
        wrong += [length] * ([answer.result for answer in answers] != expected)
    team.dismiss()
    print(json.dumps([wrong, longest_by_item, [answer.rank for answer in answers]]))
"""


def test_workers_items_questions_and_answers_arrive_whole_in_small_pieces():
    command = [BIN / "mpiexec", "-n", "3", sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [[], [PIECE_BYTES] * 4, [0, 1, 2, 0] * 2]
