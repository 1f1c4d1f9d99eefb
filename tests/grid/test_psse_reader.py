"""Expected values are worked by hand from the sample's records."""

import re

import numpy as np
import pytest

from factsplan._basics.errors import InputError
from factsplan._grid.sources import read_case
from grid.samples import FOUR_BUS_RAW, MATPOWER_TESTS, assert_same_grid, edited, read_sample


def test_buses_sum_what_is_in_service(tmp_path):
    case = read_sample(tmp_path, FOUR_BUS_RAW, ".RAW")
    assert case.bus_names == ("O'HARE", "Zürich", "C", "D", "STAR")
    expected = [
        [1, 3, 0, 0, 1, 0, 1],
        [2, 2, 50 + 10 * 1.1 + 100 * 1.1**2, 5, 0, 0, 2],
        [3, 1, 30, 0, 2, 8, 2],
        [4, 1, 0, 0, 0, 0, 1],
        [11, 1, 0, 0, 0, 0, 1],
    ]
    np.testing.assert_allclose(case.bus[:, :7], expected)
    assert case.gen[:, [0, 7, 8, 9]].tolist() == [[1, 1, 300, 20]]
    assert case.gencost is None


def test_lines_then_two_then_three_winding_transformers(tmp_path):
    expected = [
        [1, 2, 0.01, 0.1, 0.02, 110, 120, 130, 0, 0, 1],
        [2, 3, 0, 0.2, 0, 70, 75, 78, 1.05, 5, 1],
        [1, 11, 0, 0.1, 0, 80, 0, 0, 1, 0, 1],
        [3, 11, 0, 0.2, 0, 60, 0, 0, 1, 0, 1],
        [4, 11, 0, 0.3, 0, 40, 0, 0, 1, 0, 0],
    ]
    np.testing.assert_allclose(read_sample(tmp_path, FOUR_BUS_RAW, ".raw").branch[:, :11], expected)


def test_ratio_on_nominal_voltage_and_impedance_as_load_loss(tmp_path):
    text = edited(FOUR_BUS_RAW, "2, 2, 1, 0, 0, 2,'T', 1\n0,", "3, 3, 1, 0, 0, 2,'T', 1\n3e6,")
    text = edited(edited(text, "241.5, 0,", "1.05, 253,"), "115.0, 0\n", "1.0, 0\n")
    r, x, tap = read_sample(tmp_path, text, ".raw").branch[1, [2, 3, 8]]
    assert (r, x, tap) == pytest.approx((0.06 * 2, 0.08 * 2, 1.05 * 1.1))


def in_revision(revision):
    text = "@!IC, SBASE, REV\n" + edited(FOUR_BUS_RAW, ", 33,", f", {revision},")
    text = edited(
        text, "buses\n\n", "buses\n\nGENERAL, THRSHZ=0.0001\n0 / END OF SYSTEM-WIDE DATA\n"
    )
    text = edited(text, "110, 120, 130,", "'NAME', 110, 120, 130," + " 0," * 9)
    text = edited(
        text, "BEGIN TRANSFORMER", "\n0 / END OF SYSTEM SWITCHING DEVICE DATA, BEGIN TRANS"
    )
    return edited(text, "1.0, 0, 100,", "1.0, 0, 0, 100,") if revision == 35 else text


@pytest.mark.parametrize("revision", [34, 35])
def test_later_revisions_give_the_same_grid(tmp_path, revision):
    expected = read_sample(tmp_path, FOUR_BUS_RAW, ".raw")
    assert_same_grid(read_sample(tmp_path, in_revision(revision), ".raw"), expected)


def test_switches_and_distributed_generation(tmp_path):
    switch = "3, 4,'1', 0.0001, 25" + ", 0" * 11 + ", 1\n0 / END OF SYSTEM SWITCHING"
    text = edited(in_revision(35), "0 / END OF SYSTEM SWITCHING", switch)
    text = edited(text, "30.0\n", "30.0, 0, 0, 0, 0, 0, 1, 1, 0, 12.0, 0, 1\n")
    case = read_sample(tmp_path, text, ".raw")
    assert case.branch[1, [0, 1, 3, 5, 10]].tolist() == [3, 4, 0.0001, 25, 1]
    assert case.bus[2, 2] == 18


