"""Whether a study's outages lower its cost, and why they can."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

from factsplan._basics.wording import dollars

Row = dict[str, Any]

# Of the time. Past this, outages are no rare event, and their looser limits shape the cost.
_MOST_REALISTIC_SHARE = 0.1

_EFFECT = """
SELECT (SELECT coalesce(sum(probability), 0) FROM contingencies) AS share,
       coalesce(sum(extra_cost), 0) AS extra_cost,
       sum(extra_cost_without_devices) AS extra_cost_without_devices,
       count(*) FILTER (extra_cost <= -0.5) AS cheaper_count,
       coalesce(-sum(extra_cost) FILTER (extra_cost <= -0.5), 0) AS relief,
       EXISTS (
           FROM branches WHERE coalesce(emergency_rating_mw, 'inf') > coalesce(rating_mw, 'inf')
       ) AS raises_ratings,
       EXISTS (
           FROM interfaces WHERE coalesce(emergency_limit_mw, 'inf') > limit_mw
       ) AS raises_interfaces,
       EXISTS (FROM contingencies WHERE short_term) AS has_short_term
FROM worst_contingencies
"""


def share_warning(share: float) -> str | None:
    """Of the sum of the outages' probabilities."""
    if round(share, 9) <= _MOST_REALISTIC_SHARE:
        return None
    return (
        f"The outages' probabilities sum to {share:.1%} of the year, which is unrealistic. For all "
        "that time lines may run at their emergency ratings (grid.emergency_rating), so more "
        "outages can lower the cost. Lower contingencies.probability."
    )


class OutageEffect(NamedTuple):
    """Each amount is against the same hours with nothing out, under the same dispatch."""

    # Of the time, in all outages.
    share: float = 0.0
    extra_cost: float = 0.0
    extra_cost_without_devices: float | None = None
    # How many outages lower the cost under the plan, and by how much in all.
    cheaper_count: int = 0
    relief: float = 0.0
    raises_ratings: bool = False
    raises_interfaces: bool = False
    has_short_term: bool = False

    @classmethod
    def read(cls, rows: Callable[..., list[Row]]) -> Self:
        return cls(**rows(_EFFECT)[0])

    @property
    def lowers_cost(self) -> bool:
        return min(self.extra_cost, self.extra_cost_without_devices or 0) <= -0.5

    def caution(self, per: str) -> str | None:
        """`per` is as "a year"."""
        warning = share_warning(self.share)
        if not self.lowers_cost and not (warning and self.cheaper_count):
            return warning
        advice = "That is unrealistic, so lower it" if warning else "Check that this is realistic"
        return (
            f"{self._amounts(per)} Outages take {100 * self.share:.3g}% of the time, by "
            f"contingencies.probability. {advice}. {self.reasons}"
        )

    @property
    def reasons(self) -> str:
        reasons = {
            "lines may then run at their emergency ratings (grid.emergency_rating)": (
                self.raises_ratings
            ),
            "interfaces are then held only to their emergency_limit": self.raises_interfaces,
            "operation.short_term_rating then no longer holds the units back": self.has_short_term,
            "any limits that the case puts on angles are then lifted": True,
        }
        listed = ", ".join(reason for reason, applies in reasons.items() if applies)
        return (
            f"An outage can be cheaper because {listed}, and what is lost may be a bottleneck or "
            "a dear unit."
        )

    def _amounts(self, per: str) -> str:
        planned, without = self.extra_cost, self.extra_cost_without_devices
        if not self.lowers_cost:
            return (
                f"Some outages lower the cost, by {dollars(self.relief)} {per} against the same "
                "hours with nothing out."
            )
        if without is None or abs(planned - without) < 0.5:
            return (
                f"Outages lower the cost, by {dollars(-planned)} {per} against the same hours "
                "with nothing out."
            )
        amounts = (
            f"by {dollars(-extra)} {per} {case} the devices"
            for case, extra in (("with", planned), ("without", without))
            if extra <= -0.5
        )
        return (
            f"Outages lower the cost, {' and '.join(amounts)}, against the same hours with "
            "nothing out."
        )

    def as_json(self) -> Row:
        keys = "share", "extra_cost", "extra_cost_without_devices"
        return {key: getattr(self, key) for key in keys} | {"lowers_cost": self.lowers_cost}
