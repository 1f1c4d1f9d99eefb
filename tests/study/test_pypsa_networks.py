"""A PyPSA network means to factsplan what it means to PyPSA."""

import shutil
from typing import get_args

import pandas as pd
import pytest

import factsplan
from factsplan._study.spec import Lack
from support.networks import WEIGHTS, meshed, optimum, study
from support.pages import figure_texts
from support.stores import command, command_json

pytestmark = pytest.mark.slow


def test_links_dc_buses_and_ratings_in_time_cost_what_they_cost_in_pypsa(tmp_path):
    n = meshed()
    n.lines_t.s_max_pu["east"] = [0.8, 1.0, 0.6, 0.7]
    n.add("Bus", ["a", "b", "c"], v_nom=200, carrier="DC")
    ends = {"bus0": ["a", "b", "a"], "bus1": ["b", "c", "c"]}
    n.add("Line", ["ab", "bc", "ac"], **ends, r=[1, 2, 4], x=[9, 1, 1], s_nom=[99, 99, 12])
    n.add("Link", "in", bus0="North", bus1="a", p_nom=80, efficiency=0.97)
    n.add("Link", "out", bus0="Works", bus1="c", p_nom=60, p_min_pu=-1)
    n.export_to_csv_folder(tmp_path / "net")
    run = factsplan.solve(study(tmp_path / "net", grid={"dc_lines": True}))
    assert run.summary()["cost_without_devices"] == pytest.approx(optimum(n), rel=1e-7)
    assert run.verify()["passed"]
    assert run.table("load_levels")["hours"].to_pylist() == WEIGHTS


def test_a_run_keeps_the_names_and_needs_the_network_no_longer(tmp_path, store):
    n = meshed()
    n.export_to_netcdf(tmp_path / "net.nc")
    keys = {
        "contingencies": {"branches": ["transformer  1", "west"], "generators": ["coal"]},
        "candidates": {"branches": ["Line 1", "east", "Line a, b"]},
        "device": {"annual_cost": 1000},
    }
    stopped = factsplan.solve(study(tmp_path / "net.nc", **keys), time_limit_seconds=1e-6)
    (tmp_path / "net.nc").unlink()
    run = factsplan.resume(stopped)
    assert run.verify()["passed"]
    names = ["Line west", "Line 1", "Line east", "10-11", "Transformer 1", "Transformer 2"]
    assert run.table("branches")["name"].to_pylist() == names
    outages = {"Transformer 1", "Line west", "Generator coal"}
    assert set(run.table("contingencies")["contingency"].to_pylist()) == outages
    buses = run.sql("SELECT name, bus FROM buses").to_pydict().values()
    assert dict(zip(*buses, strict=True)) == {
        "North": 8,
        "7": 7,
        "Süd's": 9,
        "Town": 10,
        "Works": 11,
    }
    assert run.summary()["saving"] > 0
    assert factsplan.replay(run).summary()["saving"] == pytest.approx(
        run.summary()["saving"], rel=1e-3
    )
    page = run.report(tmp_path / "report.html").read_text()
    assert {"North", "Süd's"} <= set(figure_texts(page)["grid"])
    assert "on its coordinates" in page
    (state,) = run.export(tmp_path / "noon.m", format="matpower", load_level="2030-06-01 12:00")
    assert study(state).describe()["buses"] == 5

    # The weights count in the check.
    file = store / "runs" / run.run_id / "series.parquet"
    pd.read_parquet(file).assign(weight=WEIGHTS[::-1]).to_parquet(file)
    assert not run.verify()["passed"]


def test_what_the_model_lacks_is_refused_by_name_or_left_out_as_the_note_says():
    n, plain = meshed(), meshed()
    n.add("StorageUnit", "lake", bus="7", p_nom=50)
    n.add("Store", "idle", bus="7", e_nom=50, active=False)
    n.add("Link", "tolled", bus0="North", bus1="Works", p_nom=50, marginal_cost=1)
    n.add("GlobalConstraint", "cap", sense="<=", constant=0)
    n.add("Line", "planned", bus0="North", bus1="Süd's", x=5, s_nom_extendable=True)
    n.generators.loc["coal", ["committable", "ramp_limit_up"]] = True, 0.1
    n.generators.loc["gas", ["e_sum_max", "p_set"]] = 5.0, 1.0
    n.generators_t.marginal_cost["gas"] = prices = [70.0, 80.0, 60.0, 100.0]
    n.generators_t.p_min_pu["gas"] = [0.2, 0.05, 0.1, 0.1]
    n.add("Generator", "curved", bus="7", p_nom=9, marginal_cost={0: 0, 0.5: 10, 1: 20})
    plain.add("Generator", "curved", bus="7", p_nom=9)
    n.transformers.loc["1", "phase_shift_max"] = 5.0
    lacks = {
        "storage": 'StorageUnit "lake"',
        "links": 'Link "tolled"',
        "extendable_capacity": 'Line "planned"',
        "unit_commitment": 'Generator "coal"',
        "ramp_limits": 'Generator "coal"',
        "energy_limits": 'Generator "gas"',
        "global_constraints": 'GlobalConstraint "cap"',
        "fixed_output": 'Generator "gas"',
        "varying_costs": 'Generator "gas"',
        "piecewise_costs": 'Generator "curved"',
        "varying_minimum": 'Generator "gas"',
        "phase_shift_control": 'Transformer "1"',
        "zero_ratings": 'Line "planned"',
    }
    # The other two are of storage that is kept, which tests/projects has.
    assert (*lacks, "inflow", "standing_loss") == get_args(Lack)
    said = [f"{word} ({name})" for word, name in lacks.items()]
    with pytest.raises(factsplan.InputError) as refusal:
        study(n, grid={"dc_lines": True, "leave_out": ["storage"]})
    assert [phrase in str(refusal.value) for phrase in said] == [False] + [True] * 12
    assert f"leave_out = {list(lacks)}".replace("'", '"') in str(refusal.value)

    loaded = study(n, grid={"dc_lines": True, "leave_out": list(lacks)})
    assert all(phrase in " ".join(loaded.notes) for phrase in said)
    plain.generators.loc[["coal", "gas"], "p_min_pu"] = 0, 0.05
    plain.generators.loc["gas", "marginal_cost"] = pd.Series(prices) @ WEIGHTS / sum(WEIGHTS)
    cost = factsplan.solve(loaded).summary()["total_cost"]
    assert cost == pytest.approx(optimum(plain), rel=1e-7)
    assert n.lines.loc["1", "x"] == 0, "The user's own network is as it was."


