import pytest

from support.running import factsplan_json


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
    results = {}

    def solve(name):
        if name not in results:
            folder = tmp_path_factory.mktemp(name)
            results[name] = folder, factsplan_json("run", name, "--ranks", 2, "--store", folder)
        return results[name]

    return solve