def test_dc_lines_are_kept_and_other_equipment_is_counted():
    case = read_case("t_psse_case3.raw", MATPOWER_TESTS)
    assert case.dcline[:, :4].tolist() == [[301, 3021, 1, 1490.65], [301, 3022, 1, 1500]]
    assert case.notes[:4] == (
        "2 VSC DC lines are left out.",
        "1 multi-terminal DC line is left out.",
        "2 FACTS devices are left out.",
        "6 switched shunt controls are left out.",
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0, 100.0, 33", "1, 100.0, 33", "line 1: .*changes to another case"),
        (", 33,", ", 26,", "line 1: .*revision 26"),
        (", 33, 0, 0, 60.0 / revision 33", "", "line 1: .*revision is not given"),
        (", 33,", ", 30,", "line 15: this line ends the fixed shunt data"),
        ("4,'D'", "3,'D'", "line 7: bus 3 is a duplicate"),
        ("4,'D'", "4,'D", "line 7: a quote is not closed"),
        ("3,'1', 1, 1, 1, 30.0", "9,'1', 1, 1, 1, 30.0", "line 10: bus 9 is not"),
        (" 30.0", " NaN", r"line 10: PL \(field 6\) is 'NaN'"),
        ("300.0, 20.0", "10.0, 20.0", "line 16: .*Pmin 20 MW above Pmax 10"),
        ("115.0, 0\n", "", "line 27: the transformer data is cut short"),
        ("0 / END OF TRANSFORMER DATA\nQ\n", "", "line 28: the transformer data is cut short"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_sample(tmp_path, edited(FOUR_BUS_RAW, old, new), ".raw")


@pytest.mark.parametrize(
    "comment",
    [
        "PSS(R)E-33.4    MON, MAR 30 2020  9:31",
        "PSS®E 33",
        "PSS™E v33",
        "PSSÂ®E-33.0",
        "PSS/E 33 RAW created 30-01-2020",
        "RAW33 export",
        "30 March 2020, version 33",
    ],
)
def test_the_revision_may_stand_in_the_comment(tmp_path, comment):
    text = edited(FOUR_BUS_RAW, ", 33, 0, 0, 60.0 / revision 33", f" / {comment}")
    expected = read_sample(tmp_path, FOUR_BUS_RAW, ".raw")
    assert_same_grid(read_sample(tmp_path, text, ".raw"), expected)


@pytest.mark.parametrize("comment", ["PSS/E 30-01-2020", "PSS/E 31 JAN 2020", "33 buses"])
def test_a_date_or_a_count_is_no_revision(tmp_path, comment):
    text = edited(FOUR_BUS_RAW, ", 33, 0, 0, 60.0 / revision 33", f" / {comment}")
    with pytest.raises(InputError, match=r"revision is not given. Add it as REV \(field 3\)"):
        read_sample(tmp_path, text, ".raw")


def test_every_message_about_a_field_names_it(tmp_path):
    lines, named = FOUR_BUS_RAW.split("\n"), set()
    for row, line in enumerate(lines):
        fields = line.split(",")
        for index in range(len(fields) if len(fields) > 1 and "END OF" not in line else 0):
            spoilt = ",".join([*fields[:index], "?", *fields[index + 1 :]])
            try:
                read_sample(tmp_path, "\n".join([*lines[:row], spoilt, *lines[row + 1 :]]), ".raw")
            except InputError as error:
                found = re.search(rf"line {row + 1}: (\S+) \(field {index + 1}\) is", str(error))
                assert found, error
                named.add(found[1])
    assert named >= {"SBASE", "IDE", "PL", "PT", "RATEB", "CZ", "X2-3", "WINDV3", "NOMV1", "RATA1"}
