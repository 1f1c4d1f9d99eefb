"""The words that go with a result's figures: in the terminal, the JSON and the report."""

import math
import re

import pytest

from factsplan._report.cautions.omissions import omissions
from factsplan._report.cautions.span import Span
from factsplan._report.text.terminal import gap_text
from support.grids import bus, line, price, triangle, unit, write_case, write_series, write_study
from support.pages import figure_texts, report_without_figures, words, write_report
from support.stores import alter, command, command_json, outage_triangle, record


def shown(*arguments):
    return " ".join(command("show", *arguments).stdout.split())


def first_page(folder):
    """The report's words, and those of them before the table of costs."""
    page = report_without_figures(folder)
    return words(page), words(page.partition('<section id="costs">')[0])


def twin_lines(folder, probability):
    """Three 50 MW circuits. The two that outlast an outage may carry 200 MW, which is the load."""
    write_case(
        folder / "grid.m",
        [bus(1, kind=3), bus(2, 200)],
        [unit(1, 300), unit(2, 300)],
        [line(1, 2, rating=50)] * 3,
        [price(10), price(50)],
    )
    outages = {"branches": "all", "probability": probability}
    return write_study(folder, grid={"emergency_rating": 2}, contingencies=outages)


def test_outages_that_lower_the_cost_are_told_with_why(tmp_path, store):
    study = twin_lines(tmp_path, 0.08)
    assert "sum to 24.0% of the year, which is unrealistic" in command("check", study).stdout
    record(study, store, "a")
    # 50 MW move from the $50 unit to the $10 unit, at $5/MWh each way.
    relief = 0.24 * 8760 * 50 * 30
    assert command_json("show")["outages"]["extra_cost"] == pytest.approx(-relief)
    text, opening = first_page(tmp_path)
    for said in (shown(), opening):
        assert f"Outages lower the cost, by ${relief:,.0f} a year" in said
        for phrase in ("24% of the time", "contingencies.probability", "grid.emergency_rating"):
            assert phrase in said
    assert "Dearest" not in text and "3 of the 3 outages lower the cost" in text


def test_check_counts_the_outages_yet_to_be_ranked(tmp_path):
    def notes(probability):
        study = triangle(tmp_path, contingencies={"top": 2, "probability": probability})
        return command_json("check", study)["notes"]

    assert notes(0.05) == []
    assert "sum to 12.0%" in notes(0.06)[0]


def one_day(folder, hours):
    loads = write_series(folder / "loads.csv", {"load": [150] * 24}, "2021-07-01T00")
    series = {"hours": hours, "loads": [loads | {"by": "total"}]}
    keys = {"candidates": {"branches": ["1-2"]}, "device": {"annual_cost": 1000}}
    return triangle(folder, time_series=series, **keys)


def test_a_day_is_never_called_a_year(tmp_path, store):
    record(one_day(tmp_path, 24), store, "day", wanted=(2, None, True))
    saving = f"${24 * 280 / 13 * 40 - 1000:,.0f} in 24 hours"
    page = write_report(tmp_path)
    assert f"Build 1 device to save {saving}" in words(page)
    assert f"Saving {saving}, net of the devices' cost for a whole year" in shown()
    figures = " ".join(text for texts in figure_texts(page).values() for text in texts)
    for said in (shown(), words(page), figures, command("verify").stdout):
        # Only what a device costs is by the year.
        rest = re.sub(r"\$1,000 a year|Not a year|stand for a year|and not a year", "", said)
        assert not re.search(r"\b(a|each|the) year|yearly|Payback", rest)
    assert "each new device is charged for a whole year" in words(page)
    assert not command_json("show")["is_year"]


def test_a_day_that_stands_for_a_year_opens_with_that(tmp_path, store):
    record(one_day(tmp_path, 8760), store, "day")
    scaled = (
        "Scaled to a year: the series has 24 hours, from 2021-07-01 00:00 to 2021-07-01 23:00. "
        "Each counts 365 times."
    )
    _, opening = first_page(tmp_path)
    assert f"million a year, scaled up from 24 hours {scaled}" in opening
    assert scaled in shown().partition("Build")[0]
    assert command_json("show")["series_scale"] == 365


