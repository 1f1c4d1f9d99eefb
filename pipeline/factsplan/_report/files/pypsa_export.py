"""One state as a PyPSA network, with the names that its case has."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Bools, Floats
from factsplan._basics.errors import needing_extra
from factsplan._grid.case import REFERENCE_BUS, BranchColumn, BusColumn, Case, GenColumn
from factsplan._grid.network import branch_names, bus_indices
from factsplan._grid.pypsa.files import calling_pypsa
from factsplan._store.files import output_file, scratch_folder
from factsplan._verify.state_case import GENERATOR_BUS

with needing_extra("pypsa", "--format pypsa"):
    import pypsa

# PyPSA's power flow divides by each reactance.
_LEAST_REACTANCE_PU = 1e-9
_CONTROLS = {REFERENCE_BUS: "Slack", GENERATOR_BUS: "PV"}


def write_network(case: Case, path: Path) -> None:
    """`case` is as `state_case` gives it."""
    with scratch_folder() as scratch, calling_pypsa(path):
        _network(case, path.stem).export_to_netcdf(scratch / "state.nc")
        content = (scratch / "state.nc").read_bytes()
    with output_file(path) as file:
        file.write(content)


def _unique(names: Sequence[str] | None, otherwise: Sequence[str]) -> NDArray[Any]:
    counts = Counter(names or ())
    pairs = zip(names or [""] * len(otherwise), otherwise, strict=True)
    taken = {name for name, count in counts.items() if name and count == 1}
    return np.array(
        [name if name in taken else other + "'" * (other in taken) for name, other in pairs], object
    )


def _network(case: Case, name: str) -> Any:
    network, bus = pypsa.Network(name=name), case.bus
    numbers = bus[:, BusColumn.NUMBER].astype(np.int64)
    buses = _unique(case.bus_names, [str(number) for number in numbers])
    kv = np.where(bus[:, BusColumn.BASE_KV] > 0, bus[:, BusColumn.BASE_KV], 1)
    at = bus_indices(numbers, case.gen[:, GenColumn.BUS])
    held_pu = np.ones(len(bus))
    held_pu[at] = case.gen[:, GenColumn.VG]
    low_pu, high_pu = bus[:, [BusColumn.VMIN, BusColumn.VMAX]].T
    network.add(
        "Bus", buses, v_nom=kv, v_mag_pu_set=held_pu, v_mag_pu_min=low_pu, v_mag_pu_max=high_pu
    )
    load_mw, load_mvar, shunt_mw, shunt_mvar = bus[:, BusColumn.PD : BusColumn.BS + 1].T
    has_load, has_shunt = (load_mw != 0) | (load_mvar != 0), (shunt_mw != 0) | (shunt_mvar != 0)
    _add(network, "Load", buses, has_load, bus=buses, p_set=load_mw, q_set=load_mvar)
    siemens = {"g": shunt_mw / kv**2, "b": shunt_mvar / kv**2}
    _add(network, "ShuntImpedance", buses, has_shunt, bus=buses, **siemens)
    _add_generators(network, case, buses[at], bus[at, BusColumn.TYPE])
    _add_branches(network, case, buses, kv)
    return network


def _add(network: Any, kind: str, names: NDArray[Any], chosen: Bools, **columns: Any) -> None:
    if chosen.any():
        network.add(kind, names[chosen], **{key: values[chosen] for key, values in columns.items()})


def _add_generators(network: Any, case: Case, buses: NDArray[Any], bus_types: Floats) -> None:
    gen = case.gen
    names = _unique(case.generator_names, [f"gen {row + 1}" for row in range(len(gen))])
    low_mw, high_mw = gen[:, [GenColumn.PMIN, GenColumn.PMAX]].T
    size_mw, running = np.maximum(abs(low_mw), abs(high_mw)), gen[:, GenColumn.STATUS] > 0
    controls = np.array([_CONTROLS.get(kind, "PQ") for kind in bus_types * running], object)
    _add(
        network,
        "Generator",
        names,
        np.ones(len(gen), dtype=bool),
        bus=buses,
        active=running,
        control=controls,
        p_set=gen[:, GenColumn.PG] * running,
        q_set=gen[:, GenColumn.QG] * running,
        p_nom=size_mw,
        p_min_pu=low_mw / np.where(size_mw > 0, size_mw, 1),
        p_max_pu=high_mw / np.where(size_mw > 0, size_mw, 1),
    )


def _add_branches(network: Any, case: Case, buses: NDArray[Any], kv: Floats) -> None:
    """PyPSA's lines cannot shift the phase, so one that does becomes a transformer."""
    branch, numbers = case.branch, case.bus[:, BusColumn.NUMBER].astype(np.int64)
    starts, ends = (bus_indices(numbers, branch[:, end]) for end in (0, 1))
    labels = case.branch_labels or [""] * len(branch)
    kinds, _, given = np.array([label.partition(" ") for label in labels], object).T
    given[list(case.new_branches)] = list(case.new_branches.values())
    tap, shift = branch[:, [BranchColumn.TAP, BranchColumn.SHIFT]].T
    is_line = (kinds != "Transformer") & np.isin(tap, (0, 1)) & (shift == 0)
    is_line &= (kinds == "Line") | (kv[starts] == kv[ends])
    names = np.array(branch_names(case), object)
    for chosen in is_line, ~is_line:
        names[chosen] = _unique(given[chosen].tolist(), names[chosen].tolist())
    r_pu, x_pu, b_pu, rating_mva = branch[:, BranchColumn.R : BranchColumn.RATE_A + 1].T
    x_pu = np.where(x_pu == 0, _LEAST_REACTANCE_PU, x_pu)
    size_mva = np.where(rating_mva > 0, rating_mva, case.base_mva)
    shared = {
        "bus0": buses[starts],
        "bus1": buses[ends],
        "active": branch[:, BranchColumn.STATUS] > 0,
        "s_nom": size_mva,
        "s_max_pu": np.where(rating_mva > 0, 1, np.inf),
    }
    ohms, per_unit = kv[starts] ** 2 / case.base_mva, size_mva / case.base_mva
    _add(network, "Line", names, is_line, r=r_pu * ohms, x=x_pu * ohms, b=b_pu / ohms, **shared)
    shared |= {"r": r_pu * per_unit, "x": x_pu * per_unit, "b": b_pu / per_unit}
    shared |= {"tap_ratio": np.where(tap == 0, 1, tap), "phase_shift": shift}
    _add(network, "Transformer", names, ~is_line, model=np.full(len(tap), "pi", object), **shared)
