"""Projects work with every command. The figures are those of `two_hours`, by hand."""

import re
import shutil

import highspy
import openpyxl
import pytest

from factsplan._grid.sources import read_case
from factsplan._lp.warm_lp import fresh_scheduler
from support.grids import write_series
from support.pages import figure_texts, words, write_report
from support.projects import (
    BARE_COST,
    BATTERY,
    BATTERY_SAVES,
    LINK,
    LINK_SAVES,
    project_optimum,
    random_projects,
    two_hours,
)
from support.stores import alter, command, command_json, record, sql, violations

# With the line, the $10 unit serves all the load, and the battery gains nothing.
OFFERS = {
    "new_branches": [LINK | {"name": "<b>link", "annual_cost": 6e6}],
    "storage": [BATTERY | {"name": "=battery", "annual_cost": 1e6}],
}


@pytest.fixture(scope="module")
def _solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("projects")
    study = two_hours(
        folder, grid=OFFERS, candidates={"branches": ["1-2"]}, device={"annual_cost": 3.5e6}
    )
    options = "--by-type", "--alternatives", 3, "--by-device-count", "--store", folder / "store"
    return study, command_json("run", study, "--run-id", "p", *options)


@pytest.fixture
def study(_solved):
    return _solved[0]


@pytest.fixture
def result(_solved, store):
    shutil.copytree(_solved[0].parent / "store", store)
    return _solved[1]


DEVICE_SAVES = 4380 * 40 * (1840 / 13 - 120)
BEST_SAVING = BATTERY_SAVES + DEVICE_SAVES - 4.5e6


def test_the_result_has_the_projects_and_each_kind_alone(result, store):
    assert result["projects"] == [
        {"name": "=battery", "kind": "storage", "annual_cost": 1e6, "year": None}
    ]
    assert result["saving"] == pytest.approx(BEST_SAVING)
    alone = {plan["device_type"]: plan["saving"] for plan in result["type_plans"]}
    due = {
        "storage": BATTERY_SAVES - 1e6,
        "new lines": LINK_SAVES - 6e6,
        "tcsc": DEVICE_SAVES - 3.5e6,
    }
    assert alone == pytest.approx(due)
    assert [plan["projects"] for plan in result["alternatives"]] == [
        ["=battery"],
        ["=battery"],
        ["<b>link"],
    ]
    assert result["device_counts"][0]["saving"] == pytest.approx(due["storage"])
    rows = sql("SELECT charge_mw, discharge_mw, energy_mwh FROM plan_storage", store)
    assert [list(row.values()) for row in rows] == [
        pytest.approx(row, abs=1e-6) for row in ([25, 0, 20], [0, 16, 0])
    ]
    assert sql("FROM baseline_storage", store) == []
    (benefit,) = sql("FROM project_benefits", store)
    assert [benefit["alone"], benefit["last_added"]] == pytest.approx([BATTERY_SAVES] * 2)
    assert re.search(r"=battery +storage unit +bus 3 +25 MW, 20 MWh", command("show").stdout)


def test_storage_sets_the_price_and_the_benefits_add_up(tmp_path, store):
    # It could give more than the 40 MW that spare the $50 unit, so its round trip sets the price.
    big = BATTERY | {"power_mw": 100, "energy_mwh": 100, "annual_cost": 1, "discharge_cost": 1}
    study = two_hours(tmp_path, grid={"storage": [big]})
    write_series(tmp_path / "loads.csv", {3: [20, 160]})
    command("run", study, "--gap", 1e-8)
    prices = sql(
        "SELECT price_per_mwh AS price FROM plan_prices WHERE bus = 3 ORDER BY load_level", store
    )
    assert [row["price"] for row in prices] == pytest.approx([10, 10 / 0.64 + 1])
    for row in sql("FROM area_benefits", store):
        shares = row["generator_margin"] + row["storage_margin"] + row["congestion_rent"]
        cost = 4380 * (1400 + (625 + 40 if row["with_devices"] else 2000))
        assert row["load_payment"] - shares == pytest.approx(cost)


@pytest.mark.parametrize(
    ("build", "saving"),
    [("<b>LINK", LINK_SAVES - 6e6), ("1-2, =battery", BEST_SAVING), ("none", 0)],
)
def test_any_plan_can_be_priced_and_replayed(study, build, saving):
    given = command_json("evaluate", study, "--build", build)
    assert given["saving"] == pytest.approx(saving, abs=1e-2)
    assert command_json("verify")["passed"]
    again = command_json("replay", given["run_id"])
    assert (again["projects"], again["saving"]) == (
        given["projects"],
        pytest.approx(saving, abs=1e-2),
    )
    liked = command_json("evaluate", study, "--build", build, "--like", given["run_id"])
    assert liked["projects"] == given["projects"]


def test_a_stopped_run_resumes_and_two_ranks_agree(tmp_path, store):
    study = random_projects(tmp_path, 5)
    seen = []
    record(study, store, "stopped", on_iteration=seen.append, interrupted=lambda: len(seen) >= 6)
    resumed = command_json("resume", "stopped", "--gap", 1e-6)
    assert resumed["total_cost"] == pytest.approx(project_optimum(study), rel=1e-6)
    assert command_json("verify")["passed"]
    one, two = (command_json("run", study, "--gap", 1e-6, "--ranks", ranks) for ranks in (1, 2))
    assert [one[key] for key in ("total_cost", "lower_bound", "projects")] == [
        two[key] for key in ("total_cost", "lower_bound", "projects")
    ]


