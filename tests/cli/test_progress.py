"""What a solve prints to a log as it goes."""

import json
import re
import time

import pytest

from factsplan._cli.progress import ProgressDisplay
from factsplan._record.iteration import Iteration, Phase
from support.running import factsplan
from support.stores import command


def logged(text):
    """The number and the phase's name of each iteration."""
    found = re.findall(r"^iteration (\d+)  phase \d \((.+?)\)", text, re.MULTILINE)
    return [(int(number), name) for number, name in found]


def shown(capfd, phases_and_seconds, **options):
    with ProgressDisplay(**options) as display:
        display.start("a")
        for number, (phase, seconds) in enumerate(phases_and_seconds, 1):
            display.show(Iteration(number, phase, 100.0, 101.0, None, [], 0.0, seconds))
    return logged(capfd.readouterr().err)


def test_each_phase_is_named_however_brief(capfd):
    assert shown(capfd, [(phase, 0.1) for phase in Phase for _ in range(2)]) == [
        (1, "without devices"),
        (3, "relaxed"),
        (5, "directions fixed"),
        (7, "exact"),
        (9, "alternatives"),
    ]


def test_a_long_phase_gets_a_line_every_five_seconds(capfd):
    lines = shown(capfd, [(Phase.EXACT, second) for second in range(1, 21)])
    assert [number for number, _ in lines] == [1, 6, 11, 16]


def test_a_resumed_run_counts_from_its_own_first_line(capfd):
    lines = shown(capfd, [(Phase.EXACT, second) for second in (900, 901, 904, 930, 931)])
    assert [number for number, _ in lines] == [1, 4]


@pytest.mark.parametrize(("verbose", "numbers"), [(False, []), (True, [1, 2, 3])])
def test_a_terminal_has_its_live_line_unless_verbose(capfd, monkeypatch, verbose, numbers):
    monkeypatch.setenv("FACTSPLAN_TERMINAL_WIDTH", "100")
    monkeypatch.setenv("TERM", "xterm")
    lines = shown(capfd, [(Phase.EXACT, 0.1)] * 3, verbose=verbose)
    assert [number for number, _ in lines] == numbers


def test_a_piped_run_leaves_iterations_out():
    done = command("run", "pjm5", "--json")
    lines = logged(done.stderr)
    assert lines[0] == (1, "without devices")
    assert len(lines) < json.loads(done.stdout)["iterations"] / 2


@pytest.mark.parametrize(
    ("call", "words"),
    [(factsplan, "run pjm5 --ranks 2"), (command, "evaluate pjm5 --build 1-2")],
)
def test_verbose_prints_every_iteration(call, words):
    done = call(*words.split(), "--verbose", "--json")
    count = json.loads(done.stdout)["iterations"]
    assert [number for number, _ in logged(done.stderr)] == list(range(1, count + 1))


@pytest.mark.slow
def test_verbose_prints_every_iteration_of_a_resumed_run():
    before = json.loads(command("run", "pjm5", "--json").stdout)["iterations"]
    done = command("resume", "--alternatives", 3, "--verbose", "--json")
    numbers = list(range(before + 1, json.loads(done.stdout)["iterations"] + 1))
    assert len(numbers) > 2
    assert [number for number, _ in logged(done.stderr)] == numbers


def test_a_long_silence_is_broken(capfd, monkeypatch):
    monkeypatch.setattr("factsplan._cli.waiting.PERIOD_SECONDS", 0.001)
    printed = ""
    with ProgressDisplay() as display:
        display.show_step("searching for alternatives", False)
        for _ in range(10_000):
            if "searching" in (printed := printed + capfd.readouterr().err):
                break
            time.sleep(0.001)
    assert re.search(r"^searching for alternatives  \d+ s$", printed, re.MULTILINE)


def test_a_gap_of_more_than_the_cost_is_no_percentage(capfd):
    with ProgressDisplay() as display:
        display.show(Iteration(1, Phase.RELAXED, 10.0, 100.0, None, [], 0.0, 1.0))
    assert "gap wide" in capfd.readouterr().err
