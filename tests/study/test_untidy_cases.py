"""Cases with repeated cost points, bad data that a study sets aside, and other code pages."""

from math import inf, nan

import pytest

from factsplan._basics.errors import InputError
from factsplan._grid.sources import read_case
from factsplan._study.load import load_study
from support.grids import bus, line, price, unit, write_case, write_study
from support.stores import command, command_json

# Line 1-3 takes half of what bus 1 sends, so 160 MW cost $10 and the other 40 MW cost $50.
RIGHT_TOTAL = 31_536_000


def points(*pairs):
    return [1, 0, 0, len(pairs), *(number for pair in pairs for number in pair)]


def study(folder, first_cost=None, units=(), lines=(), costs=(), x=0.1, extra="", **grid):
    write_case(
        folder / "grid.m",
        [bus(1, kind=3), bus(2), bus(3, 200)],
        [unit(1, 300), unit(3, 300), *units],
        [line(1, 2, x=0.05), line(2, 3, x=0.05), line(1, 3, x=x, rating=80), *lines],
        [first_cost or price(10), price(50), *(costs or [price(1)] * len(units))],
        extra=extra,
    )
    return write_study(folder, grid=grid)


def verified_total(path):
    total = command_json("run", path)["total_cost"]
    command("verify", "latest")
    return pytest.approx(total, rel=1e-9)


def off(kind, *rows):
    table = {"generators": "generator_edits", "branches": "branch_edits"}[kind]
    return {table: [{kind: list(rows), "in_service": False}]}


def test_a_repeated_cost_point_is_dropped(tmp_path):
    cost = points((0, 0), (100, 1000), (300, 3000), (300, 3000))
    assert verified_total(study(tmp_path, cost)) == RIGHT_TOTAL


def test_filled_and_flat_curves_are_read(tmp_path):
    filled = points((0, 0), (0, 0), (300, 3000), (0, 0))
    units = [unit(3, 10, low=10), unit(3, 20), unit(3, 0)]
    costs = [points((10, 70), (10, 70)), points((0, 5), (9, 5), (20, 5)), points((0, 0), (0, 0))]
    path = study(tmp_path, filled, units, costs=costs)
    assert verified_total(path) == (1600 + 70 + 5 + 10 * 50) * 8760


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        (points((0, 0), (100, 1000), (100, 2000), (300, 6000)), "two costs at 100 MW"),
        (points((0, 0), (300, 3000), (100, 1000)), "not in rising order"),
        (points((100, 1000), (100, 1000)), "at one output only"),
    ],
)
def test_points_that_leave_the_cost_in_doubt_are_refused(tmp_path, cost, expected):
    with pytest.raises(InputError, match=f"generator 1 .*{expected}"):
        load_study(study(tmp_path, cost))


def test_a_unit_with_inverted_limits_may_be_turned_off(tmp_path):
    path = study(tmp_path, units=[unit(3, 0, low=5)], **off("generators", 3))
    assert verified_total(path) == RIGHT_TOTAL


BAD_UNITS = [unit(3, 0, low=5), unit(3, nan), unit(3, 9, low=nan), unit(99, 9), unit(3, 9, on=nan)]
BAD_COSTS = [price(nan), [7, 0, 0, 2, 1, 0], [2, 0, 0, 99, 1, 0], [1, 0, 0, 0], price(1, -1)]
BAD_LINES = [
    *(line(1, 3, x=nan), line(1, 3, x=inf), line(1, 3, rating=-5), line(1, 3, rating=nan)),
    *(line(1, 99), line(1, 3, tap=nan), line(1, 3, shift=inf), line(1, 3, on=2)),
    line(1, 3, angles=(nan, nan)),
]


@pytest.mark.slow
def test_bad_data_that_is_turned_off_bears_on_nothing(tmp_path):
    units, costs = [*BAD_UNITS, *[unit(3, 9)] * 5], [*[price(1)] * 5, *BAD_COSTS]
    edits = off("generators", *range(3, 13)) | off("branches", *range(4, 4 + len(BAD_LINES)))
    assert verified_total(study(tmp_path, None, units, BAD_LINES, costs, **edits)) == RIGHT_TOTAL
    command("report", cwd=tmp_path)
    command("export", "--format", "matpower", "--output", tmp_path / "state.m")
    assert len(read_case("state.m", tmp_path).gen) >= 12


