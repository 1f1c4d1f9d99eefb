"""A store of format version 2, as that release wrote it, opens whole in every later one."""

import shutil
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
import pytest

from factsplan._store.query.views import all_names
from factsplan._store.schema import schemas, since
from factsplan._store.write.catalog_file import refresh
from support.stores import command_json, sql
from support.triangles import COST_WITHOUT_DEVICES

ARCHIVE = Path(__file__).with_name("format_2.zip")


@pytest.fixture
def unpacked(store):
    shutil.unpack_archive(ARCHIVE, store)
    return store


def test_the_archive_has_every_column_of_format_2(unpacked):
    """If this fails, the tables have changed: put the change under a later format."""
    stored = {
        file.stem: pq.read_schema(file).names for file in unpacked.glob("runs/kinds/*.parquet")
    }
    assert stored == {
        table: [field.name for field in schema if since(field) <= 2]
        for table, schema in schemas().items()
        if since(schema) <= 2
    }


def test_a_store_of_format_2_opens_whole(unpacked, caplog):
    query = (
        "SELECT run_id, format_version, split_by, changes_only, status FROM runs ORDER BY run_id"
    )
    assert [tuple(row.values()) for row in sql(query, unpacked)] == [
        ("kinds", 2, "level", False, "optimal"),
        ("series", 2, "level", True, "optimal"),
        ("stopped", 2, "level", False, "interrupted"),
    ]
    counts = (f"(SELECT count(*) FROM {name}) AS {name}" for name in all_names())
    (rows,) = sql(f"SELECT {', '.join(counts)}", unpacked)
    assert (rows["plan_short_term_flows"], rows["availability"], rows["type_plans"]) == (4, 8, 3)
    series, kinds = command_json("verify", "series"), command_json("verify", "kinds")
    assert series["cost_without_devices"] == pytest.approx(COST_WITHOUT_DEVICES)
    # The valve and the wire each move 15 MW from the $50 unit to the $10 unit, and the
    # small valve 2.5 MW.
    saving = kinds["cost_without_devices"] - kinds["total_cost"]
    assert saving == pytest.approx(8760 * 30 * 40 - 3e6)
    query = "SELECT device_types FROM alternatives WHERE run_id = 'kinds' ORDER BY position"
    assert [row["device_types"] for row in sql(query, unpacked)] == [
        ["valve", "wire"],
        ["valve"],
        ["small valve", "wire"],
    ]
    assert not caplog.messages


def test_a_stopped_run_of_format_2_goes_on(unpacked):
    result = command_json("resume", "stopped")
    assert result["status"] == "optimal"
    assert result["cost_without_devices"] == pytest.approx(COST_WITHOUT_DEVICES)
    assert result["total_cost"] == pytest.approx(command_json("show", "series")["total_cost"])
    assert command_json("verify", "stopped")["passed"]


def test_both_formats_share_a_store(unpacked):
    shutil.unpack_archive(ARCHIVE.with_name("format_1.zip"), unpacked)
    query = (
        "SELECT run_id, device_type, kind FROM plan_sites WHERE branch = 1 AND run_id != 'stopped'"
    )
    expected = [
        ("kinds", "valve", "sssc"),
        ("series", "tcsc", "tcsc"),
        ("triangle", "tcsc", "tcsc"),
    ]
    assert [tuple(row.values()) for row in sql(query, unpacked)] == expected
    refresh(unpacked)
    with duckdb.connect(unpacked / "catalog.duckdb", read_only=True) as plain:
        assert plain.sql(query).fetchall() == expected
