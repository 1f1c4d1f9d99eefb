"""A study with interfaces, through the commands."""

import pytest

from factsplan._grid.case import CaseInterface
from factsplan._grid.sources import read_case
from support.grids import triangle, write_series
from support.interfaces import limited_triangle
from support.stores import alter, command, command_json, record, rewrite, sql, violations

MAP, LIMITS = "mpc.if.map = [7 -1; 7 -3];\n", "mpc.if.lims = [7 -100 Inf];\n"
SHIFTER = {"kind": "pst", "angle_degrees": 1, "annual_cost": 1000, "branches": "all"}


def values(query, store):
    return [tuple(row.values()) for row in sql(query, store)]


def refusal(*arguments):
    return " ".join(command(*arguments, status=2).stderr.split())


@pytest.mark.slow
def test_a_run_is_stored_checked_reported_and_exported(tmp_path, store):
    study = limited_triangle(tmp_path, {"name": "<i>out"}, operation={"short_term_rating": 2})
    assert "Interfaces: <i>out" in command("check", study).stdout
    command("run", study)
    assert values("SELECT * EXCLUDE run_id FROM interfaces", store) == [
        ("<i>out", [1, 3], [1, 1], 100, 70)
    ]
    for prefix in ("plan", "baseline"):
        query = f"SELECT contingency, round(flow_mw, 6), limit_mw FROM {prefix}_interface_flows"
        assert values(query, store) == [(None, 100, 100), ("1-2", 70, 70)]
    (row,) = sql("FROM interface_congestion", store)
    assert (row["peak_mw"], row["hours"]) == pytest.approx((100, 8760))
    command("report", "--output", tmp_path / "report.html")
    assert "<td>&lt;i&gt;out</td><td>100</td><td>70</td>" in (tmp_path / "report.html").read_text()
    command(
        "export", "--format", "matpower", "--contingency", "1-2", "--output", "out.m", cwd=tmp_path
    )
    assert read_case("out.m", tmp_path).interfaces == (CaseInterface(1, (3,), -float("inf"), 70),)


def test_verify_finds_a_broken_limit_and_a_false_record(tmp_path, store):
    run = record(limited_triangle(tmp_path), store, "run")
    alter(run, "plan_interface_flows", "UPDATE t SET flow_mw = 69 WHERE contingency = '1-2'")
    assert 'on interface "export" is 69, but should be 70' in violations("flow")
    alter(run, "baseline_interface_flows", "DELETE FROM t WHERE contingency IS NULL")
    assert 'rows in baseline_interface_flows for interface "export" is 0' in violations("record")
    rewrite(run / "study.toml", "emergency_limit = 70", "emergency_limit = 60")
    assert 'with 1-2 out, the flow in MW on interface "export" is 70' in violations("limit")
    assert "The table interfaces does not list" in violations("record")


def test_a_large_run_keeps_only_the_outage_states_at_a_limit(tmp_path, store):
    loads = write_series(tmp_path / "loads.csv", {"load": [60, 150]}) | {"by": "total"}
    study = limited_triangle(
        tmp_path, time_series={"hours": 8760, "loads": [loads]}, operation={"base_shedding": True}
    )
    record(study, store, "run", rows=5)
    query = "SELECT load_level, contingency, round(flow_mw, 6) FROM plan_interface_flows"
    assert values(query, store) == [("1", None, 60), ("2", None, 100), ("2", "1-2", 70)]
    assert command_json("verify")["passed"]


def test_evaluate_resume_and_replay_keep_the_case_s_limits(tmp_path, store):
    """A device on 1-2 would let 1840/13 MW through. The interface stops it at 130 MW."""
    keys = {"candidates": {"branches": ["1-2"]}, "device": {"annual_cost": 1e6}}
    keys |= {"extra": MAP + LIMITS.replace("100", "130"), "grid": {"case_interfaces": True}}
    study, done = triangle(tmp_path, **keys), []
    total = pytest.approx(1e6 + 8760 * (50 * 150 - 40 * 130))
    assert command_json("evaluate", study, "--build", "1-2")["total_cost"] == total
    record(study, store, "stopped", on_iteration=done.append, interrupted=lambda: bool(done))
    assert command_json("resume", "stopped")["total_cost"] == total
    loads = write_series(tmp_path / "loads.csv", {"load": [150, 150]}) | {"by": "total"}
    year = triangle(tmp_path, **keys, time_series={"hours": 8760, "loads": [loads]})
    assert command_json("replay", "stopped", "--study", year)["total_cost"] == total