@pytest.mark.parametrize(
    "bad",
    [
        *({"units": [row]} for row in BAD_UNITS),
        *({"units": [unit(3, 9)], "costs": [row]} for row in BAD_COSTS),
        *({"lines": [row]} for row in BAD_LINES),
    ],
)
def test_bad_data_in_service_is_refused(tmp_path, bad):
    with pytest.raises(InputError, match=r"(row 3|generator 3|row 4) .*_edits"):
        load_study(study(tmp_path, **bad))


@pytest.mark.parametrize("bad", BAD_UNITS[:4])
def test_bad_data_is_refused_when_the_study_turns_it_on(tmp_path, bad):
    edits = [{"generators": [3], "in_service": True}]
    with pytest.raises(InputError, match=r"(row|generator) 3 "):
        load_study(study(tmp_path, units=[[*bad[:7], 0, *bad[8:]]], generator_edits=edits))


def test_a_bad_dc_line_or_emergency_rating_counts_only_if_it_is_used(tmp_path):
    bad = {
        "extra": "mpc.dcline = [1 99 1 0 0 0 0 1 1 50 10 0 0 0 0 NaN 0];",
        "lines": [line(1, 2, x=1e12, rate_b=nan)],
    }
    assert verified_total(study(tmp_path, **bad)) == RIGHT_TOTAL
    with pytest.raises(InputError, match="dcline row 1"):
        load_study(study(tmp_path, **bad, dc_lines=True))
    with pytest.raises(InputError, match="branch row 4"):
        load_study(study(tmp_path, **bad, emergency_rating="rateB"))


@pytest.mark.parametrize("x", [0, 0.02, nan])
def test_an_edit_sets_a_reactance(tmp_path, x):
    path = study(tmp_path, x=x, branch_edits=[{"branches": ["3-1"], "reactance": 0.1}])
    assert verified_total(path) == RIGHT_TOTAL


def test_init_sets_bad_data_aside_and_says_so(tmp_path):
    study(tmp_path, units=[unit(3, 0, low=5)], lines=[line(1, 3, x=nan)])
    done = command("init", "grid.m", cwd=tmp_path)
    assert "Pmin 5 MW above Pmax 0 MW" in " ".join((done.stdout + done.stderr).split())
    problem = load_study(tmp_path / "grid.toml").problem
    assert problem.generators.rows.tolist() == [1, 2]
    assert problem.network.branch_rows.tolist() == [1, 2, 3]


def named(folder, name, saved_as, **grid):
    path = study(folder, extra="mpc.bus_name = {'NAME'; 'b'; 'c'};", **grid)
    case = folder / "grid.m"
    case.write_bytes(case.read_text().replace("NAME", name).encode(saved_as))
    return path


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Москва", "windows-1251"),
        ("Москва", "cp866"),
        ("Łódź", "cp1250"),
        ("Αθήνα", "cp1253"),
        ("東京", "shift_jis"),
        ("北京", "gbk"),
        ("서울", "euc-kr"),
    ],
)
def test_a_case_in_another_code_page_gets_a_note_until_it_is_named(tmp_path, name, encoding):
    assert "grid.encoding" in " ".join(load_study(named(tmp_path, name, encoding)).notes)
    loaded = load_study(named(tmp_path, name, encoding, encoding=encoding))
    assert loaded.case.bus_names[0] == name
    assert loaded.notes == ()


@pytest.mark.parametrize("name", ["Zürich Süd", "São João", "Järvenpää", "L\u2019Île", "Nº 2 ½"])
def test_western_names_get_no_note(tmp_path, name):
    assert load_study(named(tmp_path, name, "cp1252")).notes == ()


def test_a_stored_run_keeps_names_that_were_in_another_code_page(tmp_path, store):
    assert verified_total(named(tmp_path, "Москва", "cp1251", encoding="cp1251")) == RIGHT_TOTAL
    (stored,) = store.rglob("study.toml")
    assert load_study(stored).case.bus_names[0] == "Москва"


@pytest.mark.parametrize(
    ("encoding", "expected"), [("klingon", "must be an encoding"), ("utf-8", "not utf-8 text")]
)
def test_a_wrong_encoding_is_refused(tmp_path, encoding, expected):
    with pytest.raises(InputError, match=expected):
        load_study(named(tmp_path, "Москва", "cp1251", encoding=encoding))
