import shutil

import pytest

from support.stores import outage_triangle, record


@pytest.fixture(scope="session")
def _three_runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    store = folder / "store"
    record(
        outage_triangle(folder, name="usual"),
        store,
        "a",
        tags={"year": "2030"},
        wanted=(5, None, True),
    )
    dear = outage_triangle(folder, name="o'dear", load=160, device={"annual_cost": 9e6})
    record(dear, store, "b", "extensive", tags={"year": "2040"})
    record(outage_triangle(folder, name="usual"), store, "c", build=["2-3"])
    return store


@pytest.fixture
def archive(_three_runs, store):
    """Run a builds on 1-2. In run b that is too dear, and 2-3 wins. Run c is given 2-3."""
    return shutil.copytree(_three_runs, store)
