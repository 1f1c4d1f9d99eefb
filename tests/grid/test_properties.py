"""A written case reads back equal, and a damaged one is read or refused but never crashes."""

import contextlib
import io
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from factsplan._basics.errors import InputError
from factsplan._grid.case import Case
from factsplan._grid.matpower_writer import format_case
from factsplan._grid.sources import read_case
from grid.samples import FOUR_BUS_RAW, THREE_BUS, assert_same_grid, read_sample

DAMAGED_FILES = 1000
STATEMENTS = """
define_constants; s = struct('a', 2);
k = find(mpc.bus(:, PD) > 0 & ~isinf(mpc.bus(:, 4)));
if any(k), mpc.bus(k, [PD QD]) = max(mpc.bus(k, 3:4) / s.a^2, 0); else, x = []; end
for n = 1:size(mpc.gen, 1), mpc.gen(end, n + 1) = sum(repmat([1 2]', 2, 1)); end
mpc.bus_name = {'a'; 'b'; 'c'}; mpc.bus_name{2} = ['b' num2str(2)]; mpc.branch(1, :) = [];
"""
INSERTS = [*"[]{}()'\";,:.%\n -+*/^=~@019eQ", "...", "NaN", "Inf", "end", "1e308", "[]", "mpc", ""]


@st.composite
def cases(draw):
    finite = st.floats(allow_nan=False, allow_infinity=False)
    numbers = draw(st.lists(st.integers(1, 10**9), min_size=1, max_size=4, unique=True))
    labels = st.text(st.characters(min_codepoint=32, codec="utf-8") | st.sampled_from("'%;}."))

    def table(rows, columns, bus_columns):
        cells = draw(arrays(float, (rows, columns), elements=finite))
        for column in bus_columns:
            cells[:, column] = [draw(st.sampled_from(numbers)) for _ in range(rows)]
        return cells

    bus = table(len(numbers), 13, [])
    bus[:, 0], bus[:, 1] = numbers, 1
    gen = table(draw(st.integers(1, 3)), 10, [0])
    gen[:, 3], gen[:, 8] = np.nan, np.inf
    branch = table(draw(st.integers(1, 3)), 13, [0, 1])
    branch[:, 5:8], branch[:, 10] = np.abs(branch[:, 5:8]), 1
    dcline = table(draw(st.integers(0, 2)), 17, [0, 1])
    dcline[:, 9] = -np.inf
    gencost = table(len(gen), 7, [])
    gencost[:, 0], gencost[:, 3] = 2, 3
    return Case(
        source="drawn",
        base_mva=draw(st.floats(1e-3, 1e6)),
        bus=bus,
        gen=gen,
        branch=branch,
        gencost=gencost if draw(st.booleans()) else None,
        dcline=dcline,
        bus_names=draw(st.none() | st.tuples(*[labels] * len(bus))),
        generator_fuels=draw(st.none() | st.tuples(*[labels] * len(gen))),
    )


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(case=cases(), name=st.text())
def test_a_written_case_reads_back_equal(tmp_path_factory, case, name):
    assert_same_grid(read_sample(tmp_path_factory.getbasetemp(), format_case(case, name)), case)


def test_a_real_case_reads_back_equal(tmp_path):
    case = read_case("matpower:case_RTS_GMLC", Path())
    assert_same_grid(read_sample(tmp_path, format_case(case, "rts")), case)


def test_a_name_cannot_become_a_statement(tmp_path):
    names = ("a'}; mpc.baseMVA = 1; %", "b\n'};\nmpc.baseMVA = 1;", "007")
    case = replace(read_sample(tmp_path, THREE_BUS), bus_names=names)
    found = read_sample(tmp_path, format_case(case, "x\nmpc.baseMVA = 1;"))
    assert found.base_mva == 100
    assert found.bus_names == tuple(name.replace("\n", " ") for name in names)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "suffix"), [(THREE_BUS + STATEMENTS, ".m"), (FOUR_BUS_RAW, ".raw")], ids=["m", "raw"]
)
def test_damaged_text_never_crashes(tmp_path, text, suffix):
    read_sample(tmp_path, text, suffix)
    chance = random.Random(1)
    for _ in range(DAMAGED_FILES):
        damaged = text
        for _ in range(chance.randint(1, 2)):
            start = chance.randrange(len(damaged))
            stop = start + chance.choice([0, 1, 1, 2, 5, 30])
            damaged = damaged[:start] + chance.choice(INSERTS) + damaged[stop:]
        with contextlib.suppress(InputError):
            read_sample(tmp_path, damaged, suffix)


@pytest.mark.filterwarnings("error")
def test_a_damaged_mat_file_never_crashes(tmp_path):
    case = read_sample(tmp_path, THREE_BUS)
    fields = {"baseMVA": 100, "bus": case.bus, "gen": case.gen, "branch": case.branch}
    saved = io.BytesIO()
    scipy.io.savemat(saved, {"mpc": fields | {"bus_name": np.array(["a", "b", "c"], object)}})
    chance = random.Random(1)
    for _ in range(DAMAGED_FILES):
        damaged = bytearray(saved.getvalue())
        for _ in range(chance.randint(1, 3)):
            damaged[chance.randrange(len(damaged))] = chance.randrange(chance.choice([20, 256]))
        (tmp_path / "damaged.mat").write_bytes(damaged)
        with contextlib.suppress(InputError):
            read_case("damaged.mat", tmp_path)


def test_a_file_cut_off_within_a_table_is_always_refused(tmp_path):
    for length in range(len(THREE_BUS)):
        start = THREE_BUS[:length]
        if start.count("[") > start.count("]"):
            with pytest.raises(InputError, match=r"line \d+"):
                read_sample(tmp_path, start)
