"""A .con file or a change table gives the outages that it lists, or is refused by line."""

import re

import numpy as np
import pytest
import tomli_w

from factsplan._basics.errors import InputError
from factsplan._grid.listings import outages as limits
from factsplan._grid.sources import packaged_cases, read_case
from factsplan._study.load import files_read, load_study
from support.planner_files import CON, MON, planner_study


def outages(study):
    """By name: the rows of the branches and of the units."""
    problem = study.problem
    return {
        outage.name: (
            problem.network.branch_rows[list(outage.branches)].tolist(),
            problem.generators.rows[list(outage.generators)].tolist(),
        )
        for outage in problem.contingencies
    }


def block(*actions, label="A"):
    return "\n".join([f"CONTINGENCY {label}", *actions, "END\n"])


@pytest.mark.parametrize(
    ("action", "branches", "units"),
    [
        ("OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT A", [2], []),
        ("trip line from bus 2 to bus 1 ckt 'b '", [1], []),
        ("OPEN BRANCH FROM BUS 3 TO 4 CIRCUT 1", [5], []),
        ("DISCONNECT LINE FROM BUS 3 TO BUS 1", [3], []),
        ("\tOPEN  LINE FROM BUS 2 TO 3 / its one circuit is BL", [4], []),
        ("OPEN LINE FROM BUS 2, TO BUS -3, CKT \u2018BL\u2019/* note", [4], []),
        ("OPEN BRANCH FROM BUS 'CITY        115.00' TO BUS 'SOUTH 230' CKT T1", [8], []),
        ("OPEN BRANCH FROM BUS 'O'HARE' TO BUS 'NORTH 1 230' CKT B", [1], []),
        ("OPEN BRANCH FROM BUS 6 TO BUS 3 TO BUS 5 CKT 1", [9, 10, 11], []),
        ("OPEN THREEWINDING AT BUS 5 TO BUS 3 TO BUS 6", [10], []),
        ("REMOVE UNIT 1 FROM BUS 1", [], [2]),
        ("remove machine 'g2' from bus 1", [], [1]),
        ("DISCONNECT BUS 4", [5, 6, 8], [3]),
        ("REMOVE SHUNT 1 FROM BUS 3\nREMOVE SWSHUNT FROM BUS 5\nOPEN LINE 1 3", [3], []),
    ],
)
def test_each_spelling_finds_its_element(tmp_path, action, branches, units):
    assert outages(load_study(planner_study(tmp_path, con=block(action)))) == {
        "A": (branches, units)
    }


@pytest.mark.parametrize(
    ("statement", "rows"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM north", [[1], [2]]),
        ("SINGLE LINE IN SUBSYSTEM 'HIGH SOUTH'", [[5]]),
        ("SINGLE LINE IN SUBSYSTEM 'HIGH SOUTH' 3WLOWVOLTAGE", [[5], [9, 10, 11]]),
        ("SINGLE TIE FROM SUBSYSTEM 'HIGH SOUTH'", [[3], [4], [6], [8], [9, 10, 11]]),
        ("SINGLE BRANCH IN AREA 2", [[5], [8], [9, 10, 11]]),
        ("SINGLE BRANCH IN AREA 2 IN KVRANGE 100 300", [[5], [8]]),
        ("SINGLE BRANCH IN KV 230", [[1], [2], [3], [4], [5], [6]]),
        ("SINGLE BRANCH IN OWNER 2", [[5]]),
        ("SINGLE TIE FROM ZONE 1 TO AREA 2", [[3]]),
        ("SINGLE BRANCH FROM BUS 3", [[3], [4], [5], [9, 10, 11]]),
        ("SINGLE BRANCH FROM AREA 2", [[3], [4], [6]]),
        ("SINGLE LINE FROM SUBSYSTEM north", [[3], [4], [6]]),
        ("SINGLE BRANCH FROM ZONE 1", [[1], [2], [3]]),
        ("SINGLE BRANCH FROM OWNER 3", [[8], [9, 10, 11]]),
        ("SINGLE BRANCH FROM BUSES 1 2", [[3], [4], [6]]),
        ("DOUBLE BRANCH FROM AREA 1", [[3, 4], [3, 6], [4, 6]]),
        ("SINGLE BUS IN ZONE 1", [[1, 2, 3]]),
        ("DOUBLE TIE FROM AREA 1", [[3, 4], [3, 6], [4, 6]]),
        ("BUSDOUBLE TIE FROM AREA 1", [[3, 4], [4, 6]]),
        ("PARALLEL BRANCH IN AREAS 1 2", [[1, 2]]),
        ("SKIP\n2 TO 1 CKT B\nEND\nSINGLE BRANCH IN AREA 1", [[2]]),
    ],
)
def test_a_selection_takes_what_is_in_service(tmp_path, statement, rows):
    found = outages(load_study(planner_study(tmp_path, con=f"{statement}\nEND\n")))
    assert [branches for branches, _ in found.values()] == rows


