"""The runs of a store, chosen and listed."""

from collections.abc import Sequence

from rich.console import Console

from factsplan._basics.errors import InputError
from factsplan._report.summary import Row, status_text, with_liveness
from factsplan._report.text.terminal import gap_text, money, print_table
from factsplan._store.query.catalog import Catalog

_RUNS = """
SELECT run_id, study, status, method, ranks, evaluation, total_cost, lower_bound, gap, saving,
       seconds, started_at, tags, replay_of
FROM runs
WHERE study = coalesce(?, study) AND method = coalesce(?, method)
ORDER BY started_at, run_id
"""


def find_runs(
    catalog: Catalog, study: str | None, status: str | None, method: str | None, tags: Sequence[str]
) -> list[Row]:
    if unpaired := [tag for tag in tags if "=" not in tag]:
        raise InputError(f'--tag "{unpaired[0]}" has no value. Write KEY=VALUE.')
    wanted = [tag.split("=", 1) for tag in tags]
    stored = catalog.query(_RUNS, [study, method]).to_pylist(maps_as_pydicts="lossy")
    runs = [
        with_liveness(catalog, run)
        for run in stored
        if all(run["tags"].get(key) == value for key, value in wanted)
    ]
    return [run for run in runs if status in (None, run["status"], status_text(run))]


def print_runs(console: Console, runs: Sequence[Row]) -> None:
    headings = ["Run", "Study", "Status", "Method", "Total cost", "Saving", "Gap", "Tags"]
    if not any(run["tags"] for run in runs):
        headings.pop()
    rows = [
        (
            run["run_id"],
            run["study"],
            status_text(run),
            run["method"]
            + f" ({'replay' if run['replay_of'] else 'given plan'})" * run["evaluation"],
            money(run["total_cost"]),
            money(run["saving"]),
            gap_text(run["total_cost"], run["lower_bound"]),
            ", ".join(f"{key}={value}" for key, value in run["tags"].items()),
        )[: len(headings)]
        for run in runs
    ]
    print_table(console, headings, rows, [4, 5, 6])
    if any(status_text(run) == "dead" for run in runs):
        console.print("\nNo process is writing a dead run. To go on: factsplan resume RUN")
