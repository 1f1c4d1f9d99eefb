"""This needs no Slurm, but is too slow for `make test`."""

import json
import signal
import subprocess

from cluster.slurm.login_node import rows
from support.running import FACTSPLAN


def test_an_interrupted_sweep_goes_on_with_the_same_run(store):
    command = [
        FACTSPLAN,
        "sweep",
        "ieee118",
        "--gap=0",
        "--set=device.lifetime_years=5,6",
        "--json",
    ]
    for _ in range(2):
        process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        assert any(line.startswith("iteration ") for line in process.stderr)
        process.send_signal(signal.SIGINT)
        output, _ = process.communicate(timeout=120)
        assert process.returncode == 75
        assert [run["status"] for run in json.loads(output)["runs"]] == ["interrupted", "missing"]
    attempts = rows(
        store, "SELECT attempt, grid_case FROM attempts JOIN runs USING (run_id) ORDER BY 1"
    )
    assert attempts == [{"attempt": n, "grid_case": "matpower:case118"} for n in (1, 2)]
