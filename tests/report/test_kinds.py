"""Kinds of device and short-term limits in the result, the report and `replay`."""

import re
import shutil

import pytest

from support.pages import figure_texts, words, write_report
from support.stores import command, command_json, record, rewrite
from support.triangles import secured_triangle

# The valve and the wire each let 15 MW more of the $10 unit through, in place of the $50 unit.
BENEFIT = 8760 * 15 * 40


@pytest.fixture(scope="module")
def _secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    study = secured_triangle(folder)
    rewrite(study, '"wire"', '"<b>wire"')
    command(
        "run", study, "--by-type", "--alternatives", 3, "--run-id", "mix", "--store", folder / "s"
    )
    return folder


@pytest.fixture
def study(_secured, store, tmp_path):
    shutil.copytree(_secured / "s", store)
    shutil.copy(_secured / "grid.m", tmp_path)
    return tmp_path / shutil.copy(_secured / "study.toml", tmp_path)


def squeezed(text):
    return " ".join(text.split())


def test_the_result_names_types_and_sets_each_alone_beside_the_mix(study):
    text = squeezed(command("show").stdout)
    for phrase in (
        "1-2 1 1 2 valve 6.0 MVar $1,000,000",
        "1-3#1 3 1 3 <b>wire 1.1 x rating $2,000,000",
        "drop 1-2:valve; add 1-2:small valve",
        f"All types $3,000,000 ${2 * BENEFIT - 3e6:,.0f} $0",
        f"valve alone $1,000,000 ${BENEFIT - 1e6:,.0f} ${BENEFIT - 2e6:,.0f}",
    ):
        assert phrase in text
    result = command_json("show")
    savings = {plan["device_type"]: plan["saving"] for plan in result["type_plans"]}
    expected = {"valve": BENEFIT - 1e6, "<b>wire": BENEFIT - 2e6, "small valve": BENEFIT / 6 - 5e5}
    assert savings == pytest.approx(expected)
    third = result["alternatives"][2]["devices"]
    assert [(site["kind"], site["annual_cost"]) for site in third] == [
        ("sssc", 5e5),
        ("uprate", 2e6),
    ]


def test_the_report_gives_each_kind_in_its_own_unit(study, tmp_path):
    page = write_report(tmp_path)
    text = words(page)
    for phrase in (
        f"1-2:valve $1,000,000 ${BENEFIT:,} 5.26 ${BENEFIT:,} 5.26 ${BENEFIT - 10**6:,}",
        f"1-3#1:<b>wire $2,000,000 ${BENEFIT:,} 2.63 ${BENEFIT:,} 2.63",
        "1-2:valve 6.0 MVar \u22120.030 to +0.030 p.u.",
        "2-3:shifter, installed already 1 degree \u22121.0\u00b0 to +1.0\u00b0 \u22121.0\u00b0",
        f"valve alone 1-2 $1,000,000 ${BENEFIT - 10**6:,} 5.26",
        "1-3#1 1-3#2 100 8,760 8,760",
        "in 1 short-term state",
        "from the 2 candidate lines",
        "The outages have no probability",
        "125% of the base limit, in the moment after 1 of the outages",
    ):
        assert phrase in text
    assert "<b>wire" not in page and not re.search(r"\b(None|nan|inf)\b", text)
    assert not {"generation_cost", "redispatch", "shedding"} & set(figure_texts(page))


def test_compare_tells_two_types_on_one_line_apart(study, store):
    record(study, store, "small", build=["1-2:small valve", "3:<b>wire"])
    text = squeezed(command("compare", "mix", "small").stdout)
    assert text.endswith(
        "both: 1-3#1:<b>wire Only in the first: 1-2:valve Only in the second: 1-2:small valve"
    )


def test_a_replay_keeps_each_devices_type(study):
    same = command_json("replay", "mix", "--study", study)
    assert [device["device_type"] for device in same["devices"]] == ["valve", "<b>wire"]
    assert (same["saving"], same["notes"]) == (pytest.approx(2 * BENEFIT - 3e6), [])
    rewrite(study, "rating_mvar = 6", "rating_mvar = 3")
    smaller = command_json("replay", "mix", "--study", study)
    assert smaller["saving"] == pytest.approx(1.5 * BENEFIT - 3e6)
    assert smaller["notes"] == [
        "This study gives a device another size than the replayed run did: 1-2."
    ]
    rewrite(study, 'kind = "uprate"\nrating_factor = 1.1', 'kind = "pst"\nangle_degrees = 1')
    said = command("replay", "mix", "--study", study, status=2).stderr
    assert "is of the kind uprate in run mix, and pst in" in said
    rewrite(study, '"<b>wire"', '"other"')
    assert "<b>wire" in command("replay", "mix", "--study", study, status=2).stderr
