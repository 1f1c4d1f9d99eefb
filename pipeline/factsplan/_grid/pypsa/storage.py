"""A network's storage units and stores, as far as the model can hold them."""

from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.wording import some
from factsplan._grid.pypsa.components import Components, Network
from factsplan._study.tables.year import HOURS_OF_A_YEAR


class HeldStorage(NamedTuple):
    name: str
    bus: int
    power_mw: float
    energy_mwh: float
    efficiency: float
    charge_mw: float
    discharge_cost: float


def is_unheld(components: Components) -> Bools:
    """Whether it differs from the model's storage in more than can be left out by name."""
    is_store = components.kind == "Store"

    def values(attribute: str) -> Floats:
        return components.values(attribute, may_be_blank=True)

    is_odd = components.fixed("sign") != 1
    limits = (
        ("e_min_pu", "e_max_pu")
        if is_store
        else ("p_min_pu", "p_max_pu", "efficiency_store", "efficiency_dispatch")
    )
    for attribute in (*limits, "marginal_cost"):
        is_odd |= components.varies(attribute, may_be_blank=True)
    for attribute in ("marginal_cost_quadratic", "marginal_cost_storage"):
        is_odd |= values(attribute).any(axis=0)
    fixed = (
        ("p_set", "e_set")
        if is_store
        else ("p_set", "p_store_set", "p_dispatch_set", "state_of_charge_set")
    )
    for attribute in fixed:
        is_odd |= np.isfinite(values(attribute)).any(axis=0)
    is_odd |= components.piecewise("marginal_cost") | ~np.isfinite(_sizes(components)).all(axis=0)
    if not is_store:
        efficiency = values("efficiency_store")[0] * values("efficiency_dispatch")[0]
        is_odd |= ~((efficiency >= 0.01) & (efficiency <= 1)) | (values("marginal_cost")[0] < 0)
    return np.asarray(is_odd | (_sizes(components) < 0).any(axis=0))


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
        return nominal_mw * np.array(
            [first("p_max_pu"), -first("p_min_pu"), components.fixed("max_hours") * scale]
        )


def stored_row_hours(network: Network) -> float | None:
    """How long each snapshot lasts for storage. None unless they all last as long."""
    hours = np.array(network.pypsa.snapshot_weightings["stores"], dtype=float)
    is_even = np.ptp(hours) <= 1e-9 * hours.max() and network.weights.all()
    return float(hours[0]) if is_even and 1e-3 <= hours[0] <= max(HOURS_OF_A_YEAR) else None


def held_storage(network: Network, bus_numbers: Ints) -> tuple[list[HeldStorage], list[str]]:
    """With notes. No unit may be unheld."""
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