@pytest.mark.parametrize(
    ("span", "said"),
    [
        (Span(8760), None),
        (Span(8784, 8784, row_hours=1), None),
        (Span(8760, 35040), None),
        (Span(8760, 96, row_hours=0.25), "has 24 hours. Each counts 365 times."),
        (Span(8760, 17520, row_hours=1), "Each counts 0.5 times."),
        (Span(8760, 4, is_weighted=True), "4 time steps. Each counts for 2,190 hours on average"),
        (Span(8760, 10_000), "Each counts for 0.876 hours."),
        (Span(168, 24, row_hours=1), "Scaled to 168 hours"),
        (Span(1, 1), "priced for 1 hour,"),
    ],
)
def test_only_a_series_that_is_scaled_is_said_to_be(span, said):
    assert said in " ".join(span.sentences) if said else not span.sentences


def test_what_is_left_out_opens_the_result(tmp_path, store):
    loads = write_series(tmp_path / "loads.csv", {"load": [150] * 300}, "2021-07-01T00")
    rows = (tmp_path / "loads.csv").read_text().splitlines(keepends=True)
    (tmp_path / "loads.csv").write_text("".join(rows[:5] + rows[6:]))
    study = triangle(
        tmp_path,
        extra="mpc.storage = [3 0 0];\n",
        time_series={"hours": 8760, "levels": 1, "loads": [loads | {"by": "total"}]},
        contingencies={"top": 1},
    )
    record(study, store, "a")
    opening = shown().partition("The best plan")[0]
    for phrase in ("299 hours", "storage unit", "1 of 300 rows", "2 branches that ranked below"):
        assert phrase in opening
    storage = 'Left out of the network: storage (Store "a"). It neither gives nor takes power.'
    assert omissions([storage, "Out of service, and left out: 1 branch."], 0) == [storage]


def stranded(folder, least_mw=0, probability=1e-6, **keys):
    """With 1-3 out, at most 100 MW can leave bus 1, and no unit can move."""
    grid = {"emergency_rating": 0.5}
    write_case(
        folder / "grid.m",
        [bus(1, kind=3), bus(2), bus(3, 150)],
        [unit(1, 300, least_mw), unit(3, 300)],
        [line(1, 2, rating=200), line(2, 3, rating=200), line(1, 3, rating=80)],
        [price(10), price(50)],
    )
    outages = {"branches": [3], "probability": probability}
    keys = {"grid": grid, "contingencies": outages, "operation": {"ramp_fraction": 0}} | keys
    return write_study(folder, **keys)


WIRE = {"kind": "uprate", "rating_factor": 1.5, "annual_cost": 1e9, "branches": [1, 2]}
IMBALANCES = {
    "cheaper": ({}, None, "securing it costs more than the study's price of imbalance"),
    "cheaper, with dear devices": ({"least_mw": 110, "device_types": [WIRE]}, None, "can be"),
    "cheaper, with short-term limits": (
        {"operation": {"ramp_fraction": 0, "short_term_rating": 1}},
        None,
        "can be balanced",
    ),
    "impossible": ({"least_mw": 110}, None, "cannot be balanced: no dispatch"),
    "impossible_with_plan": ({"least_mw": 110}, [], "cannot be balanced with this plan's devices"),
    "no_probability": ({"probability": 0}, None, "contingencies.probability"),
}


@pytest.mark.parametrize("name", IMBALANCES)
def test_an_imbalance_is_put_down_to_what_is_proven(name, tmp_path, store):
    keys, build, phrase = IMBALANCES[name]
    record(stranded(tmp_path, **keys), store, "a", build=build)
    assert command_json("show")["insecure_causes"] == [
        {"cause": name.partition(",")[0], "states": 1, "contingencies": ["1-3"]}
    ]
    said = shown()
    assert phrase in said and "operation.imbalance_cost" in said
    assert ("cannot be" in said) == name.startswith("impossible")


