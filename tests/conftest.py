import fcntl
import json
import os

import pytest

from support.stores import command


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """xdist sends reports as UTF-8, and its worker dies on a logged path that is not."""
    report = yield
    report.sections = [
        (title, text.encode(errors="backslashreplace").decode()) for title, text in report.sections
    ]
    return report


@pytest.fixture(autouse=True, scope="session")
def _cached_bytecode():
    """Compiling the package for each of some hundred commands would add a minute."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        yield


@pytest.fixture(autouse=True)
def _own_store(tmp_path, monkeypatch):
    """A command without --store writes to this test's folder."""
    monkeypatch.setenv("FACTSPLAN_STORE", str(tmp_path / "store"))


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    """Solves a bundled example once for all tests, on two ranks. Gives its store and its JSON."""
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = shared.parent

    def solve(name):
        store, result = shared / f"solved-{name}", shared / f"solved-{name}.json"
        with (shared / f"solved-{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not result.exists():
                done = command("run", name, "--ranks", 2, "--store", store, "--json")
                result.write_text(done.stdout)
        return store, json.loads(result.read_text())

    return solve