def test_the_snapshots_are_the_levels_unless_there_is_only_one():
    n = meshed()
    levels = {"load_levels": [{"name": "all", "hours": 8760, "scale": 0.5}]}
    with pytest.raises(factsplan.InputError, match="so load_levels cannot"):
        study(n, **levels)
    with pytest.raises(factsplan.InputError, match="unequal weights"):
        study(n, time_series={"levels": 2})
    n.snapshot_weightings["objective"] = [9000.0, 0.0, 3000.0, 0.0]
    with pytest.raises(factsplan.InputError, match="weigh 12,000 hours"):
        study(n)
    weighted = study(n, time_series={"hours": 8760})._resolved.problem.levels
    assert [(level.timestamp.hour, level.hours) for level in weighted] == [(0, 6570), (12, 2190)]
    n.set_snapshots(n.snapshots[:1])
    (level,) = study(n, **levels)._resolved.problem.levels
    assert level.load_mw.sum() == 555 / 2


def test_init_writes_a_study_that_runs(tmp_path):
    n = meshed()
    n.snapshot_weightings["objective"] = 6.0
    n.add("Store", "tank", bus="7", e_nom=5, standing_loss=0.01)
    n.export_to_netcdf(tmp_path / "net.nc")
    notes = command("init", "net.nc", cwd=tmp_path).stderr
    assert 'standing_loss (Store "tank")' in notes
    assert "weigh 24 hours" in notes
    described = command_json("check", "net.toml", cwd=tmp_path)
    assert (described["buses"], described["time_series"]["rows"]) == (5, 4)
    assert command_json("run", "net.toml", cwd=tmp_path)["saving"] >= 0


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "net"
    meshed().export_to_csv_folder(folder)
    return folder


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("buses", ",", ";", r"buses.csv, line 1: PyPSA needs headings, with commas"),
        ("buses", "9.1", "9,1", r"buses.csv, line 5: \d+ cells under \d+ headings"),
        ("buses", "Town", "North", r'buses.csv, line 5: "North" is listed twice'),
        ("lines", "west,North", "west,Nord", r'lines.csv, line 2: Line "west" has bus0 = "Nord"'),
        ("generators", "p_nom", "P Nom (MW)", r'generators.csv, line 1: .* column "P Nom'),
        ("generators", "150.0", "lots", r'generators.csv, line 4: .* "lots" as a number'),
        ("loads-p_set", "homes", "huts", r'loads-p_set.csv: p_set has a series for "huts"'),
        ("loads-p_set", "110.0", "", r'loads-p_set.csv, line 3: Load "mill" has no number'),
        (
            "loads-p_set",
            "110.0",
            "12%",
            r'csv, line 3: PyPSA cannot read "12%" as a number, under "mill"',
        ),
        ("loads-p_set", "110.0", "inf", r'csv, line 3: Load "mill" has an infinite p_set'),
        ("loads-p_set", "1,60.0,110.0", "\n1,60.0,", r'csv, line 4: Load "mill" has no number'),
        (
            "loads-p_set",
            "1,60.0,110.0,200.0\n",
            "",
            r"csv, line 4: the file has 3 rows, and needs 4",
        ),
        ("generators-p_max_pu", "0.6", "-0.6", r'csv, line 4: Generator "wind" has p_min_pu above'),
        ("snapshots", "760.0", "long", r'csv, line 3: PyPSA cannot read "long" as a number'),
        ("snapshots", "760.0", "-760", r"csv, line 3: the snapshots' objective weights"),
        ("lines", "False", "no", r'csv, line 6: PyPSA cannot read "no" as True or False'),
        ("lines", "Al/St", "Cu", r'csv, line 3: Line "1" has type = "Cu 240'),
    ],
)
def test_a_fault_in_a_folder_is_refused_by_file_and_line(saved, tmp_path, file, old, new, message):
    path = shutil.copytree(saved, tmp_path / "net") / f"{file}.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(factsplan.InputError, match=message) as refusal:
        study(path.parent)
    assert str(path) in str(refusal.value)


def test_files_that_are_damaged_or_too_large_are_refused_unread(tmp_path):
    import netCDF4

    path = tmp_path / "net.nc"
    with pytest.raises(factsplan.InputError, match="does not exist"):
        study(path)
    path.write_text("no network")
    with pytest.raises(factsplan.InputError, match=r"net.nc: PyPSA cannot read it"):
        study(path)
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("snapshots", 10**9)
        file.createVariable("loads_t_p_set", "f8", ("snapshots",), zlib=True)
    with pytest.raises(factsplan.InputError, match="8,000,000,000 bytes unpacked"):
        study(path)