@pytest.mark.parametrize(
    ("table", "change", "kind", "words"),
    [
        (
            "plan_storage",
            "UPDATE t SET energy_mwh = energy_mwh / 2",
            "storage",
            "beyond the balance",
        ),
        (
            "plan_storage",
            "UPDATE t SET energy_mwh = energy_mwh + 1",
            "storage",
            "should be from 0 to 20",
        ),
        (
            "plan_storage",
            "UPDATE t SET discharge_mw = discharge_mw + 1",
            "balance",
            "supply less demand",
        ),
        (
            "plan_storage",
            "DELETE FROM t WHERE load_level = '1'",
            "record",
            "plan_storage should have a row",
        ),
        ("plan_projects", "UPDATE t SET annual_cost = 1", "cost", 'the project "=battery"'),
        (
            "plan_projects",
            "UPDATE t SET name = '<b>link', kind = 'line'",
            "flow",
            "the stored flow",
        ),
        ("plan_projects", "UPDATE t SET name = 'other'", "device", "does not offer it"),
    ],
)
def test_verify_finds_what_is_wrong(result, store, table, change, kind, words):
    alter(store / "runs" / "p", table, change)
    assert words in violations(kind)


def test_the_report_and_the_workbook_show_the_projects(result, tmp_path):
    page = write_report(tmp_path)
    said, figures = words(page), figure_texts(page)
    assert "Build 1 device and 1 storage unit to save $1.68 million" in said
    assert "With storage alone, the best plan found saves $1.41 million a year" in said
    assert "with new lines alone, $1.01 million" in said
    assert "<b>link" not in page
    assert "New storage" in figures["grid"]
    assert "Energy held, MWh" in figures["storage_week"]
    command("export", "--format", "xlsx", "--output", tmp_path / "book.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx")["projects"]
    assert (sheet["A2"].value, sheet["A2"].data_type) == ("=battery", "s")


def test_an_exported_state_has_the_line_and_the_storage(study, tmp_path):
    command("evaluate", study, "--build", "<b>link,=battery")
    assert "New line" in figure_texts(write_report(tmp_path))["grid"]
    for baseline, status in ((), 1), (("--baseline",), 0):
        command(
            "export",
            "--format",
            "matpower",
            "--load-level",
            2,
            *baseline,
            "--output",
            tmp_path / "state.m",
        )
        case = read_case("state.m", tmp_path)
        assert case.branch[:, 10].tolist() == [1, 1, 1, status]
        assert case.gen[:, 1].sum() == pytest.approx(case.bus[:, 2].sum())


def test_a_horizon_builds_each_project_in_its_year(tmp_path, store):
    growth = [{"from_year": 2040, "grid": {"load_edits": [{"buses": [3], "add_mw": 30}]}}]
    growth += [
        {"from_year": 2040, "futures": ["b"], "grid": {"storage": [BATTERY | {"name": "later"}]}}
    ]
    study = two_hours(
        tmp_path,
        grid={"new_branches": [LINK | {"annual_cost": 8e6}]},
        horizon={"years": [2030, 2040], "last_year": 2049, "discount_rate": 0},
        futures=[{"name": "a"}, {"name": "b"}],
        changes=growth,
    )
    result = command_json("run", study, "--gap", 1e-7, "--by-type", "--by-future", "--run-id", "h")
    assert result["projects"] == [
        {"name": "link", "kind": "line", "annual_cost": 8e6, "year": 2040}
    ]
    value = 10 * (4380 * 40 * 70 - BATTERY_SAVES / 2 - 8e6)
    assert result["present_value_of_saving"] == pytest.approx(value)
    assert result["type_plans"][0]["project_years"] == [2040]
    assert command_json("verify")["passed"]
    said = words(write_report(tmp_path))
    assert "Build 1 new line to save $30.6 million over 2030 to 2049" in said
    early = command_json("evaluate", study, "--build", "link@2030")
    assert early["present_value_of_saving"] == pytest.approx(value + 10 * (LINK_SAVES - 8e6))
    assert command_json("replay", "h")["projects"] == result["projects"]
    assert command_json("compare", "h", early["run_id"])["projects"]["both"] == []


def test_burning_power_is_reported(tmp_path):
    grid = {"storage": [BATTERY], "generator_edits": [{"generators": [1], "cost": -10}]}
    study = two_hours(tmp_path, grid=grid, time_series={"cycle_hours": 1})
    result = command_json("run", study)
    assert result["storage"][0]["simultaneous_mwh"] == pytest.approx(4380 * 16)
    assert any(
        "charges and discharges at once for 70,080 MWh" in text for text in result["cautions"]
    )


def test_the_model_file_has_the_same_optimum(study, tmp_path):
    command("model", study, "--output", tmp_path / "model.lp")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "model.lp"))
    with fresh_scheduler():
        highs.run()
    assert 1000 * highs.getObjectiveValue() == pytest.approx(BARE_COST - BEST_SAVING)
