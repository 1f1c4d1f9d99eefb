"""One master takes the cuts of another, as the lanes of the parallel tree do."""

import pytest

from factsplan._solve.by_state.benders import StateBenders
from factsplan._solve.by_state.master.master import Master
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.master.region import Region
from support.grids import random_study
from support.reference_model import ReferenceModel
from support.running import job_of


def cut_count(master):
    return sum(len(block.subjects) for block in master.knowledge().cuts)


def test_borrowed_cuts_give_the_cost_without_devices_and_are_taken_once(tmp_path):
    study = random_study(tmp_path, 2)
    job, optimum = job_of(study), ReferenceModel(study).optimum([])
    region = Region.everything(job.problem).with_plan(job.problem.sites.installed)
    lender, master = StateBenders(job, Incumbent(job)), Master(job)
    lender.converge(region, 1e-9)
    assert master.solve(region).bound < optimum * (1 - 1e-4)
    master.borrow(lender.master.knowledge())
    assert master.solve(region).bound == pytest.approx(optimum, rel=1e-7)
    count = cut_count(master)
    master.borrow(lender.master.knowledge())
    assert cut_count(master) == count


def test_a_master_starts_from_cuts_that_had_all_left_the_lp(tmp_path):
    study = random_study(tmp_path, 2)
    job = job_of(study)
    region = Region.everything(job.problem).with_plan(job.problem.sites.installed)
    teacher, master = StateBenders(job, Incumbent(job)), Master(job)
    teacher.converge(region, 1e-9)
    known = teacher.master.knowledge()
    unloaded = [block._replace(is_loaded=block.is_loaded & False) for block in known.cuts]
    master.learn(known._replace(cuts=unloaded))
    assert master.solve(region).bound == pytest.approx(ReferenceModel(study).optimum([]), rel=1e-7)
