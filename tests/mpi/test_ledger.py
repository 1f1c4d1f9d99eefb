"""The ledger of a team's time. Its clock is the test's own, so nothing here is timed."""

import random
import time

import pytest

from _factsplan_mpi.ledger import RANK_COUNTS, Dealing, Ledger
from _factsplan_mpi.team import Team, deal


@pytest.mark.parametrize("count", [0, 1, 7, 700])
def test_the_busiest_rank_is_that_of_a_real_deal(count):
    draw = random.Random(count)
    seconds = [draw.random() for _ in range(count)]
    for bundles in (range(count), [draw.randrange(900) for _ in seconds]):
        expected = [
            max(sum(seconds[place] for place in places) for places in deal(count, bundles, ranks))
            for ranks in RANK_COUNTS
        ]
        assert Dealing(bundles).busiest_seconds(seconds).tolist() == pytest.approx(expected)


def test_a_step_on_two_ranks_by_hand():
    """Of 30 s: set-up of 2 s in a call of 3 s, and items of 4, 3, 2 and 1 s in a call of 7 s."""
    ledger = Ledger(earlier_seconds=5, now=iter([0, 25]).__next__)
    ledger.note_setup(3, [2, 1.5])
    ledger.note_work(7, [4 + 2, 3 + 1], [4, 3, 2, 1], Dealing(range(4)))
    ledger.book("all")
    step = ledger.steps["all"]
    assert (step.calls, step.seconds, step.serial_seconds) == (2, 30, 20)
    assert (step.setup_seconds, step.message_seconds, step.work_seconds) == (2, 2, 10)
    assert step.projected_seconds(2)[:4].tolist() == [22 + 10, 30, 22 + 3 + 4, 22 + 3.5 + 4]


def test_a_team_books_its_calls_to_the_step_that_is_named_next(monkeypatch):
    now = [0.0]

    def spend(seconds, _=None):
        now[0] += seconds

    def make_worker():
        spend(100)
        return spend

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    team = Team()
    team.ledger = ledger = Ledger(now=time.perf_counter)
    with team.scatter(make_worker, [1, 2, 4], [0, 0, 1]) as pool:
        ledger.book("first")
        pool.sweep(None)
        spend(1000)
        ledger.book("second")
        pool.hand_out([8, 16, 32], None)
        ledger.book("first")
    with team.on_every_rank(lambda: lambda *_: spend(50)) as pool:
        pool.sweep(None)
    ledger.book("third")
    assert {
        name: step.projected_seconds(1)[:3].tolist() for name, step in ledger.steps.items()
    } == {
        "first": [156, 140, 132],
        "second": [1007, 1004, 1004],
        "third": [50, 50, 50],
    }
