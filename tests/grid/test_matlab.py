"""The MATLAB subset. Expected values are those of GNU Octave 7.3."""

import pytest

from factsplan._grid.matlab.interpreter import interpret
from factsplan._grid.matlab.limits import MatlabError
from factsplan._grid.matlab.parser import parse

OCTAVE_RESULTS = [
    ("x = [1 -2, 3 - 4, 5-6 +7];", [[1, -2, -1, -1, 7]]),
    ("x = [-2^2, 2^-1, 2^3^2, (-2)^2];", [[-4, 0.5, 64, 4]]),
    ("x = [1./4 2.^3 1.e1 .5 1d2];", [[0.25, 8, 10, 0.5, 100]]),
    ("x = [1 ...\n 2; 3, ... note\n 4,];", [[1, 2], [3, 4]]),
    ("x = [1 2 ...\n% note\n 3];", [[1, 2, 3]]),
    ("x = [1 2\n%{\n3 4\n  %{\n  %}\n5 6\n%}\n7 8];", [[1, 2], [7, 8]]),
    ("x = 1; % x = 2;", [[1]]),
    ("s = 'it''s 5% ...'; x = 3;", [[3]]),
    ("a = 4; x = [a (1) a' a(1)];", [[4, 1, 4, 4]]),
    ("x = numel(0:0.1:0.3);", [[4]]),
    ("x = 10:-4:1;", [[10, 6, 2]]),
    ("x = [1:2+1; 4:6]';", [[1, 4], [2, 5], [3, 6]]),
    ("x = [1 2; 3 4] * [1; 1];", [[3], [7]]),
    ("x = [1 2; 3 4] .* [10 100];", [[10, 200], [30, 400]]),
    ("x = [1 2; 3 4]; x = x(:)';", [[1, 3, 2, 4]]),
    ("x = [1 2; 3 4]; x(x > 1) = [7 8 9];", [[1, 8], [7, 9]]),
    ("x = [1 2; 3 4]; x(end + 1, :) = [5 6];", [[1, 2], [3, 4], [5, 6]]),
    ("x = [1 2]; x(2, 3) = 9;", [[1, 2, 0], [0, 0, 9]]),
    ("x = [1 2; 3 4; 5 6]; x([1 3], :) = [];", [[3, 4]]),
    ("x = [1 2; 3 4]; x(:, [1 2]) = x(:, [2 1]);", [[2, 1], [4, 3]]),
    ("x = [1 2]; y = x; y(1) = 9;", [[1, 2]]),
    ("a.b = [1 2]; c = a; c.b(1) = 9; x = a.b;", [[1, 2]]),
    ("x = [1 2]; c = {x}; x(1) = 9; x = c{1};", [[1, 2]]),
    ("x = round([0.5 1.5 2.5 -0.5 0.49]);", [[1, 2, 3, -1, 0]]),
    ("x = [max([1 5; 7 2]) min([4 2 3]) max(2, [1 3])];", [[7, 5, 2, 2, 3]]),
    ("x = find(isinf([1; Inf; -Inf]) & [1; 0; 1]);", [[3]]),
    ("x = ismember([1 2 3], [3 1]) + 0;", [[1, 0, 1]]),
    ("[r, c] = size(zeros(2, 3)); x = [r c];", [[2, 3]]),
    ("x = repmat([1 2], 2, 1);", [[1, 2], [1, 2]]),
    ("x = 0; if x, x = 1; elseif x == 0, x = 2; else, x = 3; end", [[2]]),
    ("x = 1; if [1 0], x = 2; end", [[1]]),
    ("x = 1; if [], x = 2; end", [[1]]),
    ("x = 1; if 0 && missing(1), x = 2; end", [[1]]),
    ("x = 0; for k = 1:5, if k == 2, continue; end; if k > 3, break; end; x = x + k; end", [[4]]),
    ("x = 0; for k = [1 2; 3 4], x = x + k(2); end", [[7]]),
    ("[~, ~, ref] = idx_bus; c = idx_dcline; x = [ref c.LOSS0];", [[3, 16]]),
    (
        "define_constants; x = [PD PMAX RATE_A ANGMIN PF MU_PMAX RAMP_10 NCOST];",
        [[3, 9, 6, 12, 14, 22, 18, 4]],
    ),
]


def value_of_x(source):
    return interpret(parse(source), ["x"])["x"].cells.tolist()


@pytest.mark.parametrize(("source", "expected"), OCTAVE_RESULTS)
def test_statements_give_what_octave_gives(source, expected):
    assert value_of_x(source) == expected


def test_a_block_comment_mark_must_stand_alone():
    # MATLAB's rule. Octave 7.3 opens a block here.
    assert value_of_x("x = 1; %{\nx = 2;\n%}") == [[2]]


def test_a_long_sum_is_not_deep_nesting():
    assert value_of_x("x = " + " + ".join(["1"] * 5000)) == [[5000]]


@pytest.mark.parametrize(
    "source",
    [
        "x = [1,,2];",
        "x = [1.2.3];",
        "x = [2i];",
        "x = sqrt(-1);",
        "x = max(0, (-8)^(1/3));",
        "x = [1 2; 3 4] / [1 2; 3 4];",
        "x = [1 2]; x(0) = 1;",
        "x = [1 2]; x = x(3);",
        "x = [1 2; 3 4]; x(:, 1) = [1 2 3];",
        "x = 1; x += 1;",
        "x = 1; x = --x;",
        "Inf = 1; x = [1 Inf;];",
        "x = 1; if NaN, x = 2; end",
        "x = 1; if 1, x = 2;",
        "x = 1;\n%{\nx = 2;",
    ],
)
def test_what_is_wrong_or_not_understood_is_refused(source):
    with pytest.raises(MatlabError):
        value_of_x(source)


@pytest.mark.parametrize(
    "source",
    [
        "x = " + "(" * 1000 + "1" + ")" * 1000,
        "x = " + "[" * 1000 + "1" + "]" * 1000,
        "x = " + "~" * 1000 + "1",
        "if 1\n" * 1000,
        "x = 1:1e12;",
        "x = 1:Inf;",
        "x = zeros(1e6);",
        "x = zeros(0, 1e300);",
        "x = repmat(1, 1e5, 1e5);",
        "x = (1:1e5) + (1:1e5)';",
        "x = ones(1e4, 1) * ones(1, 1e4);",
        "x = 1; x(1e6, 1e6) = 1;",
        "x = 1; k = ones(1, 1e5); x = x(k, k);",
        "x = 'ab'; for k = 1:60, x = [x x]; end",
        "x.a = 1; for k = 1:1000, x.a = x; end",
        "for k = 1:1e6, end",
        "for k = 1:1e4, clear " + "a " * 10_000 + "; end",
    ],
    ids=lambda source: source[:40],
)
def test_a_short_file_cannot_ask_for_much(source):
    with pytest.raises(MatlabError, match="limit"):
        value_of_x(source)
