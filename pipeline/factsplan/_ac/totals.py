"""The year's AC figures, from the hours that were tried."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from factsplan._ac.levels import RunLevels
from factsplan._ac.sample import Estimator, Stratum
from factsplan._basics.arrays import Floats
from factsplan._store.schema import schemas

_FIGURES = "solved", "cost_per_hour", "dc_cost_per_hour", "losses_mw", "shed_mw", "price_per_mwh"


def totals(
    levels: RunLevels, strata: Sequence[Stratum], results: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    """The row of `ac_totals`. It also notes in `results` what each stands for."""
    place_of = {key: place for place, key in enumerate(levels.keys)}
    places = [place_of[row["period_run_id"], row["load_level"]] for row in results]
    # By level, with the plan and then without it.
    shape = len(levels.cost_per_hour), len(levels.keys)
    found = {name: np.full(shape, np.nan) for name in _FIGURES}
    for row, place in zip(results, places, strict=True):
        for name, values in found.items():
            values[int(not row["with_devices"]), place] = np.nan if row[name] is None else row[name]
    is_solved = (found["solved"] == 1).all(axis=0)
    estimator = Estimator(strata, levels.hours, is_solved)
    drawn = np.concatenate([stratum.drawn for stratum in strata])
    is_drawn = np.isin(places, drawn)
    for row, place, is_used in zip(results, places, is_drawn, strict=True):
        row["stands_for_hours"] = estimator.weights[place] if is_used else None
    summed = dict.fromkeys(schemas()["ac_totals"].names[1:]) | {
        "levels": int((levels.hours > 0).sum()),
        "hours_tried": len(drawn),
        "hours_solved": int(is_solved[drawn].sum()),
        "covered_share": levels.hours[estimator.is_covered].sum() / levels.hours.sum(),
    }
    return summed | (_estimates(levels, estimator, found) if summed["hours_solved"] else {})


def _estimates(
    levels: RunLevels, estimator: Estimator, found: dict[str, Floats]
) -> dict[str, float]:
    total, cost = estimator.total, found["cost_per_hour"]
    # The run's own cost is known in every hour, so only the excess over it is sampled.
    known = levels.cost_per_hour[-1]
    last_cost = (known * levels.hours)[estimator.is_covered].sum() + total(cost[-1] - known)
    estimates = {
        "cost": last_cost - total(cost[-1] - cost[0]),
        "losses_mwh": total(found["losses_mw"][0]),
        "shed_mwh": total(found["shed_mw"][0]),
    }
    if not levels.has_baseline:
        return estimates
    saved = {name: bare - planned for name, (planned, bare) in found.items()}
    return estimates | {
        "cost_without_devices": last_cost,
        "saving": total(saved["cost_per_hour"]),
        "saving_error": estimator.standard_error(saved["cost_per_hour"]),
        "dc_saving": total(saved["dc_cost_per_hour"]),
        "losses_mwh_without_devices": total(found["losses_mw"][1]),
        "shed_mwh_without_devices": total(found["shed_mw"][1]),
        "saving_in_losses": total(saved["losses_mw"] * found["price_per_mwh"].mean(axis=0)),
    }