def test_a_case_s_limits_are_off_unless_asked_for(tmp_path):
    result = command_json("run", triangle(tmp_path, extra=MAP + LIMITS))
    assert result["total_cost"] == pytest.approx(8760 * (50 * 150 - 40 * 120))
    assert "Set grid.case_interfaces = true to use the limits in mpc.if." in result["notes"]


def test_a_member_that_is_out_of_service_is_noted(tmp_path):
    edits = {"branch_edits": [{"branches": ["1-2"], "in_service": False}]}
    study = limited_triangle(tmp_path, {"limit": 50}, edits, contingencies={})
    result = command_json("run", study)
    assert result["total_cost"] == pytest.approx(8760 * (50 * 150 - 40 * 50))
    assert 'Out of service, and so counted as 0 MW: 1-2 in "export".' in result["notes"]
    assert command_json("verify")["passed"]


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize(
    ("interface", "cause"),
    [
        (
            {"branches": ["2-1", "3-1"], "limit": -160},
            'interface "export" passes its -160 MW limit by 40 MW',
        ),
        (
            {"branches": ["2-1"], "emergency_limit": -5},
            'with 1-2 out, no dispatch or shedding keeps the branches and interface "export"',
        ),
    ],
)
def test_an_interface_that_cannot_be_kept_is_named(interface, cause, method, tmp_path):
    study = limited_triangle(tmp_path, interface, device_types=[SHIFTER])
    result = command_json("run", study, "--method", method, status=3)
    assert (result["status"], cause in result["message"]) == ("infeasible", True), result["message"]


@pytest.mark.parametrize("method", ["paper", "mbd"])
def test_the_paper_s_methods_refuse_them(method, tmp_path):
    said = refusal("run", limited_triangle(tmp_path), "--method", method)
    assert f"The method {method} does not take interfaces (export)" in said


@pytest.mark.parametrize(
    ("interface", "fault"),
    [
        ({"branches": ["1-2", "2-1"]}, "interfaces[1].branches: branch 1-2 is listed twice"),
        ({"branches": ["1-4"]}, "interfaces[1].branches: no branch joins buses 1 and 4"),
        ({"branches": []}, "interfaces[1].branches: list should have at least 1 item"),
        ({"name": "mpc.if 7 reversed"}, 'two interfaces are named "mpc.if 7 reversed"'),
    ],
)
def test_a_faulty_interface_is_refused(interface, fault, tmp_path):
    study = limited_triangle(tmp_path, interface, {"case_interfaces": True}, extra=MAP + LIMITS)
    assert fault in refusal("check", study)


@pytest.mark.parametrize(
    ("extra", "fault"),
    [
        ("", "the case has no interface limits"),
        (MAP, "if.lims must be a matrix with 3 columns"),
        ("mpc.if = 'none';", "if.map must be a matrix with 2 columns"),
        (MAP.replace("-3", "4") + LIMITS, "line 22: if.map row 2 names branch 4."),
        (MAP.replace("-3", "NaN") + LIMITS, "line 22: if.map row 2 names branch nan."),
        (MAP.replace("-3", "1") + LIMITS, "line 22: interface 7 has branch 1 twice"),
        (MAP + LIMITS.replace("7", "7.5"), "line 23: if.lims row 1 must start with a whole number"),
        (MAP + LIMITS.replace("7", "8"), "line 23: interface 8 has no branch"),
        (MAP + LIMITS.replace("Inf", "-200"), "line 23: interface 7 needs a lower limit"),
        (MAP + LIMITS.replace("Inf", "0; 7 0 1"), "line 23: interface 7 has two rows"),
    ],
)
def test_a_faulty_mpc_if_is_refused_only_if_it_is_used(extra, fault, tmp_path):
    command("check", triangle(tmp_path, extra=extra))
    assert fault in refusal(
        "check", triangle(tmp_path, extra=extra, grid={"case_interfaces": True})
    )
