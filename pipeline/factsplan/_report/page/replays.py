"""A run and its replays, each of which has the other's result in its report."""

from factsplan._basics.errors import InputError
from factsplan._report.summarising import summarise
from factsplan._report.summary import Summary
from factsplan._store.query.catalog import Catalog

# A run that has gone on since may have another plan.
_LATEST_REPLAYS = """
SELECT arg_max(run_id, started_at) AS run_id FROM runs
WHERE replay_of = ? AND predicted_saving IS NOT DISTINCT FROM ? AND saving IS NOT NULL
  AND status IN ('optimal', 'converged')
GROUP BY study ORDER BY max(started_at) DESC LIMIT 3
"""


def replays_of(catalog: Catalog, summary: Summary) -> list[Summary]:
    """The latest in each study, of the last few studies."""
    if len(catalog.run_ids()) < 2:
        return []
    found = catalog.query(_LATEST_REPLAYS, [summary.run["run_id"], summary.run["saving"]])
    return [summarise(catalog, run_id) for run_id in found["run_id"].to_pylist()]


def replayed_by(catalog: Catalog, summary: Summary) -> Summary | None:
    """If it is in the store, sound, and has the plan that it had then."""
    if summary.run["replay_of"] not in catalog.run_ids():
        return None
    try:
        earlier = summarise(catalog, summary.run["replay_of"])
    except InputError:
        return None
    return earlier if earlier.run["saving"] == summary.run["predicted_saving"] else None
