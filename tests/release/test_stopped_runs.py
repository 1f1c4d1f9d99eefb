"""Runs that a release left unfinished go on. tests/archive/ has a stopped proof of format 1."""

import shutil
from pathlib import Path

import pytest

import factsplan
from factsplan._store.write.inputs import input_hash
from factsplan._study.load import load_study
from factsplan._study.variants import with_plan
from release.stopped_runs import KILLED, STOPS
from support.marks import slow
from support.planner_files import RAW
from support.stores import command_json

# Of ReferenceModel, by seed.
OPTIMA = {16: 43_027_162.66, 5: 31_595_108.96}
FIRST, SECOND = "stopped-0.1.0.zip", "stopped-0.2.0.tar.xz"
QUICK = [(FIRST, "relaxed"), (FIRST, "killed")]
QUICK += [(SECOND, name) for name in ("state-24-levels", "state-exact", "level-killed")]
QUICK += [(SECOND, "level-exact")]
SLOW = [(FIRST, name) for name in ("baseline", "directed", "alternatives", "paper")]
SLOW += [(SECOND, name) for name in (*STOPS, *KILLED.values()) if (SECOND, name) not in QUICK]


@pytest.mark.parametrize(("archive", "name"), [*QUICK, *slow(*SLOW)])
def test_a_run_stopped_by_a_release_resumes(archive, name, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name(archive), tmp_path)
    store = factsplan.open_store(tmp_path / name)
    history = "SELECT iteration, phase, upper_bound FROM iterations ORDER BY iteration"
    before, stopped = store.sql(history).to_pylist(), store.run().summary()
    seed, _, _, phase = STOPS[stopped["run_id"]]
    assert stopped["status"] == ("running" if name in KILLED.values() else "interrupted")
    assert before[-1]["phase"] == phase

    result = factsplan.resume("latest", store).summary()
    after = store.sql(history).to_pylist()
    assert after[: len(before)] == before
    assert [row["iteration"] for row in after] == list(range(1, result["iterations"] + 1))
    assert after[len(before)]["phase"] >= before[-1]["phase"]
    assert result["lower_bound"] <= OPTIMA[seed] * (1 + 1e-8)
    assert result["total_cost"] == pytest.approx(
        OPTIMA[seed], rel=0.01 if name == "paper" else 1e-6
    )
    assert result["status"] in (("optimal", "converged") if name == "paper" else ("optimal",))
    assert len(result["alternatives"]) == (2 if name == "alternatives" else 0)
    split = store.sql("SELECT split_by FROM runs").to_pylist()
    assert split == [{"split_by": "level" if name.startswith("level") else "state"}]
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
