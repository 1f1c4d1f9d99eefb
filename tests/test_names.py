"""A name says what it holds, which the word "own" never does."""

import ast
import re
from pathlib import Path

import jinja2
import pytest

ROOT = Path(__file__).parent.parent
WORD = re.compile("[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def python_names(source):
    for node in ast.walk(ast.parse(source)):
        # Outside constants, every string in the tree is an identifier or a dotted path of them.
        if not isinstance(node, ast.Constant):
            for _, field in ast.iter_fields(node):
                if isinstance(field, str):
                    yield node.lineno, field


def template_names(source):
    tokens = jinja2.Environment().lex(source)
    return [(line, text) for line, kind, text in tokens if kind == "name"]


def vague(names):
    """A test's name is a sentence, in which the word is plain English."""
    found = {(line, name) for line, name in names if "own" in map(str.lower, WORD.findall(name))}
    return sorted((line, name) for line, name in found if not name.startswith("test_"))


@pytest.mark.parametrize(
    ("names_in", "source", "expected"),
    [
        (python_names, "[0 for own in levels]", ["own"]),
        (python_names, "def _own_cost(is_own): ...", ["_own_cost", "is_own"]),
        (python_names, "f'{plan.own_mw}'", ["own_mw"]),
        (python_names, "from plans import OWN_PLAN as OwnPlan", ["OWN_PLAN", "OwnPlan"]),
        (python_names, "down_mw = owner.SHOWN['its own']  # its own", []),
        (template_names, "Its own {{ own.name }}", ["own"]),
        (template_names, "Its own {{ plan.name }}", []),
    ],
)
def test_the_word_is_found_in_names_and_not_in_prose(names_in, source, expected):
    assert [name for _, name in vague(names_in(source))] == expected


@pytest.mark.parametrize("top", ["pipeline", "mpi", "benchmarks", "tests"])
def test_every_name_says_what_it_holds(top):
    readers = {".py": python_names, ".jinja": template_names}
    files = [file for file in sorted((ROOT / top).rglob("*")) if file.suffix in readers]
    assert files
    found = [
        f"{file.relative_to(ROOT)}:{line}: {name}"
        for file in files
        for line, name in vague(readers[file.suffix](file.read_text(encoding="utf-8")))
    ]
    assert found == []
