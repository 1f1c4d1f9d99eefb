"""What a run leaves in the store."""

import shutil
from itertools import pairwise

import duckdb
import pyarrow.parquet as pq
import pytest

from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._store import journal
from factsplan._store.query.catalog import Catalog
from factsplan._store.schema import ITERATION_TABLES, schemas
from factsplan._study.load import load_study
from support.grids import random_study, triangle
from support.stores import command_json


def rows(store, sql):
    return [tuple(row.values()) for row in Catalog(store).query(sql).to_pylist()]


def record(store, on_iteration):
    study = load_study("pjm5")
    return Runner(store, on_iteration=on_iteration).run(study, Options())


def test_every_table_is_a_parquet_file_with_the_defined_columns(solved):
    store, result = solved("rts24")
    for name, schema in schemas().items():
        table = pq.read_table(store / "runs" / result["run_id"] / f"{name}.parquet")
        assert table.schema.names == schema.names
        assert set(table["run_id"].to_pylist()) <= {result["run_id"]}
    assert duckdb.sql(f"SELECT study FROM '{store}/runs/*/runs.parquet'").fetchall() == [("rts24",)]


def test_each_iteration_is_whole(solved):
    store, result = solved("rts24")
    numbers = list(range(1, result["iterations"] + 1))
    sizes = {"iterations": 1, "dispatch": 3 * 33, "placements": 6, "state_results": 21}
    for table, size in sizes.items():
        found = rows(store, f"SELECT iteration, count(*) FROM {table} GROUP BY 1 ORDER BY 1")
        assert found == [(number, size) for number in numbers]
    assert rows(store, "SELECT sum(cuts) FROM iterations") == rows(
        store, "SELECT count(*) FROM cuts"
    )


def test_bounds_are_the_best_so_far(solved):
    store, result = solved("rts24")
    steps = rows(store, "SELECT lower_bound, upper_bound, phase FROM iterations ORDER BY iteration")
    assert all(lower is None for lower, _, phase in steps if phase == 0)
    assert {1, 2} <= {phase for _, _, phase in steps}
    for before, after in pairwise(steps):
        assert before[0] is None or before[0] <= after[0] <= result["lower_bound"]
        assert before[1] >= after[1] >= result["total_cost"]


def test_a_stored_cut_gives_the_stored_cost_where_it_was_made(solved):
    store, _ = solved("rts24")
    found = rows(
        store,
        """
        WITH p AS (SELECT iteration, load_level, list(p_mw ORDER BY position) AS p
                   FROM dispatch JOIN generators USING (generator) GROUP BY ALL),
             d AS (SELECT iteration, list(delta ORDER BY position) AS d
                   FROM placements JOIN sites USING (branch) GROUP BY ALL)
        SELECT constant + list_dot_product(dispatch_coefficients, p)
                        + list_dot_product(placement_coefficients, d), cost_per_hour, phase, proven,
               phase = 3 AND kind = 'hull' AND list_max(d) > 0
        FROM cuts JOIN p USING (iteration, load_level) JOIN d USING (iteration)
        JOIN state_results USING (iteration, load_level, contingency)
        JOIN iterations USING (iteration)
        """,
    )
    assert len(found) > 100
    for value, cost, phase, proven, is_relaxed in found:
        # Phase 3 stores the cost of a true operation, which the hull's may fall short of.
        assert value == pytest.approx(cost, rel=1e-8) or (is_relaxed and value < cost)
        assert phase == 3 or proven == (phase != 2)
    relaxed = [value < cost * (1 - 1e-8) for value, cost, *_, is_relaxed in found if is_relaxed]
    assert sum(relaxed) < len(relaxed) / 2


def test_plan_and_baseline_are_kept_apart(solved):
    store, result = solved("rts24")
    for prefix, cost in (
        ("plan", result["total_cost"] - result["investment"]),
        ("baseline", result["cost_without_devices"]),
    ):
        found = rows(store, f"SELECT count(*), sum(annual_cost), sum(hours) FROM {prefix}_costs")
        assert found == [pytest.approx((24, cost, 8760))]
        assert rows(store, f"SELECT count(*) FROM {prefix}_flows") == [(24 * 38,)]


def test_a_run_can_be_repeated_without_the_original_files(tmp_path, store):
    (tmp_path / "inputs").mkdir()
    first = command_json("run", random_study(tmp_path / "inputs", 8))
    shutil.rmtree(tmp_path / "inputs")
    again = command_json("run", store / "runs" / first["run_id"] / "study.toml")
    for key in ("study", "total_cost", "devices", "input_hash"):
        assert again[key] == first[key]


def test_each_iteration_can_be_queried_as_soon_as_it_ends(store):
    seen = []
    sql = "SELECT count(*), (SELECT status FROM runs) FROM iterations"
    record(store, lambda _: seen.extend(rows(store, sql)))
    assert len(seen) > 5
    assert seen == [(number, "running") for number in range(1, len(seen) + 1)]
    assert rows(store, sql) == [(len(seen), "optimal")]


def test_no_row_is_lost_or_doubled_while_the_journal_is_joined(store, monkeypatch):
    counts, write = [], journal.write_parquet
    sql = " UNION ALL ".join(f"SELECT count(*) FROM {table}" for table in ITERATION_TABLES)

    def write_and_query(path, schema, batches, footer=None):
        write(path, schema, batches, footer)
        if footer:
            counts.append(rows(store, sql))

    monkeypatch.setattr(journal, "write_parquet", write_and_query)
    record(store, lambda _: None)
    assert counts == [rows(store, sql)] * len(ITERATION_TABLES)


def test_a_store_may_have_any_name(tmp_path):
    store = tmp_path / "it's [a] *store?: x=1 é"
    run_id = record(store, lambda _: None)
    assert rows(store, "SELECT run_id FROM runs") == [(run_id,)]


def test_a_setting_is_the_least_that_its_state_needs(tmp_path, store):
    # 130 MW fit if 1-3 takes 8/13 of them, so 1-2 must fall from 0.1 to 0.06. At half load, or
    # with 1-3 out, no setting is needed.
    levels = [{"name": "a", "hours": 8000}, {"name": "b", "scale": 0.5, "hours": 760}]
    keys = {"candidates": {"branches": [1]}, "contingencies": {"branches": [3]}}
    Runner(store).run(load_study(triangle(tmp_path, 130, load_levels=levels, **keys)), Options())
    sql = "SELECT compensation FROM plan_setpoints ORDER BY load_level, contingency NULLS FIRST"
    assert [found for (found,) in rows(store, sql)] == pytest.approx([-0.4, 0, 0, 0], abs=1e-9)
