"""Records a run over a horizon. Each distinct period is a run of a given plan, inside it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from factsplan._basics.arrays import Ints
from factsplan._basics.stopping import Clock
from factsplan._model.horizon import Horizon
from factsplan._model.problem import Problem
from factsplan._record.bounds import is_proven
from factsplan._record.insights import Ranked
from factsplan._record.options import Alternatives, Options, target_gap
from factsplan._record.plan import Standing
from factsplan._record.status import ANSWERED, Ending, Status
from factsplan._store import layout, lock
from factsplan._store.write.inputs import input_hash
from factsplan._store.write.rows.input_rows import site_rows
from factsplan._store.write.rows.period_rows import (
    area_rows,
    levelised_benefits,
    period_columns,
    with_results,
)
from factsplan._store.write.rows.project_rows import offer_rows
from factsplan._store.write.stored_run import read_rows
from factsplan._store.write.writer import RunWriter
from factsplan._study.horizon.joining import HorizonStudy
from factsplan._study.resolve import ResolvedStudy


class HorizonWriter(RunWriter):
    _problem: Horizon

    def __init__(self, folder: Path, problem: Horizon, held_lock: BinaryIO) -> None:
        super().__init__(folder, problem, held_lock)
        # By distinct period.
        self.periods: list[RunWriter] = []

    def _fill(
        self,
        draft: Path,
        study: ResolvedStudy,
        rankings: Sequence[Ranked],
        identity: Mapping[str, object],
        group_of_level: Ints | None,
    ) -> None:
        assert isinstance(study, HorizonStudy)
        horizon, count = self._problem, len(self._problem.distinct)
        groups = [None] * count if group_of_level is None else horizon.by_period(group_of_level)
        for period, its_study, its_groups in zip(
            horizon.distinct, study.distinct_studies, groups, strict=True
        ):
            folder = layout.period_folder(self.folder, period.number)
            its_draft = draft / folder.relative_to(self.folder)
            self.periods.append(writer := RunWriter(folder, period.problem, lock.take(its_draft)))
            columns = {
                key: identity[key] for key in identity.keys() - {"replay_of", "predicted_saving"}
            }
            columns |= {"study": f"{horizon.name}, {period.label}", "evaluation": True}
            columns |= {"input_hash": input_hash(its_study), "period_weight": period.weight}
            writer._fill(its_draft, its_study, [], columns, its_groups)
        split_by, worth = self.periods[0]._row["split_by"], float(horizon.worths.sum())
        columns = {"worth": worth, "series_rows": None, "split_by": split_by}
        super()._fill(draft, study, rankings, {**identity, **columns}, None)
        self._write("periods", [period_columns(study, self.folder.name)], draft)

    def _take_over(self) -> None:
        super()._take_over()
        for period in self._problem.distinct:
            folder = layout.period_folder(self.folder, period.number)
            self.periods.append(RunWriter(folder, period.problem, lock.take(folder)))
            self.periods[-1]._take_over()

    def begin(self, first_iteration: int, options: Options, hosts: Sequence[str]) -> None:
        super().begin(first_iteration, options, hosts)
        # A period is not searched by itself, so it has no default goal and no alternatives.
        its_options = replace(options, gap=target_gap(options.gap), alternatives=Alternatives())
        for writer in self.periods:
            writer.team = self.team
            writer.begin(1, its_options, hosts)

    def _write_operation(self, standing: Standing, clock: Clock, ending: Ending) -> bool:
        horizon = self._problem
        for place, writer in enumerate(self.periods):
            its, status = standing.in_period(horizon, place), ending.status
            if status in ANSWERED:
                is_optimal = is_proven(its.upper_bound, its.lower_bound, writer._row["target_gap"])
                status = Status.OPTIMAL if is_optimal else Status.CONVERGED
            if its.best is not None:
                given = its.best.built & ~writer._problem.investments.installed
                priced = replace(writer._problem, given_plan=given)
                writer._write("sites", [site_rows(priced)])
                writer._write("projects", [offer_rows(priced)])
            writer._store(its, 0, clock, Ending(status))
        folders = [writer.folder for writer in self.periods]
        listed = read_rows(self.folder, "periods")
        self.record_table("periods", with_results(listed, horizon, standing))
        self.record_table("area_benefits", area_rows(horizon, folders))
        self.record_benefits(levelised_benefits(horizon, standing, folders))
        return False

    def close(self) -> None:
        for writer in self.periods:
            writer.close()
        super().close()


def writer_class(problem: Problem) -> type[RunWriter]:
    return HorizonWriter if isinstance(problem, Horizon) else RunWriter
