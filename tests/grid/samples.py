"""Small cases written for these tests, and ways to read and compare them."""

from pathlib import Path

import numpy as np

from factsplan._grid.case import Case
from factsplan._grid.sources import packaged_cases, read_case

MATPOWER_TESTS = packaged_cases("matpower")["case9"].parents[1] / "lib" / "t"

# Tests name its lines: buses are on 5-7, units on 10-11, branches on 14-16, costs on 19-20.
THREE_BUS = """\
function mpc = three_bus
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 2 40 0 0 0 1 1 0 230 1 1.1 0.9;
    7 1 90 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 50 -50 1 100 1 200 10;
    2 0 0 50 -50 1 100 1 80 0;
];
mpc.branch = [
    1 2 0.01 0.1 0 60 0 0 0 0 1 -30 30;
    1 7 0.02 0.2 0 70 0 0 0 0 1 -360 360;
    2 7 0.03 0.3 0 80 0 0 0 0 1 -360 360;
];
mpc.gencost = [
    2 0 0 3 0.5 20 4 0;
    1 0 0 2 0 0 80 2400;
];
"""
LINE_AFTER_THREE_BUS = 22

FOUR_BUS_RAW = """\
0, 100.0, 33, 0, 0, 60.0 / revision 33
Four buses

1,'O'HARE', 230.0, 3, 1, 1, 1, 1.0, 0.0
2,'Zürich', 230.0, 2, 2, 1, 1, 1.1, 0.0
3,'C', 115.0, 1, 2
4,'D', 13.8
0 / END OF BUS DATA, BEGIN LOAD DATA
2,'1', 1, 1, 1, 50.0, 5.0, 10.0, 0.0, 100.0, 0.0
3,'1', 1, 1, 1, 30.0
3,'2', 0, 1, 1, 999.0
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
3,'1', 1, 2.0, 8.0
3,'2', 0, 7.0, 7.0
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,'1', 0, 0, 90, -90, 1.0, 0, 100, 0, 1, 0, 0, 1, 1, 100, 300.0, 20.0
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
1, -2,'1', 0.01, 0.1, 0.02, 110, 120, 130, 0.01, 0, 0, 0, 1
0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA
1, 3, 4,'1', 1, 1, 1, 0, 0, 2,'STAR', 3
0, 0.3, 100, 0, 0.5, 100, 0, 0.4, 100, 1.0, 0.0
1.0, 0, 0, 80
1.0, 0, 0, 60
1.0, 0, 0, 40
2, 3, 0,'1', 2, 2, 1, 0, 0, 2,'T', 1
0, 0.1, 50
241.5, 0, 5.0, 70, 75, 78
115.0, 0
0 / END OF TRANSFORMER DATA
Q
"""


def read_sample(folder: Path, text: str, suffix: str = ".m") -> Case:
    (folder / f"sample{suffix}").write_text(text, encoding="utf-8")
    return read_case(f"sample{suffix}", folder)


def edited(text: str, old: str, new: str) -> str:
    assert old in text
    return text.replace(old, new, 1)


def assert_same_grid(actual: Case, expected: Case) -> None:
    for name in ("base_mva", "bus", "gen", "branch", "gencost", "dcline"):
        np.testing.assert_array_equal(getattr(actual, name), getattr(expected, name), name)
    assert actual.bus_names == expected.bus_names
    assert actual.generator_fuels == expected.generator_fuels
