"""Subsystems, what is monitored, PSS/E's names, and damage to any of these files."""

import contextlib
import random

import numpy as np
import pytest

from factsplan._basics.errors import InputError
from factsplan._grid.sources import read_case
from factsplan._study.listings.files import with_listings
from factsplan._study.load import load_study
from factsplan._study.spec import Contingencies, Grid, StudySpec
from support.planner_files import CON, MON, RAW, SUB, planner_study, write_files


def limited(study, ratings="rating_mw"):
    network = study.problem.network
    return network.branch_rows[np.isfinite(getattr(network, ratings))].tolist()


@pytest.mark.parametrize(
    ("body", "buses"),
    [
        ("AREA 1\nZONE 2", [1, 2, 3]),
        ("JOIN\nAREA 1\nZONE 2\nEND", [2]),
        ("JOIN 'G'\nZONE 1\nZONE 3\nKVRANGE 100 230\nEND\nBUS 2", [1, 2, 4, 5]),
        ("SKIP BUS 4\nZONES 2 3", [2, 3, 5, 6]),
        ("owners 2 3\nPARTICIPATE\nBUS 1 100\nEND\nSCALE ALL LOAD", [3, 4, 5, 6]),
        ("KV 13.8\nBUSES 1 2\nBUS 'CITY 115'\nBUS 99", [1, 2, 5, 6]),
    ],
)
def test_a_subsystem_is_the_union_of_its_lines_and_a_join_their_overlap(tmp_path, body, buses):
    texts = {"sub": f"SYSTEM s\n{body}\nEND\n", "con": "SINGLE BUS IN SUBSYSTEM S\n"}
    study = load_study(planner_study(tmp_path, **texts))
    assert [outage.name for outage in study.problem.contingencies] == [
        f"bus {bus}" for bus in buses
    ]
    assert ("In six.sub, no bus of the case fits line 5." in study.notes) == ("99" in body)


@pytest.mark.parametrize(
    ("mon", "rows"),
    [
        (MON, [1, 2, 3, 4, 5]),
        ("MONITOR ALL BRANCHES\nSKIP\n2 4\nEND\n", [1, 2, 3, 4, 5, 8, 9, 10, 11]),
        ("monitor ties from subsystem north\n", [3, 4, 6]),
        ("BRANCHES\n3 5 6 1\n1 2 A\nEND\n", [2, 9, 10, 11]),
        ("MONITOR BRANCHES FROM BUS 3\n", [3, 4, 5, 9, 10, 11]),
        ("MONITOR LINE FROM BUS 'NORTH 1 230'\n", [1, 2, 3]),
        ("MONITOR BRANCHES FROM BUS 3 IN KVRANGE 200 300\n", [3, 4, 5]),
        ("MONITOR BRANCHES FROM BUS 2 TO AREA 2\n", [4, 6]),
        ("MONITOR BRANCHES FROM BUS 2 TO BUS 1\n", [1, 2]),
        ("MONITOR BRANCHES FROM BUS 2 TO BUS 1 CKT B\n", [1]),
        ("MONITOR BRANCHES FROM AREA 1 TO AREA 2\n", [3, 4, 6]),
        ("MONITOR LINES FROM ZONE 1 TO BUS 3\n", [3]),
        ("MONITOR BRANCHES FROM SUBSYSTEM NORTH\n", [3, 4, 6]),
        ("MONITOR BRANCHES FROM OWNER 3\n", [8, 9, 10, 11]),
    ],
    ids=range(14),
)
def test_only_monitored_branches_keep_their_limits(tmp_path, mon, rows):
    study = load_study(planner_study(tmp_path, {"emergency_rating": "rateB"}, mon=mon))
    assert limited(study) == limited(study, "emergency_rating_mw") == rows


def test_a_selection_of_nothing_is_noted(tmp_path):
    mon = "MONITOR BRANCHES FROM BUS 3\nMONITOR BRANCHES FROM BUS 1 TO BUS 4\n"
    notes = load_study(planner_study(tmp_path, mon=mon)).notes
    assert "In six.mon, nothing in service is selected by line 2." in notes


def test_an_interface_takes_branches_from_a_set_but_not_those_in_it(tmp_path):
    mon = "MONITOR INTERFACE A RATING 100 MW\nMONITOR BRANCHES {}\nEND\n"
    study = load_study(planner_study(tmp_path, mon=mon.format("FROM AREA 2 TO BUS 2")))
    assert study.spec.grid.interfaces[0].branches == ["3-2 ckt BL", "4-2 ckt 1"]
    with pytest.raises(InputError, match="line 2: branches IN a set have no direction"):
        load_study(planner_study(tmp_path, mon=mon.format("IN AREA 2")))


