"""`list`, `show`, `compare` and the views, on runs whose results are known by hand."""

import pytest

from support.stores import alter, command, command_json, outage_triangle, record, sql

WITH_MW, WITHOUT_MW = 1840 / 13, 120


def listed(*options):
    return "".join(run["run_id"] for run in command_json("list", *options))


def test_list_filters(archive):
    assert listed() == "abc"
    assert listed("--study", "usual") == "ac"
    assert listed("--study", "o'dear") == "b"
    assert listed("--study", "x' OR '1'='1") == ""
    assert listed("--method", "extensive") == "b"
    assert listed("--tag", "year=2030") == "a"
    assert listed("--tag", "year=2030", "--method", "extensive") == ""
    assert listed("--status", "failed") == ""
    assert "no such runs" in command("list", "--status", "failed").stderr
    assert "KEY=VALUE" in command("list", "--tag", "year", status=2).stderr
    assert "year=2040" in command("list").stdout


def test_a_run_with_no_writer_is_dead(archive):
    alter(archive / "runs" / "a", "runs", "UPDATE t SET status = 'running'")
    shown = command_json("show", "a")
    assert (shown["status"], shown["live"]) == ("running", False)
    assert listed("--status", "dead") == listed("--status", "running") == "a"
    for arguments in (["list"], ["show", "a"]):
        text = command(*arguments).stdout
        assert "dead" in text and "factsplan resume" in text
    assert "no stored plan" in command("verify", "a", status=2).stderr


def test_a_run_with_a_writer_is_live(tmp_path, store):
    seen = []

    def look(_):
        seen.append((command_json("list")[0]["live"], "dead" in command("show").stdout))

    record(outage_triangle(tmp_path), store, "a", on_start=look)
    assert seen == [(True, False)]
    assert command_json("show")["live"] is False


def test_show_names_the_rankings_and_the_lines_worth_adding(tmp_path, store):
    study = outage_triangle(tmp_path, candidates={"max_devices": 0, "top": 1}, contingencies={})
    record(study, store, "a")
    (first,) = sql("SELECT name FROM rankings WHERE stage = 'before' AND position = 1", store)
    text = " ".join(command("show").stdout.split())
    assert "most promising candidates" in text and f" 1 {first['name']} yes" in text
    # A device on either of the other two lines would pay too.
    others = {"1-2", "2-3", "1-3"} - {first["name"]}
    assert {line["name"] for line in command_json("show")["worth_adding"]} == others
    hint = text.partition("may be worth adding")[2]
    # A score is no saving, and is not shown as one.
    assert all(name in hint for name in others) and "$" not in hint


def test_compare_names_each_difference(archive):
    found = command_json("compare", "a", "b")
    assert {
        difference["key"]: (difference["first"], difference["second"])
        for difference in found["inputs"]
    } == {
        "name": ("usual", "o'dear"),
        "device.annual_cost": (1e6, 9e6),
        "case.bus[3].pd": (150, 160),
    }
    assert [difference["key"] for difference in found["settings"]] == [
        "method",
        "max_alternatives",
        "by_device_count",
        "tags.year",
    ]
    names = {where: [d["name"] for d in devices] for where, devices in found["devices"].items()}
    assert names == {"both": [], "only_first": ["1-2"], "only_second": ["2-3"]}
    text = " ".join(command("compare", "a", "b").stdout.split())
    assert "Investment in devices $1,000,000 $2,000,000 $1,000,000" in text
    assert "case.bus[3].pd 150.0 160.0" in text
    assert {"key": "build", "first": None, "second": ["2-3"]} in command_json("compare", "a", "c")[
        "inputs"
    ]


def test_cost_breakdown(archive):
    def costs(cheap_mw, investment):
        intact = 8672.4 * (7500 - 40 * cheap_mw)
        return pytest.approx([intact, 87.6 * 3980, 876 * (cheap_mw - 88), 0, 0, investment])

    rows = sql("FROM cost_breakdown WHERE run_id = 'a'", archive)
    assert [row["with_devices"] for row in rows] == costs(WITH_MW, 1e6)
    assert [row["without_devices"] for row in rows] == costs(WITHOUT_MW, 0)


def test_worst_contingencies_and_congestion(archive):
    (outage,) = sql("FROM worst_contingencies WHERE run_id = 'a'", archive)
    # Each MW that moves back to the dear unit costs $40 more, and $5 each way.
    assert outage["extra_cost"] == pytest.approx(87.6 * 50 * (WITH_MW - 88))
    assert outage["extra_cost_without_devices"] == pytest.approx(87.6 * 50 * (WITHOUT_MW - 88))
    assert (outage["contingency"], outage["shed_mwh"], outage["secure"]) == ("1-2", 0, True)
    (full,) = sql("FROM congestion WHERE run_id = 'a'", archive)
    assert (full["name"], full["hours"]) == ("1-3", pytest.approx(8760))


def test_line_choices_leave_out_given_plans(archive):
    rows = sql("SELECT name, times_offered, share_chosen, chosen_in FROM line_choices", archive)
    assert [list(row.values()) for row in rows] == [
        ["1-2", 2, 0.5, ["usual"]],
        ["2-3", 2, 0.5, ["o'dear"]],
    ]


def test_convergence_and_rank_times(solved):
    store, result = solved("rts24")
    last = sql("FROM convergence", store)[-1]
    assert last["iteration"] == result["iterations"]
    assert last["gap"] == pytest.approx(last["upper_bound"] / last["lower_bound"] - 1)
    ranks = sql("FROM rank_times", store)
    assert [row["rank"] for row in ranks] == [0, 1]
    assert [{"n": sum(row["solves"] for row in ranks)}] == sql(
        "SELECT count(*) AS n FROM state_results", store
    )
    assert all(0 < row["busy_share"] <= 1 for row in ranks)


def test_a_query_finds_tables_however_it_names_them(archive):
    assert sql("SELECT count(*) AS n FROM query_table('plan_' || 'devices')", archive) == [{"n": 3}]
    assert {"runs", "congestion"} <= {row["name"] for row in sql("SHOW TABLES", archive)}
    assert "plan_devices" in command("sql", "FROM plan_device", status=2).stderr