def test_an_imbalance_within_the_gap_is_not_called_cheaper(tmp_path, store):
    def cause(*changes):
        alter(run, "runs", *changes)
        return command_json("show")["insecure_causes"][0]["cause"]

    # The unit at bus 1 has 0.05 MW too many, which are charged at $22 a year.
    edit = {"branches": [3], "rating": 100.05 * 2 / 3}
    study = stranded(tmp_path, grid={"emergency_rating": 0.5, "branch_edits": [edit]})
    run = record(study, store, "a")
    assert cause() == "cheaper"
    assert cause("UPDATE t SET lower_bound = total_cost - 30") == "tolerance"
    assert "within the solver's tolerance" in shown()
    assert cause("UPDATE t SET lower_bound = NULL, status = 'time_limit'") == "possible"


def weak_lines(folder, x=1.0, tap=0, angles=(-360, 360), **keys):
    """Two circuits, of which the first is a candidate. 60 degrees drive 104.7 MW over 1 p.u."""
    write_case(
        folder / "grid.m",
        [bus(1, kind=3), bus(2, 300)],
        [unit(1, 400), unit(2, 400)],
        [line(1, 2, x, 400, tap, angles=angles), line(1, 2, x, 400, tap)],
        [price(10), price(50)],
    )
    usual = {"candidates": {"branches": [1]}, "device": {"annual_cost": 1e6}}
    return write_study(folder, **usual | keys)


def test_the_angle_limit_that_raises_the_baseline_is_named(tmp_path, store):
    record(weak_lines(tmp_path, x=0.5, tap=2), store, "a")
    result, cheap_mw = command_json("show"), 200 * math.pi / 3
    assert result["cost_without_devices"] == pytest.approx(8760 * (15_000 - 40 * cheap_mw))
    assert [(line["name"], line["without_devices"]) for line in result["at_angle_limit"]] == [
        ("1-2#1", True)
    ]
    for said in (shown(), first_page(tmp_path)[1]):
        assert "The angle across 1-2#1 reaches that limit" in said and "60 degrees" in said
        assert "raised the cost of building none, and part of any saving" in said


@pytest.mark.parametrize("row_limit", [None, 1])
def test_so_is_one_after_an_outage_whatever_flows_are_stored(row_limit, tmp_path, store):
    study = weak_lines(tmp_path, x=0.5, contingencies={"branches": [2], "probability": 0.01})
    record(study, store, "a", rows=row_limit)
    result = command_json("show")
    assert result["changes_only"] == bool(row_limit)
    assert [line["without_devices"] for line in result["at_angle_limit"]] == [True]


def test_so_is_one_that_may_leave_no_baseline(tmp_path, store):
    # All 300 MW must cross. That takes 86 degrees, or 40 with the device at its best.
    study = weak_lines(
        tmp_path, grid={"generator_edits": [{"generators": [2], "in_service": False}]}
    )
    record(study, store, "a")
    assert "1-2#1 could reach it: that alone may be why the study is infeasible" in shown()


@pytest.mark.parametrize("keys", [{"x": 0.5}, {"angles": (-60, 60)}])
def test_but_not_one_that_is_slack_or_is_the_cases_too(keys, tmp_path, store):
    record(weak_lines(tmp_path, **keys), store, "a")
    assert command_json("show")["cautions"] == []


@pytest.mark.parametrize(
    ("total", "bound", "text"),
    [
        (101, 100, "1.0000%"),
        (-99, -100, "1.0000%"),
        (200, 100, "100.0000%"),
        (201, 100, "wide"),
        (100, 0, "wide"),
        (100, -1e9, "wide"),
        (-1, -100, "wide"),
        (1e-9, 1e-12, "0.0000%"),
        (100, None, "-"),
        (None, 100, "-"),
    ],
)
def test_a_gap_is_a_percentage_only_up_to_the_whole(total, bound, text):
    assert gap_text(total, bound) == text


def test_an_early_gap_is_no_figure_and_a_message_is_always_shown(tmp_path, store):
    run = record(outage_triangle(tmp_path), store, "a")
    early = "lower_bound = -7e9, gap = (total_cost + 7e9) / 7e9"
    alter(run, "runs", f"UPDATE t SET {early}, message = 'The prices were skipped.'")
    for said in (shown(), *first_page(tmp_path)):
        assert "The prices were skipped." in said and "wide" in said
        assert not re.search(r"billion|\$7,0\d\d,\d{3},\d{3}", said)
    assert "wide" in command("list").stdout
    assert command_json("show")["gap"] > 1
