"""A damaged run is named and skipped, and the others still answer."""

import pytest

from support.running import factsplan
from support.stores import alter, command, command_json, sql


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-20])


def overwrite(path, start, count):
    content = bytearray(path.read_bytes())
    content[start : start + count] = b"\xff" * count
    path.write_bytes(content)


def newer(run):
    alter(run, "runs", "UPDATE t SET format_version = 99")
    (run / "cuts.parquet").unlink()


DAMAGE = {
    "cuts.parquet is missing": lambda run: (run / "cuts.parquet").unlink(),
    "runs.parquet is cut short": lambda run: (run / "runs.parquet").write_bytes(b""),
    "plan_flows.parquet is cut short": lambda run: cut_short(run / "plan_flows.parquet"),
    "table runs is corrupt": lambda run: overwrite(run / "runs.parquet", -300, 290),
    "table plan_flows is corrupt": lambda run: overwrite(run / "plan_flows.parquet", 4, 300),
    "table plan_costs is corrupt": lambda run: (run / "plan_costs.parquet").write_bytes(
        (run / "buses.parquet").read_bytes()
    ),
    "format version 99": newer,
    "holds run 'other'": lambda run: alter(run, "runs", "UPDATE t SET run_id = 'other'"),
}
QUERY = """SELECT run_id, sum(flow_mw * hours) FROM plan_flows JOIN plan_costs USING (run_id)
           GROUP BY run_id ORDER BY run_id"""


# DuckDB takes the columns from the first file, so damage there shows at another moment.
@pytest.mark.parametrize(
    ("fault", "damaged"),
    [(fault, "a") for fault in DAMAGE] + [(fault, "c") for fault in DAMAGE if "corrupt" in fault],
)
def test_the_other_runs_answer(fault, damaged, archive, caplog):
    DAMAGE[fault](archive / "runs" / damaged)
    assert {row["run_id"] for row in sql(QUERY, archive)} == {"a", "b", "c"} - {damaged}
    (warning,) = caplog.messages
    assert f"Skipped run '{damaged}'" in warning and fault in warning
    tables = "--table", "plan_flows", "--table", "plan_costs", "--output", archive / "out"
    assert fault in command("export", damaged, *tables, status=2).stderr


def test_the_name_goes_to_stderr_as_text(archive):
    (archive / "runs" / "stray\x1b[2J").mkdir()
    done = factsplan("sql", "SELECT count(*) AS n FROM runs", "--format", "csv")
    assert done.stdout == "n\n3\n"
    assert done.stderr == "Skipped run 'stray\\x1b[2J': runs.parquet is missing.\n"


def test_a_store_with_no_sound_run_says_so(archive):
    for run in (archive / "runs").iterdir():
        cut_short(run / "runs.parquet")
    assert command_json("list") == []
    assert "No run in the store" in command("show", status=2).stderr
