"""A time series in the views, the result and the report."""

import re

import numpy as np
import pytest

from factsplan import open_store
from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._study.load import load_study
from support.grids import random_series_study
from support.marks import slow
from support.pages import figure_texts, report_without_figures, words, write_report
from support.stores import command, command_json, record
from support.windy import PROBABILITY, REACH_MW, WindyYear

YEAR = WindyYear()
BEFORE, AFTER = YEAR.hours(with_device=False), YEAR.hours(with_device=True)


@pytest.fixture(scope="module")
def windy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("windy")
    record(YEAR.study(folder), folder / "store", "year")
    record(YEAR.study(folder, {"levels": 6}), folder / "store", "six")
    return folder / "store"


def view(store, query):
    return open_store(store).run("year").sql(query).to_pydict()


def close(values):
    return pytest.approx(values, rel=1e-6, abs=1e-3)


def test_each_level_has_its_cost_saving_and_curtailment(windy):
    levels = view(windy, "FROM level_savings")
    assert levels["timestamp"] == YEAR.times
    assert levels["operating_cost"] == close(YEAR.row_hours * AFTER.cost)
    assert levels["operating_cost_without_devices"] == close(YEAR.row_hours * BEFORE.cost)
    assert levels["operating_saving"] == close(YEAR.saving)
    assert levels["curtailed_mwh"] == close(YEAR.row_hours * (YEAR.available_mw - AFTER.wind_mw))


@pytest.mark.parametrize(("part", "column"), [("month", "month"), ("hour", "hour_of_day")])
def test_savings_are_summed_by_time(windy, part, column):
    keys, group = np.unique([getattr(time, part) for time in YEAR.times], return_inverse=True)
    found = view(windy, f"FROM savings_by_{part}")
    assert found[column] == keys.tolist()
    assert found["hours"] == close(YEAR.row_hours * np.bincount(group))
    assert found["operating_saving"] == close(np.bincount(group, YEAR.saving))
    unused_mwh = YEAR.row_hours * (YEAR.available_mw - BEFORE.wind_mw)
    assert found["curtailed_mwh_without_devices"] == close(np.bincount(group, unused_mwh))
    # The date of a representative level says nothing of the rows that it stands for.
    assert set(open_store(windy).sql(f"FROM savings_by_{part}")["run_id"].to_pylist()) == {"year"}


def test_curtailment_is_of_the_units_with_a_series(windy):
    found = view(windy, "SELECT * EXCLUDE run_id FROM curtailment")
    available_mwh = YEAR.row_hours * YEAR.available_mw.sum()
    assert [column[0] for column in found.values()] == [
        *(1, "<b>Moor</b>", "wind", 1, close(available_mwh)),
        *(
            close(available_mwh - YEAR.row_hours * operation.wind_mw.sum())
            for operation in (AFTER, BEFORE)
        ),
    ]
    assert len(found["generator"]) == 1


def test_duration_curves_put_the_base_states_in_order(windy):
    # Only 1-3 comes near its limit. Without the device it carries two thirds of the wind.
    assert set(view(windy, "FROM congestion_duration")["name"]) == {"1-3"}
    loading = view(windy, "FROM congestion_duration WHERE NOT with_devices")
    assert loading["loading"] == close(np.sort(BEFORE.wind_mw / REACH_MW[False])[::-1])
    assert loading["cumulative_hours"] == close(YEAR.row_hours * np.arange(1, 121))
    settings = view(windy, "FROM setting_duration")
    assert settings["cumulative_hours"] == loading["cumulative_hours"]
    assert settings["setting"] == sorted(settings["setting"], reverse=True)
    # At a setting s, 1-3 carries (2 + s) / (3 + s) of the wind.
    rows = np.array(settings["load_level"], dtype=int) - 1
    setting = np.array(settings["setting"])
    shares = (2 + setting) / (3 + setting) * AFTER.wind_mw[rows] / 80
    planned = view(windy, "FROM congestion_duration WHERE with_devices")
    assert planned["loading"] == close(np.sort(shares)[::-1])


def test_base_shedding_is_named_by_hour_and_energy(windy):
    result = command_json("show", "year", "--store", windy)
    text = command("show", "year", "--store", windy).stdout
    for key, hours in (("base_shedding", AFTER), ("base_shedding_without_devices", BEFORE)):
        count = np.count_nonzero(hours.shed_mw > 1e-6)
        mwh = YEAR.row_hours * (1 - PROBABILITY) * hours.shed_mw.sum()
        found = result[key]
        assert [found["level_count"], found["hours"], found["shed_mwh"]] == close(
            [count, count * YEAR.row_hours, mwh]
        )
        worst = found["levels"][0]
        assert worst["timestamp"] == YEAR.times[hours.shed_mw.argmax()].isoformat()
        assert worst["shed_mw"] == close(hours.shed_mw.max())
        assert f"{mwh:,.1f} MWh a year, in {count * 73:,} hours" in text
    assert f"{YEAR.times[AFTER.shed_mw.argmax()]:%Y-%m-%d %H:%M}" in text


