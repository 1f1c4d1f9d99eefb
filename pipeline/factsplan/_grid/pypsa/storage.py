"""A network's storage units and stores, as far as the model can hold them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.conventions import HOURS_OF_A_YEAR
from factsplan._basics.wording import some
from factsplan._grid.pypsa.components import Components, Network


class HeldStorage(NamedTuple):
    name: str
    bus: int
    power_mw: float
    energy_mwh: float
    efficiency: float
    charge_mw: float
    discharge_cost: float


def why_unheld(network: Network) -> str | None:
    """What keeps the model from holding the network's storage. None if nothing does."""
    if len(network.weights) < 2:
        return "there is only one snapshot"
    if stored_row_hours(network) is None:
        return "the snapshots' stores weights differ, or some objective weight is 0"
    for components in network.storage_units, network.stores:
        for trait, has in _odd_traits(components):
            if (has := has & components.active).any():
                return f'{components.kind} "{components.names[has.argmax()]}" has {trait}'
    return None


def _odd_traits(components: Components) -> Iterator[tuple[str, Bools]]:
    def values(attribute: str) -> Floats:
        return components.values(attribute, may_be_blank=True)

    steady, fixed = ["marginal_cost", "e_min_pu", "e_max_pu"], ["p_set", "e_set"]
    if components.kind != "Store":
        steady[1:] = "p_min_pu", "p_max_pu", "efficiency_store", "efficiency_dispatch"
        fixed[1:] = "p_store_set", "p_dispatch_set", "state_of_charge_set"
        efficiency = values("efficiency_store")[0] * values("efficiency_dispatch")[0]
        yield "a round trip outside 1% to 100%", ~((efficiency >= 0.01) & (efficiency <= 1))
        yield "a marginal_cost below 0", values("marginal_cost")[0] < 0
    for attribute in steady:
        yield f"a {attribute} that changes", components.varies(attribute, may_be_blank=True)
    for attribute in "marginal_cost_quadratic", "marginal_cost_storage":
        yield f"a {attribute}", np.asarray(values(attribute).any(axis=0))
    for attribute in fixed:
        yield f"a {attribute}", np.asarray(np.isfinite(values(attribute)).any(axis=0))
    yield "a sign other than 1", components.fixed("sign") != 1
    yield "a piecewise marginal_cost", components.piecewise("marginal_cost")
    sizes = _sizes(components)
    yield (
        "a size that is negative or infinite",
        np.asarray(~((sizes >= 0) & (sizes <= 1e12)).all(axis=0)),
    )


def _sizes(components: Components) -> Floats:
    """Its power and charge in MW, and its energy in MWh. A store's powers are left at 0."""

    def first(attribute: str) -> Floats:
        return np.asarray(components.values(attribute, may_be_blank=True)[0])

    with np.errstate(all="ignore"):
        if components.kind == "Store":
            energy_mwh = components.fixed("e_nom") * (first("e_max_pu") - first("e_min_pu"))
            return np.array([0 * energy_mwh, 0 * energy_mwh, energy_mwh])
        nominal_mw = components.fixed("p_nom")
        # The model loses as much each way. With the energy so scaled, the schedules are the same.
        scale = np.sqrt(first("efficiency_dispatch") / first("efficiency_store"))
        per_mw = [first("p_max_pu"), -first("p_min_pu"), components.fixed("max_hours") * scale]
        return np.asarray(nominal_mw * np.array(per_mw))


def stored_row_hours(network: Network) -> float | None:
    """How long each snapshot lasts for storage. None unless they all last as long."""
    hours = np.array(network.pypsa.snapshot_weightings["stores"], dtype=float)
    is_even = np.ptp(hours) <= 1e-9 * hours.max() and network.weights.all()
    return float(hours[0]) if is_even and 1e-3 <= hours[0] <= max(HOURS_OF_A_YEAR) else None


def held_storage(network: Network, bus_numbers: Ints) -> tuple[list[HeldStorage], list[str]]:
    """With notes. `why_unheld` must have found nothing."""
    held, started, row_hours = list[HeldStorage](), [], stored_row_hours(network) or 1.0
    for components, cyclic in (
        (network.storage_units, "cyclic_state_of_charge"),
        (network.stores, "e_cyclic"),
    ):
        power_mw, charge_mw, energy_mwh = _sizes(components)
        efficiency, cost = np.ones(len(components)), np.zeros(len(components))
        if components is network.stores:
            # It fills in one snapshot. Its marginal cost is on its net output, which sums to 0.
            power_mw = charge_mw = energy_mwh / row_hours
        else:
            store, dispatch, cost = (
                components.values(attribute, may_be_blank=True)[0]
                for attribute in ("efficiency_store", "efficiency_dispatch", "marginal_cost")
            )
            efficiency = store * dispatch
        buses = bus_numbers[components.positions("bus", network.buses)]
        for at in np.flatnonzero(components.active & (power_mw > 0) & (energy_mwh > 0)).tolist():
            name = components.names[at]
            name = (
                f"{components.kind} {name}"
                if name in (one.name for one in held) or not name
                else name
            )
            sizes = power_mw[at], energy_mwh[at], efficiency[at], charge_mw[at], cost[at]
            held.append(HeldStorage(name[:200], int(buses[at]), *map(float, sizes)))
            started += [f'"{name}"'] * (not components.flags(cyclic)[at])
    note = (
        "Storage ends each cycle as it began it, though PyPSA starts these from a given energy: "
        f"{some(started)}."
    )
    return held, [note] * bool(started)
