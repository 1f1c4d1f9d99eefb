import fcntl
import json
import os
from functools import cache

import pytest

from factsplan._compiling.kernel import PLAIN, Loader
from factsplan._solve.kernel.loading import compile_all
from factsplan._store.write import catalog_file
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


@pytest.fixture(autouse=True, scope="session")
def _quick_stores():
    """No test cuts the power, and the catalogue of every store is the same file."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        patch.setattr(catalog_file, "_database", cache(catalog_file._database))
        yield


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """The same in all of xdist's workers."""
    base_temp = tmp_path_factory.getbasetemp()
    return base_temp.parent if "PYTEST_XDIST_WORKER" in os.environ else base_temp


@pytest.fixture(autouse=True, scope="session")
def _compiled_solver():
    """Or else the first small studies would be solved in plain Python."""
    compile_all()


@pytest.fixture
def bounds_checked(monkeypatch):
    """The kernel runs as plain Python, in which an index past the end of an array is an error."""
    monkeypatch.setattr(Loader, "poll", lambda _: PLAIN)


@pytest.fixture(autouse=True)
def _default_store(tmp_path, monkeypatch):
    """A command without --store writes to this test's folder."""
    monkeypatch.setenv("FACTSPLAN_STORE", str(tmp_path / "store"))


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture(scope="session")
def solved(shared_folder):
    """Solves a bundled example once for all tests, on two ranks. Gives its store and its JSON."""

    def solve(name):
        store, result = shared_folder / f"solved-{name}", shared_folder / f"solved-{name}.json"
        with (shared_folder / f"solved-{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not result.exists():
                done = command("run", name, "--ranks", 2, "--store", store, "--json")
                result.write_text(done.stdout)
        return store, json.loads(result.read_text())

    return solve
