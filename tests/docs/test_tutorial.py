"""The tutorial, followed from top to bottom: its commands work, and print what it shows."""

import re
import shlex
from pathlib import Path

import pytest

from support.running import factsplan

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"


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
    lines = (" ".join(line.split()) for line in text.splitlines() if line.strip())
    return [
        re.sub(r"\d[\d,.]*", "N", line) if line.startswith(("Lower bound", "Gap")) else line
        for line in lines
    ]


@pytest.mark.slow
def test_the_commands_print_what_the_tutorial_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FACTSPLAN_STORE")
    printed = []
    for language, text in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text(), re.DOTALL):
        if language == "sh":
            program, *arguments = shlex.split(text)
            assert program == "factsplan"
            done = factsplan(*arguments)
            printed = comparable(done.stderr + done.stdout)
        elif language == "toml":
            edit(tmp_path / "grid.toml", text)
        else:
            assert [line for line in comparable(text) if line not in printed] == [], printed
    report = " ".join((tmp_path / "plan.html").read_text().split())
    assert "Build 4 devices to save $17.7 million a year" in report
    assert (tmp_path / "results").is_dir()
