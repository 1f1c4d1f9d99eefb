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

import factsplan
from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._study.load import load_study
from support.grids import random_study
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
    assert [plan["branches"] for plan in command_json("show")["alternatives"]] == [[1], [2], []]
    assert (counts["device_counts"], counts["alternative_branches"]) == (2, 2)
    assert command_json("verify")["passed"]
    command("report", "--output", tmp_path / "report.html")
    assert not caplog.messages


def test_an_unfinished_proof_of_format_1_goes_on(tmp_path):
    shutil.unpack_archive(ARCHIVE, tmp_path)
    store = tmp_path / "unfinished"
    assert (store / "runs" / "proof" / "checkpoint" / "open_nodes.parquet").exists()
    result = factsplan.resume("proof", store=factsplan.open_store(store)).summary()
    assert result["status"] == "optimal"
    # The optimum of ReferenceModel.
    assert result["total_cost"] == pytest.approx(31_652_798, rel=1e-6)


def record_unfinished_proof(folder, store):
    done = []
    runner = Runner(
        store, on_iteration=done.append, interrupted=lambda: done and done[-1].phase == 3
    )
    runner.run(load_study(random_study(folder, 15)), Options(gap=1e-6), "proof")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        made = Path(scratch, "store")
        with patch.object(socket, "gethostname", return_value="host"):
            record(outage_triangle(Path(scratch)), made, "triangle", wanted=(5, None, True))
            record_unfinished_proof(Path(scratch), made / "unfinished")
        for catalog in list(made.rglob("catalog.*")):
            catalog.unlink()
        shutil.make_archive(str(ARCHIVE.with_name("format_1")), "zip", made)
