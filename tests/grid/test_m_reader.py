import re

import pytest

from factsplan._basics.errors import InputError
from grid.samples import LINE_AFTER_THREE_BUS, THREE_BUS, assert_same_grid, edited, read_sample

BODY = THREE_BUS.split("\n", 1)[1]


def test_tables_are_read_as_written(tmp_path):
    case = read_sample(tmp_path, THREE_BUS)
    assert case.base_mva == 100
    assert case.bus[:, :3].tolist() == [[1, 3, 0], [2, 2, 40], [7, 1, 90]]
    assert case.gen[0].tolist() == [1, 0, 0, 50, -50, 1, 100, 1, 200, 10]
    assert case.branch[0].tolist() == [1, 2, 0.01, 0.1, 0, 60, 0, 0, 0, 0, 1, -30, 30]
    assert case.gencost.tolist() == [[2, 0, 0, 3, 0.5, 20, 4, 0], [1, 0, 0, 2, 0, 0, 80, 2400]]
    assert case.dcline.shape == (0, 17)
    assert case.notes == ()


SAME_GRID = {
    "other struct name": THREE_BUS.replace("mpc", "grid") + "mpc.baseMVA = 1;",
    "bracketed output": edited(THREE_BUS, "mpc = three_bus", "[mpc] = three-bus(a, b)") + "end",
    "script": "clear all; clc\nformat long\n" + BODY,
    "loose variables": BODY.replace("mpc.", ""),
    "commas": re.sub(r"(?<=\d) (?=[-\d])", ",", THREE_BUS),
    "no semicolons": THREE_BUS.replace(";", ""),
    "one line": "function mpc = f\n" + BODY.replace("\n", " "),
    "continuation": edited(THREE_BUS, "2 2 40", "2 2 ... load; ]\n 40"),
    "arithmetic": edited(THREE_BUS, "2 2 40", "2 2 sqrt(16)*(12 - 2)"),
    "comments": THREE_BUS + "% mpc.baseMVA = 1;\n%{\nmpc.baseMVA = 2;\n%}\n",
    "inactive if": THREE_BUS + "if 0\n mpc = scale_load(2, mpc);\nend",
    "return": THREE_BUS + "return\nmpc.baseMVA = 1;",
    "local function": THREE_BUS + "function mpc = other\nmpc.baseMVA = 1;",
    "unused unknown": THREE_BUS + "t = datestr(now); fprintf('%s; done', t);",
    "changed copy": THREE_BUS + "old = mpc; old.bus(:, 3) = 0;",
    "padding": edited(THREE_BUS, "20 4 0", "20 4 NaN"),
    "text field": THREE_BUS + "mpc.name = 'mine';",
}


@pytest.mark.parametrize("form", SAME_GRID)
def test_other_spellings_give_the_same_grid(tmp_path, form):
    case = read_sample(tmp_path, SAME_GRID[form])
    assert_same_grid(case, read_sample(tmp_path, THREE_BUS))
    assert case.notes == ()


def test_edits_after_the_tables_are_applied(tmp_path):
    edits = """
        define_constants;
        mpc.bus(mpc.bus(:, BUS_I) == 7, PD) = 45;
        mpc.branch(2, :) = [];
        for k = 1:size(mpc.branch, 1), mpc.branch(k, RATE_A) = 100 * k; end
        mpc.bus_name = {'a'; 'b'; 'c'}; mpc.bus_name{2} = 'it''s';
    """
    case = read_sample(tmp_path, THREE_BUS + edits)
    assert case.bus[:, 2].tolist() == [0, 40, 45]
    assert case.branch[:, [0, 1, 5]].tolist() == [[1, 2, 100], [2, 7, 200]]
    assert case.bus_names == ("a", "it's", "c")


def test_missing_angle_limits_mean_none(tmp_path):
    case = read_sample(tmp_path, THREE_BUS + "mpc.branch(:, 12:13) = [];")
    assert case.branch[:, 11:].tolist() == [[-360, 360]] * 3


def test_version_1_flows_are_not_angle_limits(tmp_path):
    header = "function [baseMVA, bus, gen, branch, areas, gencost] = old\n"
    case = read_sample(tmp_path, header + BODY.replace("mpc.", "") + "branch(:, 12:15) = 5;")
    assert case.branch[:, 11:].tolist() == [[-360, 360]] * 3
    assert case.gencost.shape == (2, 8)


