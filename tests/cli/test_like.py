"""Variants of a grid, run with --like, and what compare says of runs that are not alike."""

import shutil
from pathlib import Path

import pytest

import factsplan
from factsplan._basics.errors import InputError
from factsplan._cluster.sweep import plan_sweep
from factsplan._record.options import Options
from factsplan._runs.like import made_like
from factsplan._study.load import load_study
from support.grids import bus, line, price, unit, write_case, write_series, write_study
from support.stores import alter, command, command_json, record, rewrite

LINES = [line(1, 2, rating=200), line(2, 3, rating=200), line(1, 3, rating=80)]
UNITS = [unit(1, 300), unit(3, 300)]
OTHER_GRID = {"grid.branch_edits": [{"branches": ["1-2"], "in_service": False}]}
LOADS_MW = [60, 80, 100, 110, 118, 124, 126, 128, 130, 140, 150, 200]


def study(folder, lines=LINES, units=UNITS, loads_mw=None, start=None, levels=None, **keys):
    """The triangle, in which the $10 unit can send 120 MW, and the $50 unit gives the rest."""
    folder.mkdir()
    costs = [price(10 if at == 1 else 50) for at, *_ in units]
    write_case(folder / "grid.m", [bus(1, kind=3), bus(2), bus(3, 150)], units, lines, costs)
    if loads_mw:
        loads = write_series(folder / "load.csv", {"3": loads_mw}, start) | {"by": "bus"}
        keys["time_series"] = {"hours": 8760, "loads": [loads]}
        keys["time_series"] |= {"levels": levels} if levels else {}
    return write_study(folder, **keys)


def outages(resolved):
    return {outage.name: outage.probability for outage in resolved.problem.contingencies}


def kinds(first, second):
    return [obstacle["kind"] for obstacle in command_json("compare", first, second)["obstacles"]]


def test_an_added_line_lowers_the_cost_where_a_fresh_choice_says_that_it_rises(tmp_path):
    """The line carries a sixteenth of the $10 unit's output, which may then be 128 MW."""
    keys = {"loads_mw": [90, 110, 130, 160, 180, 200], "levels": 3}
    variant = study(tmp_path / "b", [line(1, 3, x=1, rating=80), *LINES], **keys)

    def cost(*words):
        return command_json("run", *words)["total_cost"]

    def by_hand(reach_mw, loads_mw):
        """The three levels stand for three rows, two and one."""
        hourly = [10 * load + 40 * max(load - reach_mw, 0) for load in loads_mw]
        return pytest.approx(8760 / 6 * (3 * hourly[0] + 2 * hourly[1] + hourly[2]))

    first = study(tmp_path / "a", **keys)
    rewrite(first, "levels = 3", "levels = 3\nrepresentatives = [[1, 3], [3, 2], [6, 1]]")
    today = cost(first, "--run-id", "today")
    fresh = cost(variant, "--run-id", "fresh")
    like = cost(variant, "--run-id", "like", "--like", "today")
    assert like < today < fresh
    assert (today, like) == (by_hand(120, [90, 130, 200]), by_hand(128, [90, 130, 200]))
    assert (kinds("today", "fresh"), kinds("today", "like")) == (["levels"], [])


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    folder = tmp_path_factory.mktemp("like")
    joint = {"name": "storm", "branches": ["1-2"], "generators": [2], "probability": 0.003}
    keys = {"branches": "all", "generators": [1], "probability": 0.01, "outages": [joint]}
    file = study(
        folder / "base",
        loads_mw=LOADS_MW,
        levels=3,
        contingencies=keys,
        candidates={"branches": "all"},
        device={"annual_cost": 1e5},
    )
    return record(file, folder / "store", "base")


@pytest.fixture
def stored_base(base, store):
    shutil.copytree(base.parent.parent, store)


def test_rows_may_move_and_what_is_new_gets_no_outage(base, tmp_path):
    lines, units = [line(3, 1, x=0.5, rating=50), *LINES[::-1]], [unit(2, 9), *UNITS[::-1]]
    keys = {"contingencies": {"top": 1}, "candidates": {"top": 1}, "loads_mw": LOADS_MW[::-1]}
    like = made_like(load_study(study(tmp_path / "a", lines, units, levels=5, **keys)), base)
    singles = dict.fromkeys(["1-2", "2-3", "1-3#2", "gen 3"], 0.01)
    assert outages(like) == singles | {"storm": 0.003}
    assert like.problem.contingencies[-1].branches == (3,)
    assert like.problem.contingencies[-1].generators == (1,)
    assert like.spec.candidates.branches == ["1-2", "2-3", "1-3#2"]
    assert like.spec.time_series == load_study(base / "study.toml").spec.time_series
    assert "Not in run base, and so no outage or candidate: 3-1#1, gen 1." in like.notes
    assert not any("5 for the 12 rows" in note for note in like.notes)


