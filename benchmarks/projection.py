"""Projects a whole run to other numbers of ranks, from the times that it recorded.

Each bundle of states, piece of a group and task keeps its time, and is dealt as a run would deal
it. Everything else keeps its time too, and gains nothing: starting up, the master, the messages,
ranking, the prices, the check and the store.
"""

from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from _factsplan_mpi.team import deal
from factsplan._solve.by_state.outages.pool import bundles_of
from factsplan._solve.tuning import Tuning
from factsplan._store import layout
from factsplan._store.write.level_groups import stored_groups
from factsplan._store.write.stored_run import stored_study
from measure import Measured, print_markdown

RANKS = [2, 8, 64]

# The seconds of each item of one round or sweep, and which items stay together.
Work = tuple[np.ndarray, list[int] | None]


def shared_work(folder: Path) -> list[Work]:
    iterations, states = (
        pq.read_table(layout.table_file(folder, table)) for table in ("iterations", "state_results")
    )
    problem, tuning = stored_study(folder).problem, Tuning()
    seconds = states["seconds"].to_numpy().reshape(len(iterations), -1)
    if (groups := stored_groups(folder, problem)) is not None:
        pieces = np.minimum(np.bincount(groups), tuning.level_groups.pieces_per_group)
        return [(np.repeat(group_seconds / pieces, pieces), None) for group_seconds in seconds]
    rounds = iterations["round"].fill_null(0).to_numpy()
    by_task = iterations["master_seconds"].to_numpy() + iterations["sweep_seconds"].to_numpy()
    bundles, together = bundles_of(problem, tuning)
    by_state = seconds.reshape(len(iterations), len(problem.levels), -1)[rounds == 0]
    sweeps = [
        (np.array([state_seconds[bundle].sum() for bundle in bundles]), together)
        for state_seconds in by_state
    ]
    return sweeps + [(by_task[rounds == number], None) for number in np.unique(rounds[rounds > 0])]


def busiest_seconds(work: list[Work], ranks: int) -> float:
    return sum(
        max(seconds[places].sum() for places in deal(len(seconds), together, ranks))
        for seconds, together in work
    )


def print_projection(runs: dict[str, Measured], store: Path) -> None:
    rows = []
    for name, run in runs.items():
        work = shared_work(layout.run_folder(store, run.result["run_id"]))
        shared = busiest_seconds(work, 1)
        serial = run.wall_seconds - busiest_seconds(work, run.result["ranks"])
        busiest_by_ranks = [busiest_seconds(work, ranks) for ranks in RANKS]
        gains = [
            f"{(serial + shared) / (serial + busiest):.1f} ({shared / busiest:.1f})"
            for busiest in busiest_by_ranks
        ]
        rows.append([name, f"{serial:.0f}", f"{shared:.0f}", *gains])
    print("A projection: times as fast as one rank, in all (and in the work that is shared).\n")
    print_markdown(["Study", "Serial s", "Shared s", *(f"{ranks} ranks" for ranks in RANKS)], rows)
