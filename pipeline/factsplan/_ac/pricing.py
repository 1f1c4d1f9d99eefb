"""Draws a run's hours, has the ranks solve those that are not yet stored, and stores them."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

import numpy as np

from _factsplan_mpi.team import RankError, Team
from factsplan._ac.hours import HourRows, HourTask, HourWorker
from factsplan._ac.levels import RunLevels
from factsplan._ac.reactive_data import check_reactive_data
from factsplan._ac.totals import totals
from factsplan._basics.errors import FactsplanError, InputError, StoppedError
from factsplan._basics.wording import counted
from factsplan._store import layout
from factsplan._store.query.catalog import Catalog
from factsplan._store.write import catalog_file
from factsplan._store.write.ac_tables import AcTables
from factsplan._verify.study import StoredRun, StoredStudy

USUAL_HOURS, LEAST_HOURS = 200, 2
_ROUND_SECONDS, _SAVING_SECONDS = 3.0, 15.0


def price_in_ac(
    catalog: Catalog,
    run_id: str,
    hours: int | None,
    team: Team,
    interrupted: Callable[[], bool],
    on_step: Callable[[str], None],
) -> None:
    """Without `hours`, as many as the run's stored estimate has, or else the usual number."""
    if hours is not None and (type(hours) is not int or hours < LEAST_HOURS):
        raise InputError(f"hours is {hours!r}. Give a whole number from {LEAST_HOURS}.")
    owner, mark, _ = run_id.partition(layout.PERIOD_MARK)
    if mark:
        raise InputError(f"{run_id} is one period. To price them all: factsplan ac {owner}")
    with closing(AcTables(catalog.sound_folder(run_id))) as tables:
        StoredRun(tables.folder)
        levels = RunLevels(catalog, run_id)
        for folder in levels.folders:
            check_reactive_data(StoredStudy(folder), run_id)
        count = hours or max(tables.hours_tried() or USUAL_HOURS, LEAST_HOURS)
        strata, done = levels.sample(count), tables.finished_hours()
        drawn = np.sort(np.concatenate([stratum.drawn for stratum in strata])).tolist()
        tasks = [levels.tasks[place] for place in drawn if levels.keys[place] not in done]
        left, saved_at = len(tasks), time.monotonic()
        try:
            for found in _solved(tasks, levels.has_baseline, team, interrupted):
                tables.add(found)
                left -= 1
                on_step(f"AC: {len(drawn) - left:,} of {counted(len(drawn), 'hour')} done")
                if time.monotonic() - saved_at > _SAVING_SECONDS:
                    tables.save()
                    saved_at = time.monotonic()
        except RankError as error:
            raise FactsplanError(str(error)) from error
        finally:
            tables.save()
        if left:
            raise StoppedError(
                f"Stopped with {len(drawn) - left:,} of {counted(len(drawn), 'hour')} stored. "
                f"To go on: factsplan ac {run_id} --hours {count}"
            )
        tables.finish(totals(levels, strata, tables.rows["ac_results"]))
    catalog_file.refresh(catalog.store)


def _solved(
    tasks: Sequence[HourTask], has_baseline: bool, team: Team, interrupted: Callable[[], bool]
) -> Iterator[HourRows]:
    """In rounds, which grow while they are short."""
    with team.on_every_rank(HourWorker) as pool:
        first, size = 0, team.size
        while first < len(tasks) and not interrupted():
            started, answers = (
                time.monotonic(),
                pool.hand_out(tasks[first : first + size], has_baseline),
            )
            yield from (answer.result for answer in answers if answer.result)
            first += size
            size += team.size * (time.monotonic() - started < _ROUND_SECONDS)
