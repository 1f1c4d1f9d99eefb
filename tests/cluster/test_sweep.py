"""Sweeps on this machine."""

from dataclasses import replace

import pytest

from factsplan._basics.errors import InputError
from factsplan._cluster.settings import as_tag, parse_settings
from factsplan._cluster.sweep import plan_sweep
from factsplan._record.options import Options
from factsplan._store.query.catalog import Catalog
from factsplan._store.write.inputs import copy_study, input_hash
from factsplan._study.load import load_study
from support.grids import triangle, write_study
from support.stores import command, command_json


def rows(store, sql):
    return [tuple(row.values()) for row in Catalog(store).query(sql).to_pylist()]


@pytest.mark.parametrize(
    ("listed", "values", "tags"),
    [
        ("1, 2.5,200_000", [1, 2.5, 200000], ["1", "2.5", "200000"]),
        ("true,all,matpower:case9", [True, "all", "matpower:case9"], None),
        ("[-0.7, 0.2],[-0.5,0]", [[-0.7, 0.2], [-0.5, 0]], ["[-0.7, 0.2]", "[-0.5, 0]"]),
        ('["1-2", 3],[]', [["1-2", 3], []], ['["1-2", 3]', "[]"]),
        ("{linear = 1, constant = 2},7", [{"linear": 1, "constant": 2}, 7], None),
        ("\"a,b\",'c]=,',it's", ["a,b", "c]=,", "it's"], ["a,b", "c]=,", "it's"]),
        ("1-2#2,3#4", ["1-2#2", "3#4"], None),
    ],
)
def test_values_are_toml_or_else_text(listed, values, tags):
    assert parse_settings([f"key={listed}"]) == {"key": values}
    assert tags is None or [as_tag(value) for value in values] == tags


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["device.annual_cost"], "Write KEY=A,B,C"),
        (["a=1,,2"], "empty value"),
        (["a=1,1.0"], "twice"),
        (["a=[1-2],[3]"], "not a TOML value"),
        (["a.b=1", "A.b=2"], "same key"),
        (["a[1].b=1", "a=[]"], "same key"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(InputError, match=cause):
        parse_settings(settings)


def test_one_query_compares_the_runs_and_a_second_sweep_does_only_what_is_missing(tmp_path, store):
    study = triangle(tmp_path, load_levels=[{"name": "year", "hours": 8760}])
    sweep = ["sweep", study, "--set", "load_levels[1].scale=2", "--tag", "who=me"]
    first = command_json(*sweep, "--set", "grid.rating_scale=0.5")
    before = rows(store, "FROM runs ORDER BY started_at")
    second = command_json(*sweep, "--set", "grid.rating_scale=0.5,1")
    assert first["sweep"] == second["sweep"]
    assert rows(store, "FROM runs ORDER BY started_at")[:1] == before
    assert (
        rows(store, "SELECT grid_case FROM runs JOIN attempts USING (run_id)") == [("grid.m",)] * 2
    )
    found = rows(
        store,
        f"""SELECT tags['load_levels[1].scale']::INT, tags['grid.rating_scale']::DOUBLE,
                   round(total_cost / 8760, 3)
            FROM runs WHERE tags['sweep'] = '{first["sweep"]}' AND tags['who'] = 'me'
            ORDER BY ALL""",
    )
    # The $10 unit gives 120 MW times the rating scale, and the $50 unit the rest.
    assert found == [(2, 0.5, 12600), (2, 1, 10200)]


def test_run_ids_follow_from_the_inputs(tmp_path):
    def plan(load, **options):
        settings = {"grid.rating_scale": [1, 2], "device.annual_cost": [3, 4]}
        study = str(triangle(tmp_path, load=load))
        return plan_sweep(study, settings, Options(**options), {}, tmp_path / "copies")

    first = plan(150)
    values = [(run.tags["grid.rating_scale"], run.tags["device.annual_cost"]) for run in first.runs]
    assert values == [("1", "3"), ("1", "4"), ("2", "3"), ("2", "4")]
    assert plan(150) == first
    sweeps = [first, plan(140), plan(150, gap=0.01)]
    assert len({sweep.name for sweep in sweeps}) == 3
    assert len({run.run_id for sweep in sweeps for run in sweep.runs}) == 12


def test_a_queued_copy_keeps_the_notes_on_its_case(tmp_path):
    study = triangle(tmp_path, extra="mpc.storage = [1 2; 3 4];\n")
    (run,) = plan_sweep(str(study), {"name": ["a"]}, Options(), {}, tmp_path / "copies").runs
    copy = load_study(run.study)
    assert copy.notes == ("2 storage units (mpc.storage) are left out.",)
    assert input_hash(copy) == input_hash(load_study(triangle(tmp_path)))


def test_the_runs_of_a_sweep_keep_the_note_on_secants(tmp_path):
    study = write_study(tmp_path, grid={"case": "matpower:case9"})
    (run,) = command_json("sweep", study, "--set=name=a")["runs"]
    notes = command_json("show", run["run_id"])["notes"]
    assert notes == list(load_study(study).notes)
    assert sum("secants" in note for note in notes) == 1


def test_a_carried_note_stays_text(tmp_path):
    study = load_study(triangle(tmp_path))
    notes = ('a "b"\n[grid]\r\x7f\u2028é \\', "# second")
    copy = load_study(copy_study(replace(study, notes=notes), tmp_path / "copy"))
    assert (copy.notes, input_hash(copy)) == (notes, input_hash(study))


def test_a_dry_run_lists_the_runs_and_makes_none(tmp_path, store):
    result = command_json("sweep", triangle(tmp_path), "--set", "name=a,b", "--dry-run")
    assert [run["status"] for run in result["runs"]] == ["missing", "missing"]
    assert not store.exists()


def test_one_bad_combination_stops_the_sweep_before_any_run(tmp_path, store):
    done = command("sweep", triangle(tmp_path), "--set", "grid.rating_scale=1,-1", status=2)
    assert "With grid.rating_scale=-1:" in done.stderr
    assert not store.exists()


@pytest.mark.slow
def test_an_infeasible_combination_does_not_stop_the_others(tmp_path):
    study = triangle(tmp_path, load=400)
    result = command_json("sweep", study, "--set", "grid.rating_scale=0.1,1", status=3)
    assert [run["status"] for run in result["runs"]] == ["infeasible", "optimal"]