def test_a_run_says_which_hours_its_proof_is_for(windy, tmp_path):
    expected = {
        "year": ["These figures are for all 120 rows of the series"],
        "six": ["proof are for the 6 levels chosen to represent 120 rows", "factsplan replay six"],
    }
    for run, phrases in expected.items():
        page = words(report_without_figures(tmp_path, run, "--store", windy))
        for text in (command("show", run, "--store", windy).stdout, page):
            assert [phrase for phrase in phrases if phrase not in text] == []
            assert ("replay" in text) == (run == "six")
        assert command_json("show", run, "--store", windy)["every_row"] == (run == "year")


def test_the_report_shows_the_year(windy, tmp_path):
    page = write_report(tmp_path, "year", "--store", windy)
    text, figures = words(page), figure_texts(page)
    assert {"saving_by_time", "curtailment", "congestion_duration", "setting_duration"} < {*figures}
    assert re.findall(r"Figure (\d+)\.", text) == [str(n + 1) for n in range(len(figures))]
    best = YEAR.saving.round(2).argmax()
    unused_mw = YEAR.available_mw[best] - BEFORE.wind_mw[best]
    assert (
        f"{YEAR.times[best]:%Y-%m-%d %H:%M} 73 {YEAR.load_mw[best]:.0f} {unused_mw:.0f} "
        f"${YEAR.saving[best]:,.0f} 1-3"
    ) in text
    half = re.search(r"Half of the saving in operation comes in ([\d,]+) of the 8,760", text)[1]
    by_hour = np.sort(np.repeat(YEAR.saving / 73, 73))[::-1].cumsum()
    assert int(half.replace(",", "")) == pytest.approx((by_hour < by_hour[-1] / 2).sum(), abs=1)
    assert "<b>Moor</b> (wind), bus 1" in text and "<b>Moor" not in page
    assert "Even with no outage" in text
    assert not re.search(r"\b(None|nan|inf)\b", text)


UNUSUAL = {
    "nothing to build": ({"device": {"annual_cost": 9e9}}, "The hours that cost most"),
    "no outage": ({"contingencies": {}}, "The study has no outages"),
    "no dates": ({}, "The series has no dates"),
    "no baseline": (
        {
            "operation": {},
            "contingencies": {},
            "grid": {"generator_edits": [{"generators": [2], "in_service": False}]},
        },
        "cannot serve its load without new devices",
    ),
}


@pytest.mark.parametrize(
    "kind", ["no dates", "no baseline", *slow("nothing to build", "no outage")]
)
def test_an_unusual_year_is_told_as_it_is(kind, tmp_path, store):
    keys, phrase = UNUSUAL[kind]
    year = WindyYear(30)
    if kind == "no baseline":
        year.load_mw, year.available_mw = np.linspace(60, 130, 30), np.full(30, 200)
    if kind == "no dates":
        year.times = [None]
    record(year.study(tmp_path, **keys), store, "unusual")
    text = words(write_report(tmp_path))
    assert phrase in text and "Curtailed wind and sun" in text
    assert not re.search(r"\b(None|nan|inf)\b", text + command("show").stdout)


def test_compare_sees_a_changed_series_and_stays_short(windy, tmp_path, store):
    record(YEAR.study(tmp_path), store, "first", build=[])
    calmer = WindyYear()
    calmer.available_mw[50] -= 1e-3
    record(calmer.study(tmp_path), store, "second", build=[])
    inputs = command_json("compare", "first", "second")["inputs"]
    assert [difference["key"] for difference in inputs] == ["series.generator:1"]
    lines = command("compare", "year", "six", "--store", windy).stdout.splitlines()
    assert len(lines) < 40 and max(map(len, lines)) < 130


@pytest.mark.slow
def test_storing_only_changes_alters_no_view(tmp_path, store):
    study = load_study(random_series_study(tmp_path, 3, rows=12, operation={"base_shedding": True}))
    for run, columns in (("whole", {}), ("part", {"row_limit": 1})):
        Runner(store).run(study, Options(), run, more_columns=columns)
    whole, part = map(open_store(store).run, ("whole", "part"))
    assert (whole.summary()["changes_only"], part.summary()["changes_only"]) == (False, True)

    def rows(run, source):
        table = run.sql(f"SELECT * EXCLUDE run_id FROM ({source}) ORDER BY ALL")
        return [
            [round(cell, 7) if isinstance(cell, float) else cell for cell in row.values()]
            for row in table.to_pylist()
        ]

    names = "cost_breakdown worst_contingencies congestion level_savings curtailment "
    for name in (names + "congestion_duration setting_duration device_settings").split():
        assert rows(part, f"FROM {name}") == rows(whole, f"FROM {name}") != []
    settings = "SELECT run_id, load_level, contingency, branch, {} FROM {}"
    stored = rows(whole, settings.format("compensation", "plan_setpoints"))
    assert rows(part, settings.format("setting", "device_settings")) == stored
    assert len(part.table("plan_setpoints")) < len(whole.table("plan_setpoints"))
    pages = [words(report_without_figures(tmp_path, run)) for run in ("whole", "part")]
    whole_text, part_text = (page.partition("How the answer was reached")[0] for page in pages)
    assert whole_text.replace("factsplan ac whole", "factsplan ac part") == part_text
