"""Makes, reads and alters stored runs in this process, which saves starting one for each."""

import io
import json
import signal
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

import duckdb
import pyarrow.parquet as pq
import pytest

from _factsplan_mpi.signals import STOP_SIGNALS
from factsplan._cli.main import main
from factsplan._record.options import Alternatives, Method, Options
from factsplan._runs.runner import Runner
from factsplan._study.load import load_study
from factsplan._study.variants import with_plan
from support.grids import triangle


class Printed(NamedTuple):
    stdout: str
    stderr: str


@contextmanager
def _signal_handlers_restored():
    """A command that solves takes them over, and Ctrl-C would then no longer end the tests."""
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def command(*arguments, status=0, cwd="."):
    """Call a command in this process, and hold it to an exit status."""
    streams = [
        io.TextIOWrapper(io.BytesIO(), "utf-8", newline="", write_through=True) for _ in "12"
    ]
    with (
        chdir(cwd),
        _signal_handlers_restored(),
        patch("sys.argv", ["factsplan", *map(str, arguments)]),
        redirect_stdout(streams[0]),
        redirect_stderr(streams[1]),
        pytest.raises(SystemExit) as ending,
    ):
        main()
    printed = Printed(*(stream.buffer.getvalue().decode() for stream in streams))
    assert ending.value.code == status, printed
    return printed


def command_json(*arguments, **settings):
    return json.loads(command(*arguments, "--json", **settings).stdout)


def sql(query, store):
    return json.loads(command("sql", query, "--format", "json", "--store", store).stdout)


def record(
    study, store, run_id, method="benders", build=None, tags=None, wanted=(), rows=None, **hooks
):
    """Solve a study into the store. Gives the run's folder.

    `wanted` is its alternatives, and `rows` its row limit.
    """
    resolved = load_study(study) if build is None else with_plan(load_study(study), build)
    options = Options(Method(method), alternatives=Alternatives(*wanted))
    Runner(store, **hooks).run(resolved, options, run_id, tags, rows and {"row_limit": rows})
    return store / "runs" / run_id


def outage_triangle(folder, **keys):
    """The triangle with a $1 million device on offer for 1-2, and 1-2 out for 1% of the year.

    The $10 unit gives 1840/13 MW with the device and 120 MW without. With 1-2 out it can send
    only the 88 MW that 1-3 then takes, and the $50 unit makes up the rest of the 150 MW.
    """
    usual = {
        "candidates": {"branches": ["1-2", "2-3"], "max_devices": 1},
        "device": {"annual_cost": 1e6},
        "contingencies": {"branches": ["1-2"], "probability": 0.01},
    }
    usual["candidates"]["edits"] = [{"branches": ["2-3"], "annual_cost": 2e6}]
    return triangle(folder, **usual | keys)


def alter(run_folder, table, *statements):
    """Change a stored table with SQL, in which it is called t."""
    path = run_folder / f"{table}.parquet"
    stored = pq.read_table(path)
    with duckdb.connect() as connection:
        connection.from_arrow(stored).create("t")
        for statement in statements:
            assert connection.execute(statement).fetchone()[0] > 0, "no row was changed"
        pq.write_table(connection.table("t").to_arrow_table(), path)


def violations(kind):
    """What `verify` says of this kind, of the latest run. It must fail."""
    verdict = command_json("verify", status=1)
    assert not verdict["passed"]
    return "\n".join(found["message"] for found in verdict["violations"] if found["kind"] == kind)


def rewrite(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))
