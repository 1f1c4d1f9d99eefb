"""A store of format version 1, as that release wrote it, opens whole in every later one.

Until version 1 is released, make the store again after a change to the tables:

    PYTHONPATH=tests python tests/archive/test_format_1.py
"""

import shutil
import socket
import tempfile
from pathlib import Path
from unittest.mock import patch

import pytest

from support.stores import command, command_json, outage_triangle, record, sql

ARCHIVE = Path(__file__).with_name("format_1.zip")


def test_a_store_of_format_1_opens_whole(store, tmp_path, caplog):
    shutil.unpack_archive(ARCHIVE, store)
    assert sql("SELECT format_version FROM runs", store) == [{"format_version": 1}]
    counts = {
        row["name"]: len(sql(f"FROM {row['name']}", store)) for row in sql("SHOW TABLES", store)
    }
    assert (counts["plan_flows"], counts["baseline_dispatch"], counts["buses"]) == (6, 4, 3)
    assert counts["iterations"] == counts["convergence"] == command_json("show")["iterations"] > 0
    # 280/13 MW move from the $50 unit to the $10 unit, and back at $10/MWh for 1% of the year.
    assert command_json("show")["saving"] == pytest.approx(8760 * 280 / 13 * 39.5 - 1e6)
    assert command_json("verify")["passed"]
    command("report", "--output", tmp_path / "report.html")
    assert not caplog.messages


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        made = Path(scratch, "store")
        with patch.object(socket, "gethostname", return_value="host"):
            record(outage_triangle(Path(scratch)), made, "triangle")
        shutil.make_archive(str(ARCHIVE.with_name("format_1")), "zip", made, "runs")
