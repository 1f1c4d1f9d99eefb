"""The operators' guide, on triangles by hand, in both splits."""

import pytest

import factsplan
from support.grids import bus, line, price, triangle, unit, write_case, write_series, write_study
from support.pages import words, write_report
from support.stores import command, command_json, sql


def compensation(cheap_mw, other_pu=0.1, limit_mw=80):
    """Of 1-2, for 1-3 to take just its limit when the rest of the way round has `other_pu`."""
    return (limit_mw / (cheap_mw - limit_mw) * 0.1 - other_pu) / 0.1 - 1


@pytest.mark.parametrize("split", ["state", "level"])
def test_settings_are_the_least_and_only_needed_moves_are_listed(tmp_path, store, split):
    """2-3 is two circuits. With 130 MW from the cheap unit, the loss of one calls for more."""
    lines = [line(1, 2, rating=200), line(2, 3, 0.2), line(2, 3, 0.2), line(1, 3, rating=80)]
    buses = [bus(1, kind=3), bus(2), bus(3, 130), bus(4)]
    lines += [line(3, 4), line(3, 4)]
    write_case(
        tmp_path / "grid.m", buses, [unit(1, 300), unit(3, 300)], lines, [price(10), price(50)]
    )
    if split == "state":
        scales = {"high": 1, "low": 0.5}
        levels = {
            "load_levels": [{"name": n, "scale": s, "hours": 4380} for n, s in scales.items()]
        }
    else:
        loads = write_series(tmp_path / "loads.csv", {3: [130, 65] * 24}) | {"by": "bus"}
        levels = {"time_series": {"hours": 8760, "loads": [loads]}}
    study = write_study(
        tmp_path,
        grid={"emergency_rating": 1.15},
        contingencies={"branches": [2, 5], "probability": 0.001},
        candidates={"branches": [1]},
        device={"annual_cost": 1e5},
        **levels,
    )
    result = command_json("run", study, "--gap", 1e-8)
    assert sql("SELECT split_by FROM runs", store) == [{"split_by": split}]
    guide = command_json("guide")
    assert guide == factsplan.open_store(store).run().guide()
    (device,), (action,) = guide["devices"], guide["actions"]
    keys = "usual_setting", "lowest_setting", "highest_setting", "share_in_use"
    assert [device[key] for key in keys] == pytest.approx([-0.4, -0.4, 0, 0.5], abs=1e-5)
    assert compensation(130) == pytest.approx(-0.4)
    assert device["loss_per_day_out"] == pytest.approx((result["saving"] + 1e5) / 365, rel=1e-4)
    assert device["mean_move"] == (None if split == "state" else pytest.approx(0.4, abs=1e-5))
    assert (action["contingency"], action["name"]) == ("2-3#1", "1-2")
    due = compensation(130, 0.2, 92), 0.5
    assert (action["setting"], action["share_of_hours"]) == pytest.approx(due, abs=1e-5)
    row = "2-3#1 1-2 \u221258% \u221258% 50%"
    assert row in " ".join(command("guide").stdout.split())
    assert row in words(write_report(tmp_path))


def test_a_plan_with_nothing_to_set(tmp_path):
    command("run", triangle(tmp_path))
    assert "has no device that takes a setting" in command("guide").stdout
