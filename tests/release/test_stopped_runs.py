"""Runs that a release left unfinished go on. tests/archive/test_format_1.py has a stopped proof."""

import shutil
from pathlib import Path

import pytest

import factsplan
from factsplan._store.write.inputs import input_hash
from factsplan._study.load import load_study
from factsplan._study.resolve import with_plan
from support.marks import slow
from support.planner_files import RAW
from support.stores import command_json

ARCHIVES = sorted(Path(__file__).parent.glob("stopped-*.zip"))
# Of ReferenceModel.
OPTIMUM = 43_027_162.66


@pytest.mark.parametrize(
    "name", ["relaxed", "killed", *slow("baseline", "directed", "alternatives", "paper")]
)
@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem)
def test_a_run_stopped_by_a_release_resumes(archive, name, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    store = factsplan.open_store(tmp_path / name)
    history = "SELECT iteration, phase, upper_bound FROM iterations ORDER BY iteration"
    before = store.sql(history).to_pylist()
    assert store.run().summary()["status"] == ("running" if name == "killed" else "interrupted")

    result = factsplan.resume("latest", store).summary()
    after = store.sql(history).to_pylist()
    assert after[: len(before)] == before
    assert [row["iteration"] for row in after] == list(range(1, result["iterations"] + 1))
    assert after[len(before)]["phase"] >= before[-1]["phase"]
    assert result["lower_bound"] <= OPTIMUM * (1 + 1e-8)
    assert result["total_cost"] == pytest.approx(OPTIMUM, rel=0.01 if name == "paper" else 1e-6)
    assert result["status"] in (("optimal", "converged") if name == "paper" else ("optimal",))
    assert len(result["alternatives"]) == (2 if name == "alternatives" else 0)
    assert command_json("verify", "--store", store.path)["passed"]


def test_an_evaluation_of_a_raw_file_has_the_hash_that_the_first_release_stored(tmp_path):
    """Or else its job, when queued again, would be refused as another study."""
    (tmp_path / "g.raw").write_text(RAW)
    (tmp_path / "c.csv").write_text("generator,linear\n1,10\n2,12\n3,40\n4,40\n")
    (tmp_path / "s.toml").write_text(
        '[grid]\ncase = "g.raw"\ngenerator_costs = "c.csv"\nrating_scale = 3\n'
        '[contingencies]\ntop = 2\n[candidates]\nbranches = ["3-4"]\n'
    )
    study = with_plan(load_study(tmp_path / "s.toml"), ["1-3"])
    assert input_hash(study) == "02529c9a3d7add3dd382c75285a6226af4d13d4d0fb4c68017effc27f4406503"
