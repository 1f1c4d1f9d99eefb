"""The same branches and units in two cases."""

from dataclasses import replace

import pytest

from factsplan._grid.matching import same_branches, same_generators
from factsplan._grid.sources import read_case
from support.grids import bus, line, price, unit, write_case
from support.planner_files import RAW

ONE, WEAK, OTHER = line(1, 2, rating=50), line(1, 2, x=0.3), line(2, 3)
UNITS = unit(1, 100), unit(1, 200), unit(3, 300)


def case_of(folder, lines, units=UNITS):
    write_case(
        folder / "a.m", [bus(1, kind=3), bus(2), bus(3)], units, lines, [price(1)] * len(units)
    )
    return read_case("a.m", folder)


@pytest.mark.parametrize(
    ("before", "after", "rows"),
    [
        ([ONE, OTHER], [line(1, 3), line(3, 2), ONE], {1: 3, 2: 2}),
        ([ONE, OTHER], [WEAK, ONE, OTHER], {1: 2, 2: 3}),
        ([ONE, OTHER], [ONE, OTHER, ONE], {1: 1, 2: 2}),
        ([WEAK, ONE, OTHER], [ONE, OTHER], {2: 1, 3: 2}),
        ([ONE, ONE, OTHER], [line(1, 2, rating=90), ONE, OTHER], {1: 1, 2: 2, 3: 3}),
    ],
    ids=["moved", "circuit ahead", "twin", "circuit gone", "one twin uprated"],
)
def test_a_branch_is_known_by_its_buses_and_then_its_data(tmp_path, before, after, rows):
    assert same_branches(case_of(tmp_path, before), case_of(tmp_path, after)) == rows


def test_a_unit_is_known_by_its_name_or_else_its_bus(tmp_path):
    before = case_of(tmp_path, [ONE, OTHER])
    after = case_of(tmp_path, [ONE, OTHER], [unit(3, 350), unit(1, 200), unit(2, 100)])
    assert same_generators(before, after) == {2: 2, 3: 1}
    named = replace(before, generator_names=("a", "b", "c"))
    assert same_generators(named, replace(after, generator_names=("c", "d", "a"))) == {1: 3, 3: 1}


def test_circuits_keep_their_identifiers_and_windings_their_transformer(tmp_path):
    transformer = RAW[RAW.index("3, 5, 6,'1'") : RAW.index("4, 5, 0,'T1'")]
    changed = RAW.replace(transformer, transformer.replace("3, 5, 6", "4, 5, 6") + transformer)
    changed = changed.replace("1, 2,'B '", "1, 2,'A'").replace("2, 1,'A'", "2, 1,'B'")
    (tmp_path / "a.raw").write_text(RAW)
    (tmp_path / "b.raw").write_text(changed)
    rows = same_branches(read_case("a.raw", tmp_path), read_case("b.raw", tmp_path))
    assert rows == {1: 2, 2: 1, 9: 12, 10: 13, 11: 14} | {row: row for row in range(3, 9)}
