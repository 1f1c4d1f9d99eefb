"""The commands, once each. `make test-floors` runs this with the oldest dependencies."""

import duckdb
import pytest

from support.running import factsplan, factsplan_json
from support.stores import command, command_json, outage_triangle, record, sql
from support.windy import WindyYear

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")

# The $10 unit gives 1840/13 of the 150 MW, or 88 MW while 1-2 is out. See outage_triangle.
BASE_COST_PER_HOUR = 1840 / 13 * 10 + (150 - 1840 / 13) * 50


@pytest.mark.slow
def test_a_bundled_study_on_two_ranks():
    result = factsplan_json("run", "rts24", "--ranks", 2)
    assert result["total_cost"] == pytest.approx(463_529_017.41)
    assert "Usage" in factsplan("run", "--help").stdout


@pytest.mark.slow
def test_every_command_that_reads_a_store(tmp_path, store):
    study = outage_triangle(tmp_path)
    record(study, store, "first", tags={"year": "2030"}, wanted=(2, None, True))
    record(study, store, "second", "extensive")

    assert [run["run_id"] for run in command_json("list", "--tag", "year=2030")] == ["first"]
    assert "1-2" in command("show", "first").stdout
    assert len(command_json("compare", "first", "second")["devices"]["both"]) == 1
    costs = sql("SELECT DISTINCT cost_per_hour FROM plan_costs WHERE contingency IS NULL", store)
    assert costs and all(row["cost_per_hour"] == pytest.approx(BASE_COST_PER_HOUR) for row in costs)
    command("verify", "--ac")
    command("report", "first", "--output", tmp_path / "report.html")
    assert "data:image/svg+xml" in (tmp_path / "report.html").read_text()
    for form in ("csv", "parquet"):
        command("export", "--format", form, "--output", tmp_path / "tables")
        assert (tmp_path / "tables" / f"runs.{form}").stat().st_size
    with duckdb.connect(store / "catalog.duckdb", read_only=True) as connection:
        assert connection.sql("SELECT count(*) FROM runs").fetchall() == [(2,)]


@pytest.mark.slow
def test_every_command_that_prepares_or_solves(tmp_path):
    for case in ("matpower:case30", "pglib:case5_pjm"):
        starter = tmp_path / f"{case.partition(':')[2]}.toml"
        command("init", case, "--output", starter)
        command("check", starter)
    study = outage_triangle(tmp_path)
    command("model", study, "--output", tmp_path / "model.mps")
    assert "ROWS" in (tmp_path / "model.mps").read_text()
    assert "#SBATCH" in command("submit", study, "--dry-run").stdout
    factsplan("sweep", study, "--set", "candidates.max_devices=0,1")
    with_device = min(run["total_cost"] for run in command_json("list"))
    given = factsplan_json("evaluate", study, "--build", "1-2")
    assert given["total_cost"] == pytest.approx(with_device)
    assert factsplan_json("resume", "latest", "--gap", 0)["status"] == "optimal"


@pytest.mark.slow
def test_a_series_from_run_to_report(tmp_path):
    year = WindyYear()
    result = command_json("run", year.study(tmp_path))
    assert result["saving"] == pytest.approx(year.saving.sum() - 1e6)
    command("verify")
    command("report", "--output", tmp_path / "report.html")
    assert command_json("replay", "latest")["saving"] == pytest.approx(result["saving"])