def test_angle_limits_lost_to_a_missing_version_are_reported(tmp_path):
    case = read_sample(tmp_path, edited(THREE_BUS, "mpc.version = '2';", ""))
    assert case.branch[0, 11:].tolist() == [-360, 360]
    assert case.notes[0].startswith("1 angle limit")


def test_labels_that_do_not_match_the_rows_are_reported(tmp_path):
    case = read_sample(tmp_path, THREE_BUS + "mpc.genfuel = {'wind'};")
    assert case.generator_fuels is None
    assert "mpc.genfuel" in case.notes[0]


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, 3) = mystery(mpc.bus(:, 3));",
        "k = mystery(1); mpc.bus(k, 3) = 0;",
        "[mpc, ok] = mystery(mpc);",
        "if mystery, mpc.baseMVA = 1; end",
        "while 1, mpc.baseMVA = 1; end",
        "eval('mpc.baseMVA = 1');",
        "x = evalc('mpc.baseMVA = 1');",
        "load other.mat",
        "my_edits",
        "system('touch made');",
        "mpc.('baseMVA') = 1;",
        "mpc(2).baseMVA = 1;",
        "mpc.baseMVA = sqrt(4);\nfunction y = sqrt(x)\ny = x;",
        "function inner\nmpc.baseMVA = 1;\nend\nx = inner;\nend",
    ],
)
def test_a_change_that_is_not_understood_is_refused_by_line(tmp_path, statement):
    with pytest.raises(InputError, match=f"sample.m, line {LINE_AFTER_THREE_BUS}: "):
        read_sample(tmp_path, THREE_BUS + statement)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 2 40", "2 2 NaN", "line 6: bus row 2 has NaN for PD"),
        ("2 2 40", "2 2 4O", "line 6: expected"),
        ("2 2 40", "2 5 40", "line 6: .*1, 2, 3 or 4"),
        ("7 1 90", "2 1 90", "line 7: .*duplicate of bus 2"),
        ("1 3 0 0", "1 3 0", "line 5: .*12 values where others have 13"),
        ("2 0 0 50", "3 0 0 50", "line 11: gen row 2 connects to bus 3"),
        ("200 10", "200 210", "line 10: .*Pmin 210 MW above Pmax 200"),
        ("2 7 0.03", "2 8 0.03", "line 16: branch row 3 connects to bus 8"),
        ("0.02 0.2", "0.02 Inf", "line 15: .*Inf for X"),
        ("0.02 0.2", "0,02 0,2", "line 15: .*decimal commas"),
        ("0 70 0", "0 -70 0", "line 15: .*RATE_A"),
        ("2 0 0 3 0.5", "3 0 0 3 0.5", "line 19: .*MODEL"),
        ("2 0 0 3 0.5", "2 0 0 5 0.5", "line 19: .*NCOST"),
        ("80 2400", "80 NaN", "line 20: .*cost terms"),
        ("    1 0 0 2 0 0 80 2400;\n", "", "line 19: gencost has 1 rows for 2"),
        ("2400;\n];\n", "24", "line 18: .*still open at line 20"),
        ("0.9;\n];", "0.9;\n", "line 4: .*still open at line 9"),
        ("= 100;", "= 0;", "line 3: baseMVA"),
        ("'2'", "'3'", "version"),
        ("mpc.branch", "mpc.lines", "has no branch"),
        ("2400;\n];", "2400;\n];\nmpc.gen(2, 10) = 99;", "line 22: .*Pmin 99"),
        ("2400;\n];", "2400;\n];\nmpc.dcline = [1 9 ones(1, 15)];", "line 22: .*bus 9"),
    ],
)
def test_a_faulty_table_is_refused_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_sample(tmp_path, edited(THREE_BUS, old, new))


def test_faults_that_cannot_matter_are_let_be(tmp_path):
    case = read_sample(tmp_path, edited(THREE_BUS, "50 -50 1 100 1 200 10", "NaN 0 1 100 0 5 10"))
    assert case.gen[0, 7:].tolist() == [0, 5, 10]
