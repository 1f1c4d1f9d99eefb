"""The investment periods and the scenarios of a network, and one of each by itself."""

from pathlib import Path
from typing import Any, NamedTuple

from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._grid.pypsa.files import calling_pypsa


class Outlook(NamedTuple):
    """A kind of which the network has one at most, or of which one was chosen, is empty."""

    # By period: its weight in the objective, and the years that it lasts.
    periods: dict[int, tuple[float, float]]
    # By scenario: its weight.
    scenarios: dict[str, float]
    is_of_one_period: bool


def periods_of(network: Any) -> list[int]:
    return list(network.snapshots.unique(0)) if network.snapshots.nlevels > 1 else []


def narrowed_network(
    network: Any, path: Path, period: int | None, scenario: str | None
) -> tuple[Any, Outlook]:
    """In that period and scenario, or else in its first."""
    periods, scenarios = (
        periods_of(network),
        list(network.scenarios if network.has_scenarios else ()),
    )
    for chosen, known, kind in ((period, periods, "period"), (scenario, scenarios, "scenario")):
        if chosen is not None and chosen not in known:
            raise InputError(f'{path} has no {kind} "{chosen}". It has {some(known) or "none"}.')
    outlook = Outlook({}, {}, len(periods) == 1)
    with calling_pypsa(path):
        if len(periods) > 1 and period is None:
            weights = network.investment_period_weightings.loc[periods, ["objective", "years"]]
            outlook.periods.update(
                zip(map(int, periods), map(tuple, weights.to_numpy(float).tolist()), strict=True)
            )
        if len(scenarios) > 1 and scenario is None:
            weights = network.scenario_weightings["weight"]
            outlook.scenarios.update({str(name): float(weights[name]) for name in scenarios})
        if scenarios:
            network = network.get_scenario(scenarios[0] if scenario is None else scenario)
        if len(periods) > 1:
            year = periods[0] if period is None else period
            network = network.copy(investment_periods=[year], ignore_standard_types=True)
    return network, outlook