def test_an_unmonitored_branch_has_no_limit_from_an_edit_or_a_series_or_bad_data(tmp_path):
    (tmp_path / "ratings.csv").write_text("2-4 ckt 1,1-3 CKT 1\n0.5,0.5\n1,1\n")
    series = {"hours": 8760, "ratings": [{"file": "ratings.csv", "unit": "fraction"}]}
    grid = {"monitored": ["3-1"], "branch_edits": [{"branches": [5], "rating": 1}]}
    raw = RAW.replace("0, 100, 120, 130", "0, -100, 120, 130", 1)
    study = load_study(planner_study(tmp_path, grid, more={"time_series": series}, raw=raw))
    assert limited(study) == [3]
    assert [level.rating_mw.tolist() for level in study.problem.levels] == [[45], [90]]


@pytest.mark.parametrize(("rule", "after_mw"), [(1.1, 110), ("rateB", 130), ("rateC", 100)])
def test_an_interface_holds_both_ways_and_after_outages(tmp_path, rule, after_mw):
    mon = "MONITOR INTERFACE 'A/B' RATINGS 100 130 MW\n{}\nEND\nINTERFACE UNRATED\n1 3\nEND\n"
    mon = mon.format("MONITOR TIES FROM AREA 2 TO ZONE 1\n1 2 A\n5 3 6 1")
    study = load_study(planner_study(tmp_path, {"emergency_rating": rule}, mon=mon))
    assert [tuple(interface.model_dump().values()) for interface in study.spec.grid.interfaces] == [
        ("A/B", ["3-1 ckt 1", "1-2 ckt A", "5-11 ckt 1"], 100, after_mw),
        ("A/B reversed", ["1-3 ckt 1", "2-1 ckt A", "11-5 ckt 1"], 100, after_mw),
    ]
    assert "Left out of six.mon, as having no rating: interface UNRATED." in study.notes


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("sub", "SUBSYSTEM A\nAREA 1\n", "line 1: .* has no END"),
        ("sub", "SUBSYSTEM A\nAERA 1\nEND\n", 'line 2: .* where it has "AERA"'),
        ("sub", "SUBSYSTEM A\nAREA 1 2\nEND\n", "line 2: .* needs to end"),
        ("sub", "SUBSYSTEM A\nKVRANGE 500 100\nEND\n", "line 2: .* runs backwards"),
        ("sub", "SUBSYSTEM A\nEND\nSUBSYSTEM a\nEND\n", "line 3: .* defined twice"),
        ("sub", "".join(f"SYSTEM {n}\nEND\n" for n in range(2001)), "line 4001: the limit"),
        ("sub", "", "has no SUBSYSTEM"),
        ("mon", "MONITOR BRANCHES\n1 5\nEND\n", "line 2: the case has no branch 1-5"),
        ("mon", "MONITOR FLOWGATE 1\n", 'line 1: .* where it has "FLOWGATE"'),
        ("mon", "MONITOR VOLTAGE RANGE AREA 1 0.9 1.1\n", "monitors no branch"),
        ("mon", "INTERFACE A RATING -5\n1 3\nEND\n", "line 1: a rating is out of range"),
        ("mon", "INTERFACE A RATING 5\n1 3\n3 1\nEND\n", "line 3: .* counted both ways"),
        ("mon", "INTERFACE A RATING 5\nEND\n", "line 1: .* has no branch"),
        ("mon", "INTERFACE A\n1 3\nMONITOR INTERFACE B\n", "line 1: .* no END before line 3"),
        ("mon", "INTERFACE A RATING 5\n1 3\nEND\n" * 2, "line 4: two interfaces are named"),
        ("mon", "MONITOR ALL BRANCHES\n" * 5001, "line 5001: the limit"),
    ],
    ids=range(16),
)
def test_a_faulty_file_is_refused_by_line(tmp_path, kind, text, message):
    with pytest.raises(InputError, match=f"six.{kind}.*{message}"):
        load_study(planner_study(tmp_path, **{kind: text}))


