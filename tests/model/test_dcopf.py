"""A study with only a case is a DC optimal power flow."""

import pytest

from support.grids import write_study
from support.running import solve

LINEAR, QUADRATIC = 1e-6, 1e-4
# MATPOWER 8.1's rundcopf, in dollars an hour. The last is from a separate bus-angle model, since
# MATPOWER's answer is unsound where x = 0.
OBJECTIVES = {
    "matpower:case5": (17479.896925, LINEAR),
    "matpower:case9": (5216.026608, QUADRATIC),
    "matpower:case9Q": (5216.026608, QUADRATIC),
    "matpower:case14": (7642.591777, QUADRATIC),
    "matpower:case30pwl": (5732.800000, LINEAR),
    "matpower:case33bw": (74.300000, LINEAR),
    "matpower:case70da": (107.708000, LINEAR),
    "matpower:case_RTS_GMLC": (225806.071583, LINEAR),
    "matpower:case118": (125947.881418, QUADRATIC),
    "matpower:case145": (10555491.820426, QUADRATIC),
    "matpower:case_ACTIVSg200": (27479.643306, QUADRATIC),
    "matpower:case300": (706292.324244, QUADRATIC),
    "matpower:case2383wp": (1796340.101087, LINEAR),
    "pglib:case3_lmbd__sad": (5849.884383, QUADRATIC),
    "pglib:case5_pjm": (17479.896925, LINEAR),
    "pglib:case14_ieee": (2051.526309, LINEAR),
    "pglib:case30_ieee": (7504.440462, LINEAR),
    "pglib:case118_ieee": (93132.679288, LINEAR),
    "pglib:case240_pserc": (3270857.336897, LINEAR),
    "pglib:case300_ieee": (517585.534856, LINEAR),
    "pglib:case300_ieee__sad": (525791.194845, LINEAR),
    "pglib:case500_goc": (440428.234704, QUADRATIC),
    "pglib:case1888_rte": (1352871.750060, LINEAR),
    "pglib:case2383wp_k": (1796340.101086, LINEAR),
    "pglib:case1803_snem": (88005.29, LINEAR),
}


@pytest.mark.parametrize("case", OBJECTIVES)
def test_the_cost_matches_matpower(case, tmp_path):
    per_hour, tolerance = OBJECTIVES[case]
    ending, search, _ = solve(write_study(tmp_path, grid={"case": case}))
    assert ending.status == "optimal"
    assert search.upper_bound / 8760 == pytest.approx(per_hour, rel=tolerance)
