"""The files, names, equations and pages that the manual cites exist."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "pipeline" / "factsplan"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ARCHITECTURE = (ROOT / "docs" / "architecture.md").read_text()
EQUATION_ROWS = [row.split("|")[1:-1] for row in re.findall(r"(?m)^\| \(\d.*", ARCHITECTURE)]
CITATION = re.compile(r"`([\w/]+(?:/|\.py))(?:: ([\w.]+))?`")


def source_of(file, name):
    text = file.read_text()
    node = ast.parse(text)
    for part in name.split("."):
        found = [child for child in node.body if getattr(child, "name", None) == part]
        assert found, f"{file.name} has no {name}"
        node = found[0]
    return "\n".join(text.splitlines()[node.lineno - 1 : node.end_lineno])


def equations(text):
    spans = re.findall(r"(?<![\w\]])\((\d+)\)(?:-\((\d+)\))?", text)
    return {number for low, high in spans for number in range(int(low), int(high or low) + 1)}


def test_the_architecture_cites_real_files_and_names():
    prose = re.sub(r"(?m)^\| \(\d.*", "", ARCHITECTURE).replace("`file.py: name`", "")
    cited = CITATION.findall(prose)
    assert len(cited) > 30
    for path, name in cited:
        assert (PACKAGE / path).exists() or (ROOT / path).is_dir(), path
        if name:
            source_of(PACKAGE / path, name)


def test_the_architecture_places_every_folder():
    folders = {path.parent for path in PACKAGE.glob("_*/__init__.py")}
    folders |= {path.parent for path in PACKAGE.glob("_solve/**/__init__.py")}
    names = {f"{folder.relative_to(PACKAGE)}/" for folder in folders} - {"_examples/", "_solve/"}
    assert names == set(re.findall(r"(?m)^\| `([\w/]+/)` \|", ARCHITECTURE))


def test_the_table_has_each_equation_of_the_paper_once():
    numbers = [number for row in EQUATION_ROWS for number in equations(row[0])]
    assert sorted(numbers) == list(range(1, 46))


@pytest.mark.parametrize("row", EQUATION_ROWS, ids=lambda row: row[0].strip())
def test_the_cited_code_carries_the_equations_numbers(row):
    numbers, _, as_written, default = row
    for folder, cell in ((PACKAGE / "_solve" / "reference", as_written), (PACKAGE, default)):
        cited = CITATION.findall(cell)
        assert cited
        for path, name in cited:
            assert equations(numbers) <= equations(source_of(folder / path, name)), name


def test_the_glossary_names_are_in_the_code():
    symbols = (ROOT / "docs" / "glossary.md").read_text().partition("## The paper's symbols")[2]
    cited = {part for name in re.findall(r"`([\w.]+)`", symbols) for part in name.split(".")}
    code = "\n".join(file.read_text() for file in PACKAGE.rglob("*.py"))
    assert len(cited) > 30
    assert cited - set(re.findall(r"\w+", code)) == set()


def prose_of(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose_of(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