def test_a_study_names_elements_by_identifier_or_by_count(tmp_path):
    keys = {"branches": ["1-2 CKT a", "1-2#1", "3-2"], "generators": ["4  Unit 1", 1]}
    study = load_study(planner_study(tmp_path, contingencies=keys))
    names = ["2-1 ckt A", "1-2 ckt B", "2-3 ckt BL", "4 unit 1", "1 unit G2"]
    assert [outage.name for outage in study.problem.contingencies] == names
    for wrong, message in [
        ({"branches": ["1-2 ckt 1"]}, r'Choose from "1-2 ckt B" \(row 1\), "2-1 ckt A"'),
        ({"generators": ["1 unit G3"]}, 'Did you mean "1 unit G2"'),
        ({"generators": ["4 unit 2"]}, "generator 4 unit 2 is out of service"),
    ]:
        with pytest.raises(InputError, match=message):
            load_study(planner_study(tmp_path, contingencies=wrong))


def test_elements_that_share_an_identifier_are_named_by_count(tmp_path):
    raw = RAW.replace("'B '", "'A'").replace("'G2'", "'1'")
    keys, csv = {"branches": [1, 2], "generators": "all"}, "generator,linear\n1,1\n2,2\n3,3\n"
    study = load_study(planner_study(tmp_path, contingencies=keys, raw=raw, csv=csv))
    names = ["1-2#1", "2-1#2", "gen 1", "gen 2", "4 unit 1"]
    assert [outage.name for outage in study.problem.contingencies] == names


@pytest.mark.parametrize(
    "csv",
    [
        "Bus;ID;Linear\n4;1;50\n1;'1 ';12\n1;g2;10,0\n",
        "generator,linear\n4 unit 1,50\n2,12\n1 unit G2,10\n",
        "generator,linear\n4 unit 1,50\n1 unit 1,12\n1 unit G2,10\n",
    ],
)
def test_a_cost_table_names_units_by_identifier(tmp_path, csv):
    costs = load_study(planner_study(tmp_path, csv=csv)).problem.generators.costs
    assert costs.slope_per_mwh[:, 0].tolist() == [10, 12, 50]


@pytest.mark.parametrize(
    ("row", "cause"), [(",1,50", "bus is empty"), ("4,7,50", 'no generator named "4 unit 7"')]
)
def test_a_cost_for_no_unit_is_refused_by_line(tmp_path, row, cause):
    with pytest.raises(InputError, match=f"costs.csv, line 3: .*{cause}"):
        load_study(planner_study(tmp_path, csv=f"bus,id,linear\n1,1,12\n{row}\n1,G2,10\n"))


def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path):
    write_files(tmp_path)
    case, rng = read_case("six.raw", tmp_path), random.Random(16)
    more = "DOUBLE TIE FROM AREA 1 TO ZONES 2 3 IN KVRANGE 1 500\nSKIP\n1 TO 3\nEND\n"
    more += "CONTINGENCY X\nOPEN THREEWINDING AT BUS 5 TO BUS 3 TO BUS 6\nREMOVE SHUNT FROM BUS 3\n"
    more += "OPEN LINE FROM BUS 'CITY 230' TO BUS 4\nDISCONNECT BUS 2\nEND\n"
    table = "chgtab = [\n1 0 CT_TBRCH 2 BR_STATUS CT_REP 0 ;\n2 0.1 CT_TGEN 1 8 CT_REL 0 ;\n];\n"
    texts = {"six.con": more + CON, "six.sub": SUB, "six.mon": MON, "six.m": table}
    inserts = [*" ".join(texts.values()).split(), *"'\"/,\n\n-", "''", "1e99", "1.5", "\u00b2"]
    inserts += ["'CITY \u0663'", "DISPATCH", "OWNER", "ALL", "9" * 30, "", "", ""]
    read = 0
    for _ in range(800):
        name = rng.choice(list(texts))
        words = texts[name].replace("\n", " \n ").split(" ")
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(words))
            words[at : at + rng.randint(0, 2)] = [rng.choice(inserts)]
        (tmp_path / name).write_text(" ".join(words), encoding="utf-8")
        spec = StudySpec(
            grid=Grid(case="six.raw", subsystems="six.sub", monitored="six.mon"),
            contingencies=Contingencies(
                file=name if name == "six.m" else "six.con", skip_unusable=True
            ),
        )
        with contextlib.suppress(InputError):
            joined, _, _ = with_listings(spec, case, tmp_path, None)
            assert len({outage.name for outage in joined.contingencies.outages}) == len(
                joined.contingencies.outages
            )
            read += 1
        (tmp_path / name).write_text(texts[name], encoding="utf-8")
    assert 80 < read < 720