def test_outages_keep_their_labels_or_take_their_elements_names(tmp_path):
    con = CON.replace("SINGLE", "SINGLE UNIT IN AREAS 1 2\nSINGLE")
    con = block("OPEN LINE 1 3", label="'L_1O'~1'") + block("OPEN LINE 3 4", label="G2") + con
    study = load_study(planner_study(tmp_path, con=con))
    assert outages(study) == {
        "L_1O'~1": ([3], []),
        "G2": ([5], []),
        "TOWER 12": ([2, 4], []),
        "G2 (line 12)": ([], [1]),
        "STAR": ([9, 10, 11], []),
        "1 unit 1": ([], [2]),
        "4 unit 1": ([], [3]),
        "1-2 ckt B": ([1], []),
        "2-1 ckt A": ([2], []),
    }
    assert "Left out of six.con, as the same as another: 1 outage (1 unit G2)." in study.notes


def test_the_studys_own_outage_wins_and_nothing_is_dropped_in_silence(tmp_path):
    con = block("OPEN LINE 1 4", label="OFF") + CON + block("OPEN LINE 1 3", label="LATE")
    keys = {"branches": [1], "outages": [{"generators": ["1 unit g2"], "probability": 0.01}]}
    study = load_study(planner_study(tmp_path, contingencies=keys, con=con))
    assert {outage.name: outage.probability for outage in study.problem.contingencies} == {
        "1-2 ckt B": 0.002,
        "1 unit G2": 0.01,
        "TOWER 12": 0.002,
        "STAR": 0.002,
        "2-1 ckt A": 0.002,
    }
    said = "\n".join(study.notes)
    assert "nothing that is in service: 1 outage (OFF)" in said
    assert "2 outages (G2, 1-2 ckt B)" in said
    assert "ends with the END on line 16, so the lines from 17 on are not read" in said


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ("MOVE 50 PERCENT LOAD FROM BUS 3 TO BUS 5", 'cannot take "MOVE 50 PERCENT LOAD'),
        ("CLOSE BRANCH FROM BUS 1 TO BUS 4", "cannot take"),
        ("REMOVE LOAD 1 FROM BUS 3", "cannot take"),
        ("REMOVE SHUNT 1 FROM BUS 5", "cannot take"),
        ("REMOVE UNIT 1 FROM BUS 1 DISPATCH\nBUS 4 100\nEND", "cannot take"),
        ("OPEN LINE FROM BUS 1 TO BUS 2", "no circuit 1 on 1-2. It has B, A there"),
        ("OPEN LINE FROM BUS 1 TO BUS 3 CKT 2", "no circuit 2 on 1-3"),
        ("OPEN LINE FROM BUS 1 TO BUS 5", "no branch 1-5"),
        ("OPEN LINE FROM BUS 1 TO BUS 5 CKT &1", "multi-section line"),
        ("OPEN LINE FROM BUS 1 TO BUS 77", "no bus 77"),
        ("OPEN LINE FROM BUS 1 TO BUS 'CITY'", "buses 3, 5 are all named"),
        ("OPEN LINE FROM BUS 1 TO BUS", "needs a bus number where the line ends"),
        ("OPEN LINE FROM BUS 1 TO BUS 3 CKT 1 AND 2", 'needs to end where it has "AND"'),
        ("REMOVE UNIT 3 FROM BUS 1", "no unit 3 at bus 1. It has G2, 1 there"),
    ],
)
def test_an_unusable_outage_is_refused_by_line_or_skipped_whole(tmp_path, action, cause):
    con = block("OPEN LINE 3 4", action, label="BAD") + block("OPEN LINE 1 3")
    with pytest.raises(InputError, match=rf"six.con, line 3: .*{re.escape(cause)}.*skip_unusable"):
        load_study(planner_study(tmp_path, con=con))
    study = load_study(planner_study(tmp_path, contingencies={"skip_unusable": True}, con=con))
    assert outages(study) == {"A": ([3], [])}
    assert "Left out of six.con, as unusable: 1 outage (BAD)." in study.notes


@pytest.mark.parametrize(
    ("con", "message"),
    [
        ("CONTINGENCY A\nOPEN LINE 1 3\n", 'line 1: "CONTINGENCY A" has no END. Check'),
        ("CONTINGENCY A\nOPEN LINE 1 3\n" + CON, "line 1: .* no END before line 4"),
        ("OPEN LINE 1 3\n", "line 1: .* needs CONTINGENCY"),
        ("CONTINGENCY 'A\nEND\n", "line 1: a quote is not closed"),
        ("INCLUDE 'six.mon'\n", "line 1: no other file is read"),
        ("SINGLE BRANCH IN SUBSYSTEM X\n", 'line 1: there is no subsystem "X".* has NORTH, HIGH'),
        ("SINGLE BRANCH IN AREA 9\n", "line 1: .* selects no bus.* No outage of this file"),
        ("COM nothing\nEND\n", "lists no outage"),
        ("\n" + "x" * 10_001, "line 2: the line passes the limit"),
        ("\n" * 1_000_001, "limit of 1,000,000 lines"),
        (MON, "line 1: .* needs CONTINGENCY"),
    ],
    ids=range(11),
)
def test_a_faulty_file_is_refused_even_when_skipping(tmp_path, con, message):
    with pytest.raises(InputError, match=f"contingencies.file: .*six.con.*{message}"):
        load_study(planner_study(tmp_path, contingencies={"skip_unusable": True}, con=con))