def test_what_the_variant_lacks_is_left_out_in_words_and_it_stays_comparable(stored_base, tmp_path):
    file = study(tmp_path / "a", LINES[1:], loads_mw=LOADS_MW, device={"annual_cost": 1e5})
    result = command_json("evaluate", file, "--build", "1-3", "--like", "ba", "--run-id", "less")
    notes = " ".join(result["notes"])
    assert "in service: 1 outage (1-2)" in notes
    assert "lacks: 1 outage (storm)" in notes
    assert "1 candidate (1-2)" in notes
    assert (result["tags"], result["level_count"]) == ({"like": "base"}, 3)
    assert [device["name"] for device in result["devices"]] == ["1-3"]
    assert kinds("base", "less") == []
    replayed = command_json("replay", "less")
    assert replayed["level_count"] == 12
    assert not any("representative" in note for note in replayed["notes"])
    assert command_json("verify")["passed"]


def test_other_hours_are_refused_or_noted(base, tmp_path):
    with pytest.raises(InputError, match=r"series of 12 rows, and .* has 11"):
        made_like(load_study(study(tmp_path / "a", loads_mw=LOADS_MW[1:])), base)
    dated = made_like(
        load_study(study(tmp_path / "b", loads_mw=LOADS_MW, start="2030-01-01")), base
    )
    assert any("other dates" in note for note in dated.notes)
    listed = made_like(load_study(study(tmp_path / "c")), base)
    assert any("Not taken from run base: its 3 load levels" in note for note in listed.notes)
    assert len(outages(listed)) == 5
    with pytest.raises(InputError, match="Name a run of the same grid"):
        made_like(load_study("rts24", OTHER_GRID), base)


def test_each_type_keeps_its_price_and_gets_the_runs_branches(tmp_path, store):
    def types(cost, branches):
        uprate = {"kind": "uprate", "rating_factor": 1.1, "annual_cost": cost, "branches": branches}
        return {"device_types": [{"kind": "tcsc"}, uprate]}

    first = study(tmp_path / "a", candidates={"branches": [1]}, **types(1e5, [3]))
    run = factsplan.solve(factsplan.load_study(first))
    variant = factsplan.load_study(study(tmp_path / "b", LINES[::-1], **types(2e5, "all")))
    like = factsplan.solve(variant.with_plan(["1-3:uprate"]), tmp_path / "other", like=run)
    sites = like.sql("SELECT name, device_type, given FROM sites JOIN branches USING (branch)")
    found = {tuple(row.values()) for row in sites.to_pylist()}
    assert found == {("1-2", "tcsc", False), ("1-3", "uprate", True)}
    # A tenth more on 1-3 lets the $10 unit give 132 MW.
    assert like.summary()["total_cost"] == pytest.approx(8760 * (1320 + 18 * 50) + 2e5)


def test_the_copies_that_jobs_read_need_no_run(base, stored_base, tmp_path):
    file = str(study(tmp_path / "a", loads_mw=LOADS_MW))
    sweep = plan_sweep(file, {"grid.rating_scale": [0.9]}, Options(), {}, tmp_path / "jobs", base)
    (planned,) = sweep.runs
    copy, original = load_study(planned.study), load_study(base / "study.toml")
    assert outages(copy) == outages(original)
    assert copy.spec.time_series.representatives == original.spec.time_series.representatives
    assert "--tag=like=base" in planned.arguments()
    assert any(note.startswith("Like run base") for note in copy.notes)
    assert "--like=base" in command("submit", file, "--like", "latest", "--dry-run").stdout
    refused = command("sweep", file, "--set", "contingencies.top=1,2", "--like", "base", status=2)
    assert "cannot vary contingencies.top" in refused.stderr


@pytest.mark.parametrize("number", [1, 2])
def test_a_run_of_any_format_is_like_itself(number, store):
    shutil.unpack_archive(Path(__file__).parents[1] / "archive" / f"format_{number}.zip", store)
    for folder in store.glob("**/runs/*"):
        stored = load_study(folder / "study.toml")
        like = made_like(stored, folder)
        assert outages(like) == outages(stored)
        assert like.problem.sites.branch.tolist() == stored.problem.sites.branch.tolist()
        assert like.problem.sites.type_names == stored.problem.sites.type_names
        assert like.spec.time_series == stored.spec.time_series


def test_compare_names_each_obstacle_first(stored_base, store, tmp_path):
    keys = {
        "contingencies": {"branches": [1], "probability": 0.02},
        "candidates": {"branches": [2]},
    }
    record(study(tmp_path / "a", loads_mw=LOADS_MW, levels=2, **keys), store, "other")
    lines = command("compare", "base", "other").stdout.splitlines()
    assert lines[0].startswith("These runs are not comparable")
    assert lines[2] == "  They have other outages. Only the first has 2-3, 1-3, gen 1, storm."
    assert lines[5] == "Run the second study again with --like base"

    alter(store / "runs" / "base", "runs", "UPDATE t SET lower_bound = total_cost - 1e6")
    alter(store / "runs" / "other", "load_levels", "UPDATE t SET hours = hours / 2")
    assert kinds("base", "base") == ["gap", "gap"]
    assert kinds("base", "other") == ["hours", "levels", "outages", "probabilities", "candidates"]
