"""Finds the branches of a study's interfaces, and the way in which each is counted."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from factsplan._basics.wording import some
from factsplan._grid.network import Network
from factsplan._model.interfaces import NO_INTERFACES, Interfaces
from factsplan._study.parse import StudyKeyError
from factsplan._study.references import References
from factsplan._study.spec import Interface

_FIRST_BUS = re.compile(r"\s*([0-9]{1,15})\s*[-\u2013]")


def build_interfaces(
    listed: Sequence[Interface], references: References, network: Network
) -> tuple[Interfaces, list[str]]:
    """With notes. A member that is out of service counts 0."""
    if not listed:
        return NO_INTERFACES, []
    branch_of_row = {row - 1: branch for branch, row in enumerate(network.branch_rows.tolist())}
    limits_mw: dict[str, tuple[float, float]] = {}
    branches, signs, starts, idle = [], [], [0], []
    for number, interface in enumerate(listed, 1):
        key = f"grid.interfaces[{number}]"
        if interface.name in limits_mw:
            raise StudyKeyError(
                f"{key}.name", f'two interfaces are named "{interface.name}". Rename one.'
            )
        after_mw = np.inf if interface.emergency_limit is None else interface.emergency_limit
        limits_mw[interface.name] = interface.limit, after_mw
        for row, reference in _named_rows(interface, references, f"{key}.branches").items():
            if (branch := branch_of_row.get(row)) is None:
                idle.append(f'{references.branch_names[row]} in "{interface.name}"')
            else:
                branches.append(branch)
                signs.append(_sign(reference, network.bus_numbers[network.to_bus[branch]]))
        starts.append(len(branches))
    members = np.array(signs, dtype=float), np.array(branches, dtype=np.int64), starts
    matrix = csr_array(members, shape=(len(listed), network.branch_count))
    notes = [f"Out of service, and so counted as 0 MW: {some(idle)}."] if idle else []
    return Interfaces(tuple(limits_mw), matrix, *np.array([*limits_mw.values()], float).T), notes


def _named_rows(interface: Interface, references: References, key: str) -> dict[int, int | str]:
    named: dict[int, int | str] = {}
    rows = references.branch_rows(interface.branches, key)
    for row, reference in zip(rows, interface.branches, strict=True):
        if row in named:
            name = references.branch_names[row]
            raise StudyKeyError(key, f"branch {name} is listed twice. Remove one.")
        named[row] = reference
    return named


def _sign(reference: int | str, to_bus: int) -> int:
    first = _FIRST_BUS.match(reference) if isinstance(reference, str) else None
    return -1 if first and int(first[1]) == to_bus else 1
