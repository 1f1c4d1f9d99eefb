"""The SQL in docs/cluster.md."""

import re
from pathlib import Path

import duckdb
import pytest

from factsplan._store.query.catalog import Catalog
from factsplan._store.query.views import stored_tables, views

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "cluster.md").read_text()
QUERIES = re.findall(r"```sql\n(.*?)```", PAGE, flags=re.DOTALL)


@pytest.mark.parametrize("query", QUERIES, ids=range(len(QUERIES)))
def test_each_query_fits_the_store(query, solved):
    store, result = solved("pjm5")
    found = Catalog(store).query(query).to_pylist()
    # That run is not part of a sweep.
    assert {row["run_id"] for row in found} == (set() if "tags" in query else {result["run_id"]})


@pytest.fixture
def timed():
    """2 s of master, 8 s of states of which the slowest takes 3 s, and two rounds of two tasks.

    Those take 6 s and 4 s on a rank each, and then 1 s each on the same rank.
    """
    with duckdb.connect() as connection:
        connection.execute((ROOT / "schemas" / "tables.sql").read_text())
        for name, table in stored_tables().items():
            if name != table:
                connection.execute(f"ALTER TABLE {table} RENAME TO {name}")
        connection.execute("CREATE VIEW runs AS FROM stored_runs")
        for name, query in views().items():
            connection.execute(f"CREATE VIEW {name} AS {query}")
        connection.execute(
            """INSERT INTO iterations (run_id, iteration, round, master_seconds, sweep_seconds)
               VALUES ('a', 1, NULL, 2, 7), ('a', 2, 2, 5, 1), ('a', 3, 2, 2, 2),
                      ('a', 4, 4, 0.5, 0.5), ('a', 5, 4, 0.5, 0.5);
               INSERT INTO state_results (run_id, iteration, rank, seconds)
               VALUES ('a', 1, 0, 3), ('a', 1, 0, 2), ('a', 1, 1, 2), ('a', 1, 1, 1),
                      ('a', 2, 0, 0.1), ('a', 2, 0, 0.1), ('a', 3, 1, 0.1),
                      ('a', 4, 0, 0.1), ('a', 5, 0, 0.1)"""
        )
        yield connection


def test_the_estimate_for_each_rank_count(timed):
    timed.execute(
        """INSERT INTO steps (run_id, attempt, ranks, projected_seconds)
           VALUES ('a', 1, [1, 2], [10, 6]), ('a', 2, [1, 2], [2, 2]), ('b', 1, [1, 2], [4, 2])"""
    )
    (query,) = [query for query in QUERIES if "projected_times" in query]
    expected = [("a", 1, 12, 1), ("a", 2, 8, 1.5), ("b", 1, 4, 1), ("b", 2, 2, 2)]
    assert timed.sql(query).fetchall() == expected


def test_a_rank_s_time_has_the_whole_of_its_tasks(timed):
    (query,) = [query for query in QUERIES if "rank_times" in query]
    shared = 7 + 6 + 2
    assert timed.sql(query).fetchall() == [("a", 0, 6, 13, 13 / shared), ("a", 1, 3, 7, 7 / shared)]
