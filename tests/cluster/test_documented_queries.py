"""The SQL in docs/cluster.md."""

import re
from pathlib import Path

import duckdb
import pytest

from factsplan._store.query.catalog import Catalog

PAGE = (Path(__file__).parents[2] / "docs" / "cluster.md").read_text()
QUERIES = re.findall(r"```sql\n(.*?)```", PAGE, flags=re.DOTALL)


@pytest.mark.parametrize("query", QUERIES, ids=range(len(QUERIES)))
def test_each_query_fits_the_store(query, solved):
    store, result = solved("pjm5")
    found = Catalog(store).query(query).to_pylist()
    # That run is not part of a sweep.
    assert {row["run_id"] for row in found} == (set() if "tags" in query else {result["run_id"]})


def test_the_estimate_for_each_rank_count():
    (query,) = [query for query in QUERIES if "most_speedup" in query]
    with duckdb.connect() as connection:
        connection.execute(
            """CREATE TABLE iterations AS SELECT 'a' AS run_id, 1 AS iteration, 2 AS master_seconds;
               CREATE TABLE state_results AS
               SELECT 'a' AS run_id, 1 AS iteration, unnest([3, 2, 2, 1]) AS seconds"""
        )
        estimates = {ranks: rest for _, ranks, _, *rest in connection.sql(query).fetchall()}
    # 2 s of master, and 8 s of states of which the slowest takes 3 s.
    assert estimates[1] == [10, 1]
    assert estimates[2] == pytest.approx([6, 10 / 6])
    assert estimates[4] == estimates[64] == [5, 2]
