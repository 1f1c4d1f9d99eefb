"""A three-winding transformer whose reactances leave one star leg at 2.8e-17 p.u."""

import pytest

from support.grids import write_study
from support.stores import command_json

RAW = """\
0, 100.00, 33, 0, 0, 50.00
Small test grid
Made-up numbers
1,'NORTH',220,3,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9
2,'MILL',220,1,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9
3,'CITY',110,2,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9
4,'TERT',20,1,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9
0 / END OF BUS DATA, BEGIN LOAD DATA
3,'1',1,1,1,200,0,0,0,0,0,1,1,0
4,'1',1,1,1,5,0,0,0,0,0,1,1,0
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,'1',0,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,300,0,1,1
3,'1',0,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,300,0,1,1
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
1,2,'1',0,0.05,0,300,300,300,0,0,0,0,1,1,0,1,1
1,3,'1',0,0.1,0,80,80,80,0,0,0,0,1,1,0,1,1
0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA
2,3,4,'1',1,1,1,0,0,2,'T1',1,1,1
0,0.1,100,0,0.2,100,0,0.3,100,1,0
1,0,0,250,250,250,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
1,0,0,250,250,250,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
1,0,0,50,50,50,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
0 / END OF TRANSFORMER DATA, BEGIN AREA DATA
0 / END OF AREA DATA, BEGIN TWO-TERMINAL DC DATA
0 / END OF TWO-TERMINAL DC DATA, BEGIN VSC DC LINE DATA
0 / END OF VSC DC LINE DATA, BEGIN IMPEDANCE CORRECTION DATA
0 / END OF IMPEDANCE CORRECTION DATA
Q
"""
COSTS = [{"generators": [1], "cost": 10}, {"generators": [2], "cost": 50}]


@pytest.mark.parametrize(
    ("keys", "total_cost", "branches"),
    [
        # By hand: 1-3 takes 60% of the import, which therefore stops at 80 / 0.6 MW.
        ({}, 8760 * (10 * 80 / 0.6 + 50 * (205 - 80 / 0.6)), []),
        # From the same grid, with the leg's reactance written as 0.
        (
            {"contingencies": {"branches": "all"}, "candidates": {"branches": ["1-3"]}},
            39_598_948,
            ["1-3 ckt 1"],
        ),
    ],
)
def test_the_leg_acts_as_a_tie(keys, total_cost, branches, tmp_path):
    (tmp_path / "grid.raw").write_text(RAW)
    study = write_study(tmp_path, grid={"case": "grid.raw", "generator_edits": COSTS}, **keys)
    result = command_json("run", study)
    assert result["status"] == "optimal"
    assert result["total_cost"] == pytest.approx(total_cost, abs=1)
    assert [device["name"] for device in result["devices"]] == branches
    assert command_json("verify", "latest")["passed"]
