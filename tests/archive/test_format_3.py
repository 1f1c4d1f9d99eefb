"""A store of format version 3, as that release wrote it, opens whole in every later one.

Until version 3 is released, make the store again after a change to the tables:

    PYTHONPATH=tests python tests/archive/test_format_3.py
"""

import shutil
import socket
import tempfile
from pathlib import Path
from unittest.mock import patch

import pyarrow.parquet as pq
import pytest

from factsplan._store.schema import schemas, since
from support.horizons import NET_VALUE, growing_triangle
from support.quiet import LOADS_MW, mesh_run
from support.stores import command_json, record, sql

ARCHIVE = Path(__file__).with_name("format_3.zip")


@pytest.fixture
def unpacked(store):
    shutil.unpack_archive(ARCHIVE, store)
    return store


def test_the_archive_has_every_column_of_format_3(unpacked):
    """If this fails, the tables have changed: raise the format, or make the store again."""
    stored = {
        file.stem: pq.read_schema(file).names for file in unpacked.glob("runs/quiet/*.parquet")
    }
    del stored["series"]
    assert stored == {
        table: [field.name for field in schema if since(field) <= 3]
        for table, schema in schemas().items()
        if since(schema) <= 3
    }


def test_a_store_of_format_3_gives_every_state(unpacked):
    verdict = command_json("verify")
    assert (verdict["states"], verdict["violations"]) == (36, [])
    shutil.rmtree(unpacked / "runs" / "horizon")
    query = "SELECT contingency, count(*) AS n FROM stored_plan_costs GROUP BY ALL"
    stored = {row["contingency"]: row["n"] for row in sql(query, unpacked)}
    assert stored[""] == 4 and "1-3" not in stored
    # The $10 unit has four fifths of the load that is served, and the $50 unit the rest.
    query = "SELECT generation_cost_per_hour FROM plan_costs WHERE contingency = '1-3' ORDER BY 1"
    served_mw = [load_mw - 4 * (load_mw == 200) for load_mw in LOADS_MW]
    costs = [row["generation_cost_per_hour"] for row in sql(query, unpacked)]
    assert costs == pytest.approx([18 * load_mw for load_mw in served_mw])


def test_a_stopped_run_of_format_3_goes_on(unpacked):
    before = command_json("show")["total_cost"]
    result = command_json("resume", "quiet")
    assert result["status"] == "optimal" and result["total_cost"] < before
    assert command_json("verify")["passed"]


def test_a_stopped_horizon_of_format_3_goes_on(unpacked):
    assert command_json("verify", "horizon")["passed"]
    assert command_json("resume", "horizon")["present_value_of_saving"] == pytest.approx(NET_VALUE)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        made = Path(scratch, "store")
        with patch.object(socket, "gethostname", return_value="host"):
            seen = []
            hooks = {"on_iteration": seen.append, "interrupted": lambda: len(seen) >= 3}
            record(growing_triangle(Path(scratch)), made, "horizon", **hooks)
            mesh_run(Path(scratch), made, "quiet", rows=5)
        for catalog in list(made.glob("catalog.*")):
            catalog.unlink()
        shutil.make_archive(str(ARCHIVE.with_suffix("")), "zip", made)