def test_pairs_are_not_made_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_OUTAGES", 10)
    with pytest.raises(InputError, match="line 1: the file passes the limit of 10 outages"):
        load_study(planner_study(tmp_path, con="DOUBLE BRANCH IN AREAS 1 2\n"))


def test_a_job_knows_which_files_its_study_reads(tmp_path):
    names = {path.name for path in files_read(str(planner_study(tmp_path, con=CON, mon=MON)))}
    assert names == {"study.toml", "six.raw", "six.con", "six.sub", "six.mon", "costs.csv"}


def matpower_study(folder, case, file, grid=(), **keys):
    study = {"grid": {"case": f"matpower:{case}", "cost_segments": 1} | dict(grid)}
    (folder / "m.toml").write_text(tomli_w.dumps(study | {"contingencies": {"file": file} | keys}))
    return load_study(folder / "m.toml")


def test_in_a_matpower_case_circuits_and_units_count_from_1(tmp_path):
    (tmp_path / "a.con").write_text(block("OPEN LINE 21 15 2", "REMOVE UNIT 3 FROM BUS 2"))
    assert outages(matpower_study(tmp_path, "case24_ieee_rts", "a.con")) == {"A": ([26], [7])}


@pytest.mark.parametrize(("name", "branches", "units"), [("200", 245, 0), ("2000", 3190, 544)])
def test_matpowers_own_tables_give_each_element(tmp_path, name, branches, units):
    text = packaged_cases("matpower")[f"contab_ACTIVSg{name}"].read_text()
    rows = re.findall(r"(?m)^\t(\d+)\t0\tCT_T(BRCH|GEN)\t(\d+)\t", text)
    listed = {
        label: ([int(row)], []) if table == "BRCH" else ([], [int(row)])
        for label, table, row in rows
    }
    assert [table for _, table, _ in rows] == ["BRCH"] * branches + ["GEN"] * units
    files = f"case_ACTIVSg{name}", f"matpower:contab_ACTIVSg{name}"
    all_on = {"generator_edits": [{"generators": "all", "in_service": True}]}
    assert outages(matpower_study(tmp_path, *files, all_on, probability=1e-5)) == listed

    is_off = read_case(f"matpower:{files[0]}", tmp_path).gen[:, 7] <= 0
    off = [([], [row + 1]) for row in np.flatnonzero(is_off)]
    kept = {label: elements for label, elements in listed.items() if elements not in off}
    assert outages(matpower_study(tmp_path, *files, probability=1e-5)) == kept


def change_table(folder, *rows):
    (folder / "t.m").write_text("chgtab = [\n" + "".join(f"{row};\n" for row in rows) + "];\n")
    return "t.m"


def test_a_change_table_gives_labels_and_probabilities(tmp_path):
    file = change_table(
        tmp_path,
        "7 0.01 CT_TBRCH 2 BR_STATUS CT_REP 0",
        "3 0 CT_TGEN 2 GEN_STATUS CT_REL 0",
        "7 0.01 CT_TGEN 3 GEN_STATUS CT_REP 0",
        "4 0.25 CT_TBRCH 5 BR_STATUS CT_REP 0",
        "5 0.125 CT_TBRCH 5 BR_STATUS CT_REP 0",
    )
    study = matpower_study(tmp_path, "case9", file)
    assert outages(study) == {"7": ([2], [3]), "3": ([], [2]), "4": ([5], [])}
    assert [outage.probability for outage in study.problem.contingencies] == [0.01, 0.002, 0.375]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2 0 CT_TLOAD 0 CT_LOAD_ALL_PQ CT_REL 1.1", "cannot take this change"),
        ("2 0 CT_TBRCH 3 BR_STATUS CT_REP 1", "cannot take this change"),
        ("2 0 CT_TBRCH 10 BR_STATUS CT_REP 0", "from 1 to 9, not 10"),
        ("2 -1 CT_TBRCH 3 BR_STATUS CT_REP 0", "the probability is -1"),
    ],
)
def test_any_other_change_is_refused_by_line_or_skipped(tmp_path, row, cause):
    file = change_table(tmp_path, "1 0 CT_TBRCH 2 BR_STATUS CT_REP 0", row)
    with pytest.raises(InputError, match=f"t.m, line 3: .*{cause}"):
        matpower_study(tmp_path, "case9", file)
    assert outages(matpower_study(tmp_path, "case9", file, skip_unusable=True)) == {"1": ([2], [])}


def test_the_probability_that_is_suggested_fits(tmp_path):
    files = "case_ACTIVSg500", "matpower:contab_ACTIVSg500"
    with pytest.raises(InputError, match=r"default of 0\.002.*probability = 0\.0001 would leave"):
        matpower_study(tmp_path, *files)
    assert len(matpower_study(tmp_path, *files, probability=0.0001).problem.contingencies) > 500
