"""The tutorial, followed from top to bottom: its commands work, and print what it shows."""

import operator
import re
import shlex
from pathlib import Path

import pytest

from support.running import factsplan

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"
FEW_LEVELS, YEAR = PAGE.read_text().split("## 7. Plan on a real year")


def edit(study, changes):
    """Put each line of `changes` in place of the same key's line, in the same table."""
    text, table = study.read_text(), None
    for line in filter(None, changes.splitlines()):
        if line.startswith("["):
            table = text.index(f"\n{line}\n")
        else:
            key = line.partition(" = ")[0]
            rest, count = re.subn(rf"(?m)^{key} = .*$", line, text[table:], count=1)
            assert count == 1, line
            text = text[:table] + rest
    study.write_text(text)


def comparable(text):
    """The lines that are not blank. The bound depends on the solver's path, and may differ."""
    # Plans that drop one or the other of two like circuits cost the same, and come in either order.
    text = re.sub(r"(drop [\d-]+)#\d", r"\1", text)
    lines = (" ".join(line.split()) for line in text.splitlines() if line.strip())
    return [
        re.sub(r"\d[\d,.]*", "N", line) if line.startswith(("Lower bound", "Gap")) else line
        for line in lines
    ]


def follow(text, folder, is_same=operator.eq):
    printed = []
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "sh":
            program, *arguments = shlex.split(block)
            assert program == "factsplan"
            done = factsplan(*arguments)
            printed = comparable(done.stderr + done.stdout)
        elif language == "toml":
            edit(folder / "grid.toml", block)
        else:
            shown = comparable(block)
            missing = [line for line in shown if not any(is_same(line, p) for p in printed)]
            assert missing == [], printed


def is_nearly_same(shown, printed):
    """A year's operation is found only to within the gap, which is 1.5% of the saving here."""
    amount = r"\$([\d,]+)"
    shown_dollars, printed_dollars = (
        [int(n.replace(",", "")) for n in re.findall(amount, t)] for t in (shown, printed)
    )
    has_same_words = re.sub(amount, "", shown) == re.sub(amount, "", printed)
    return has_same_words and shown_dollars == pytest.approx(printed_dollars, rel=0.015)


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FACTSPLAN_STORE")


def report_text(path):
    return " ".join(path.read_text().split())


@pytest.mark.slow
def test_the_commands_print_what_the_tutorial_shows(tmp_path):
    follow(FEW_LEVELS, tmp_path)
    assert "Build 4 devices to save $17.7 million a year" in report_text(tmp_path / "plan.html")
    assert (tmp_path / "results").is_dir()


@pytest.mark.slow
def test_so_do_those_on_a_real_year(tmp_path):
    follow(YEAR, tmp_path, is_nearly_same)
    assert "Half of the saving in operation comes in" in report_text(tmp_path / "year.html")
