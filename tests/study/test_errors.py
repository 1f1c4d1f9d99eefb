"""Each mistake in a study is named with its file, its key and its fix."""

import pytest

from factsplan._basics.errors import InputError
from factsplan._study.load import load_study
from support.grids import bus, line, price, unit, write_case, write_study

GRID = '[grid]\ncase = "matpower:case118"\n'
LEVEL = '[[load_levels]]\nname = "a"\n'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "grid: this key is required"),
        ("[grid]\n", "grid.case: this key is required"),
        ("[grid\n", "line 1"),
        ('[grid]\ncase = "matpower:case1180"', "case118"),
        ('[grid]\ncase = "nowhere.m"', "nowhere.m"),
        ('[grid]\ncase = "matpower:case4gs"', 'generators = "all" and cost = 30'),
        (GRID + "rating_scal = 2", 'grid.rating_scal: unknown key. Did you mean "rating_scale"?'),
        (GRID + "probability = 0.1", "Did you mean contingencies.probability"),
        (GRID + "[contingency]", 'Did you mean "contingencies"?'),
        (GRID + "rating_scale = -1", "grid.rating_scale: must be greater than 0; found -1"),
        (GRID + "rating_scale = nan", "grid.rating_scale: must be"),
        (GRID + 'rating_scale = "1"', 'must be a number; found "1"'),
        (GRID + "rating_scale = true", "must be a number; found true"),
        (GRID + 'emergency_rating = "B"', 'must be a number or "rateB" or "rateC"'),
        (GRID + "cost_segments = 1.5", "must be a whole number"),
        (GRID + "[load_levels]\nhours = 1", "[[load_levels]], with double brackets"),
        (GRID + LEVEL, "load_levels[1].hours: this key is required"),
        (GRID + LEVEL + "hours = 8000", "the hours sum to 8,000"),
        (GRID + 2 * (LEVEL + "hours = 4380\n"), '2 levels are named "a"'),
        (GRID + LEVEL + "hours = 8760\narea_scale = {7 = 1}", 'no area "7". It has 1'),
        (GRID + '[contingencies]\nbranches = ["49-66"]', '"49-66#1" (row 98), "49-66#2" (row 99)'),
        (GRID + '[contingencies]\nbranches = ["49-66#3"]', "does not name one circuit"),
        (GRID + '[contingencies]\nbranches = ["1-9"]', 'Bus 1 has "1-2" (row 1), "1-3" (row 2)'),
        (GRID + "[contingencies]\nbranches = [0]", "no branch 0. The case has rows 1 to 186"),
        (GRID + "[contingencies]\nbranches = [1.5]", "branches[1]: must be a whole number or text"),
        (GRID + '[contingencies]\nbranches = "some"', 'must be a list in [brackets] or "all"'),
        (GRID + '[contingencies]\nbranches = [1, "2-1"]', "branch 1-2 is listed twice"),
        (GRID + "[contingencies]\ngenerators = [55]", "no generator 55"),
        (GRID + '[contingencies]\nbranches = "all"\nprobability = 0.01', "177 outages sum to 1.77"),
        (GRID + "[[contingencies.outages]]", "outages[1]: names nothing that fails"),
        (GRID + '[candidates]\nbranches = ["8-5"]', "branch 8-5 has no rating"),
        (GRID + "[device]\ncompensation = [0.2, -0.7]", "with -1 < low <= high"),
        (GRID + "[device]\ncompensation = [-1, 0]", "with -1 < low <= high"),
        (GRID + "[device]\ninterest_rate = 5", "must be less than or equal to 1"),
        (
            GRID + "[[grid.branch_edits]]\nbranches = [1]\nin_service = false\n"
            "[contingencies]\nbranches = [1]",
            "contingencies.branches: branch 1-2 is out of service",
        ),
        (
            GRID + "[[grid.generator_edits]]\ngenerators = [3]\ncost = [[0, 0], [1, 9], [2, 10]]",
            "generator 3 has a concave cost curve",
        ),
        (
            GRID + "[[grid.generator_edits]]\ngenerators = [3]\ncost = {liner = 2}",
            'cost.liner: unknown key. Did you mean "linear"?',
        ),
        (
            GRID + '[[grid.generator_edits]]\ngenerators = "all"\nin_service = false',
            "no generator is in service",
        ),
    ],
)
def test_a_bad_study_is_refused(tmp_path, text, expected):
    path = tmp_path / "winter.toml"
    path.write_text(text)
    with pytest.raises(InputError) as caught:
        load_study(path)
    assert str(caught.value).startswith(f"{path}: ")
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("ieee181", 'Did you mean "ieee118"?'), ("grid.m", "is a case, not a study")],
)
def test_a_study_that_is_not_there(name, expected):
    with pytest.raises(InputError) as caught:
        load_study(name)
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    ("lines", "cost", "expected"),
    [
        ([line(1, 2, x=0.1), line(1, 2, x=-0.1)], price(1), "reactances cancel"),
        ([line(1, 2)], price(1, quadratic=-1), "generator 1 has a concave cost"),
        ([line(1, 2)], [2, 0, 0, 4, 1, 0, 0, 0], "generator 1 has a cost of a degree above 2"),
    ],
)
def test_a_case_outside_the_model_is_refused(tmp_path, lines, cost, expected):
    write_case(tmp_path / "grid.m", [bus(1, kind=3), bus(2, 5)], [unit(1, 9)], lines, [cost])
    with pytest.raises(InputError, match=expected):
        load_study(write_study(tmp_path))
