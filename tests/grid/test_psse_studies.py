"""Whole studies of `.raw` files, with costs worked by hand.

A $10 unit at bus 1 and a $50 unit at bus 3 serve 200 MW at bus 3. Power takes the path through
bus 2, of reactance 0.1, or the direct branch, which is rated 80 MW.
"""

import pytest

from factsplan import InputError, load_study
from grid.samples import edited
from support.stores import command, command_json, record

DIRECT_LINE = "1,3,'1',0,0.1,0,80,80,80\n"
TRIANGLE = f"""\
0, 100.00, 33
First title
Second title
1,'NORTH',220,3
2,'MILL',220,1
3,'CITY',220,2
0 / END OF BUS DATA
3,'1',1,1,1,200
0 / END OF LOAD DATA
0 / END OF FIXED SHUNT DATA
1,'1',0,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,300,0
3,'1',0,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,300,0
0 / END OF GENERATOR DATA
1,2,'1',0,0.05
2,3,'1',0,0.05
{DIRECT_LINE}0 / END OF BRANCH DATA
0 / END OF TRANSFORMER DATA
Q
"""
# The direct line is full at 160 MW: 8,760 h x (160 x $10 + 40 x $50).
TRIANGLE_COST = 31_536_000
# Nothing limits the cheap unit: 8,760 h x 200 x $10.
FREE_COST = 17_520_000


def added(section, lines, text=TRIANGLE):
    return edited(text, f"0 / END OF {section}", f"{lines}\n0 / END OF {section}")


def write_study(folder, text, edits="", encoding="utf-8"):
    (folder / "grid.raw").write_text(text, encoding=encoding)
    prices = "".join(
        f"[[grid.generator_edits]]\ngenerators = [{row}]\ncost = {cost}\n"
        for row, cost in ((1, 10), (2, 50))
    )
    (folder / "study.toml").write_text(f'[grid]\ncase = "grid.raw"\n{prices}{edits}')
    return folder / "study.toml"


@pytest.fixture
def solve(tmp_path, store):
    """Gives the cost and the notes of a run that `verify` has passed."""

    def solved(*arguments, **settings):
        record(write_study(tmp_path, *arguments, **settings), store, "run")
        command("verify")
        result = command_json("show")
        assert result["status"] == "optimal"
        return pytest.approx(result["total_cost"]), " ".join(result["notes"])

    return solved


@pytest.mark.parametrize("limits", [",9999,-9999", ",9999.000,-9999.000", ",99999,-99999", ""])
def test_limits_that_are_not_given_do_not_let_a_unit_run_as_a_load(limits, solve):
    cost, notes = solve(edited(TRIANGLE, DIRECT_LINE, "").replace(",300,0", limits))
    assert cost == FREE_COST
    assert "PB is not given (-9999) for generator 1, 2, so Pmin is 0" in notes


def test_an_upper_limit_that_is_not_given_is_no_limit(solve):
    text = edited(edited(TRIANGLE, DIRECT_LINE, ""), ",300,0", ",9999,0")
    cost, notes = solve(edited(text, ",200\n", ",20000\n"))
    assert cost == 100 * FREE_COST
    assert "PT is not given (9999) for generator 1," in notes


@pytest.mark.parametrize(("ends", "ratios"), [("1,3", (1.0, 1.1)), ("3,1", (1.1, 1.0))])
def test_a_transformer_costs_the_same_from_either_end(ends, ratios, solve):
    transformer = f"{ends},0,'1'\n0,0.1\n{ratios[0]},0,0,80\n{ratios[1]}"
    cost, _ = solve(added("TRANSFORMER", transformer, edited(TRIANGLE, DIRECT_LINE, "")))
    # Its reactance is 0.1 x 1.0 x 1.1, so it is full at 80 x (1 + 0.11 / 0.1) = 168 MW.
    assert cost == 8760 * (168 * 10 + 32 * 50) == 28_732_800


@pytest.mark.parametrize(
    ("edit", "expected"),
    # With its 60 MW at $5, the direct line is full when unit 1 gives 130 MW.
    [("", TRIANGLE_COST), ("in_service = true", 8760 * (60 * 5 + 130 * 10 + 10 * 50))],
)
def test_a_unit_at_a_load_bus_is_off_unless_the_study_turns_it_on(edit, expected, solve):
    text = added("GENERATOR", "2,'1',0,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,60,0")
    cost, notes = solve(text, f"[[grid.generator_edits]]\ngenerators = [3]\ncost = 5\n{edit}")
    assert cost == expected
    assert "load bus (IDE = 1) is taken as out of service: generator 3" in notes


def test_a_revision_in_the_comment_of_a_windows_file(solve):
    text = edited(TRIANGLE, "0, 100.00, 33", "0    100 /PSS®E 30      Mon Mar 02 09:00:00 2020")
    cost, _ = solve(edited(text, "0 / END OF FIXED SHUNT DATA\n", ""), encoding="cp1252")
    assert cost == TRIANGLE_COST


@pytest.mark.parametrize(
    ("titles", "message"),
    [
        ("First title\n", "line 3: a title line is missing.*two title lines"),
        ("", "line 2: a title line is missing.*two title lines"),
        ("One\nTwo\nThree\n", "line 4: .*only two title lines"),
    ],
)
def test_a_wrong_number_of_title_lines_is_named(titles, message, tmp_path):
    study = write_study(tmp_path, edited(TRIANGLE, "First title\nSecond title\n", titles))
    with pytest.raises(InputError, match=message):
        load_study(study)


UNIT = "{},'2',0,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,{},{}"
UNIT_OFF = "[[grid.generator_edits]]\ngenerators = [3]\nin_service = false"
BRANCH_OFF = "[[grid.branch_edits]]\nbranches = [4]\nin_service = false"


@pytest.mark.parametrize(
    ("section", "lines", "field"),
    [
        ("GENERATOR", UNIT.format(3, 10, 20), "PB (field 18) or PT (field 17)"),
        ("GENERATOR", UNIT.format(3, "****", 0), "PT (field 17) is '****'"),
        ("GENERATOR", UNIT.format(9, 10, 0), "Correct I (field 1)"),
        ("BRANCH", "1,9,'2',0,0.1", "Correct J (field 2)"),
        ("BRANCH", "1,3,'2',0", "X (field 5) is missing"),
        ("BRANCH", "1,3,'2',0,0.1,0,-5", "RATEA (field 7) is -5"),
        ("TRANSFORMER", "1,3,0,'2',1,2\n0,0.1,0\n1\n1", "SBASE1-2 (field 3) is 0"),
        ("TRANSFORMER", "1,3,0,'2'\n0,0.1\n1\n-1", "WINDV2 (field 1) is -1"),
        ("TRANSFORMER", "1,3,0,'2'\n0,0.1\n1,0,NaN\n1", "ANG1 (field 3) is 'NaN'"),
    ],
)
def test_bad_data_is_named_by_field_unless_it_is_turned_off(section, lines, field, tmp_path, solve):
    text = added(section, lines)
    with pytest.raises(InputError) as refusal:
        load_study(write_study(tmp_path, text))
    assert field in str(refusal.value)
    cost, _ = solve(text, UNIT_OFF if section == "GENERATOR" else BRANCH_OFF)
    assert cost == TRIANGLE_COST
