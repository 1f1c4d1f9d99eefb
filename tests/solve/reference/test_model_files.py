"""The undecomposed model as a file, in both forms of a device."""

import math
import tomllib

import highspy
import pytest

from factsplan._solve.reference.device_equations import Form
from factsplan._solve.reference.model_file import write_model
from factsplan._study.load import load_study
from support.grids import (
    bus,
    line,
    price,
    random_kinds_study,
    random_study,
    triangle,
    unit,
    write_case,
    write_study,
)
from support.marks import extra
from support.reference_model import ReferenceModel
from support.stores import command


def solve_file(path):
    """The optimum in dollars and the variables by name, or None if there is none."""
    highs = highspy.Highs()
    settings = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "time_limit": 60.0}
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    highs.readModel(str(path))
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None, {}
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    return 1000 * highs.getInfo().objective_function_value, values


def optimum_in(form, study):
    path = study.with_suffix(".lp")
    with path.open("wb") as file:
        write_model(load_study(study).problem, form, ".lp", file)
    return solve_file(path)[0]


@pytest.mark.parametrize("seed", [1, 5, *extra(2, 8, 10, 11, 41)])
def test_the_big_m_and_hull_forms_have_the_same_optimum(seed, tmp_path):
    study = random_study(tmp_path, seed)
    # The big-M form's time grows steeply with the number of states, so one level is kept.
    keys = tomllib.loads(study.read_text())
    write_study(tmp_path, **keys | {"load_levels": [keys["load_levels"][0] | {"hours": 8760}]})
    expected = pytest.approx(ReferenceModel(study).optimum(), rel=1e-7)
    assert optimum_in(Form.BIG_M, study) == expected
    assert optimum_in(Form.HULL, study) == expected


@pytest.mark.parametrize("seed", [24, *extra(2, 8, 14, 27, 29, 39)])
def test_both_forms_take_every_kind_and_short_term_states(seed, tmp_path):
    keys = tomllib.loads(random_kinds_study(tmp_path, seed).read_text())
    one_level = [keys["load_levels"][0] | {"hours": 8760}]
    study = write_study(tmp_path, **keys | {"load_levels": one_level})
    expected = pytest.approx(ReferenceModel(study).optimum(), rel=1e-7)
    assert optimum_in(Form.BIG_M, study) == expected
    assert optimum_in(Form.HULL, study) == expected


def test_the_sites_of_one_branch_have_different_names(tmp_path):
    types = [
        {"name": name, "kind": "uprate", "rating_factor": factor, "annual_cost": 1}
        for name, factor in (("new wire", 1.1), ("new-wire", 1.2))
    ]
    study = triangle(tmp_path, candidates={"branches": [3]}, device_types=types)
    command("model", study, "--output", tmp_path / "grid.mps")
    values = solve_file(tmp_path / "grid.mps")[1]
    assert [values[f"delta_3_{number}_new_wire"] for number in (1, 2)] == pytest.approx([0, 1])


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
@pytest.mark.parametrize("x", [1.0, -1.0])
def test_the_big_m_allows_the_widest_angle(ends, x, tmp_path):
    """At 60 degrees and -70% the line carries 349 MW. The paper's M would stop it at 332 MW."""
    write_case(
        tmp_path / "grid.m",
        [bus(1, kind=3), bus(2, 400)],
        [unit(1, 500), unit(2, 500)],
        [line(*ends, x=x, rating=500)],
        [price(10), price(50)],
    )
    study = write_study(tmp_path, candidates={"branches": [1]}, device={"annual_cost": 1000})
    cheap_mw = 100 * math.pi / 3 / 0.3
    total = 1000 + 8760 * (10 * cheap_mw + 50 * (400 - cheap_mw))
    assert optimum_in(Form.BIG_M, study) == pytest.approx(total)


@pytest.mark.parametrize(("name", "flags"), [("grid.lp", ["--big-m"]), ("grid.MPS", [])])
def test_the_command_writes_a_file_that_solves_to_the_optimum(name, flags, tmp_path):
    path = tmp_path / name
    study = triangle(tmp_path, candidates={"branches": [1]}, device={"annual_cost": 1000})
    command("model", study, "--output", path, *flags)
    assert ("big_m" in path.read_text()) == bool(flags)
    optimum, values = solve_file(path.rename(path.with_suffix(path.suffix.lower())))
    assert optimum == pytest.approx(1000 + 8760 * (50 * 150 - 40 * 1840 / 13))
    assert [n for n, value in values.items() if n.startswith("delta") and value > 0.5] == [
        "delta_1"
    ]


def test_an_unknown_file_type_is_refused(tmp_path):
    done = command("model", "pjm5", "--output", tmp_path / "model.txt", status=2)
    assert ".lp or .mps" in done.stderr
    assert not (tmp_path / "model.txt").exists()
