"""What each area gains by a plan."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from factsplan._report.summary import Row

# For each column, the sign that makes its fall a gain.
_GAINS = {
    "load_payment": 1,
    "generator_margin": -1,
    "storage_margin": -1,
    "storage_revenue": -1,
    "congestion_rent": -1,
    "adjusted_production_cost": 1,
    "generation_cost": 1,
    "unserved_cost": 1,
    "co2_tonnes": 1,
    "curtailed_mwh": 1,
    "unserved_mwh": 1,
}


def area_gains(rows: Sequence[Row], weights: Mapping[tuple[object, object], float]) -> list[Row]:
    """By area, and last of them all. Empty unless each period has both cases.

    The rows are of `area_benefits`, and the weights by year and future.
    """
    cases = {(row["year"], row["future"], row["with_devices"]) for row in rows}
    if len(cases) < 2 * len(weights):
        return []
    gains: dict[int, Counter[str]] = defaultdict(Counter)
    for row in rows:
        weight = weights[row["year"], row["future"]] * (-1 if row["with_devices"] else 1)
        gains[row["area"]].update({key: weight * sign * row[key] for key, sign in _GAINS.items()})
    total: Row = {key: math.fsum(area[key] for area in gains.values()) for key in _GAINS}
    total["cost"] = total["generation_cost"] + total["unserved_cost"]
    total["cost"] += total["storage_margin"] - total["storage_revenue"]
    total["has_co2"] = any(row["co2_tonnes"] for row in rows)
    return [*({"area": area, **gains[area]} for area in sorted(gains)), total]
