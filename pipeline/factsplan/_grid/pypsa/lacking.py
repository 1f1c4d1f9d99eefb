"""What a PyPSA network may have that the model lacks, and what it means to leave each out."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Bools
from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._grid.pypsa.components import Components, Network
from factsplan._grid.pypsa.limits import can_carry_nothing, has_steady_minimum, output_limits_mw
from factsplan._grid.pypsa.storage import why_unheld

# By its word in `grid.leave_out`.
_WITHOUT = {
    "storage": "It neither gives nor takes power",
    "inflow": "Each storage unit has only what it takes from the grid",
    "standing_loss": "Stored energy keeps",
    "links": "They carry nothing",
    "extendable_capacity": "Each keeps its p_nom or s_nom, and not its optimised size",
    "unit_commitment": "Each unit may run anywhere from 0 to its most, at its marginal cost",
    "ramp_limits": "Snapshots are independent",
    "energy_limits": "Snapshots are independent",
    "global_constraints": "They do not bind",
    "fixed_output": "p_set is not used",
    "varying_costs": "Each unit has its mean cost",
    "piecewise_costs": "Each unit has its plain marginal_cost",
    "varying_minimum": "Each unit has the least of its minimums",
    "phase_shift_control": "Each transformer keeps its mean phase_shift",
    "zero_ratings": "Each such branch is out of service",
}
_COSTS = ("marginal_cost", "marginal_cost_quadratic")
_RAMPS = ("ramp_limit_up", "ramp_limit_down")


class Lack(NamedTuple):
    word: str
    # Such as 'Store "battery"'.
    components: list[str]

    @property
    def note(self) -> str:
        return f"Left out of the network: {self}. {_WITHOUT[self.word]}."

    def __str__(self) -> str:
        return f"{self.word} ({some(self.components)})"


def find_lacks(network: Network, *, dc_lines: bool, keeps_storage: bool = True) -> list[Lack]:
    found: dict[str, list[str]] = {word: [] for word in _WITHOUT}
    for word, components, has in [
        *_storage_features(network, keeps_storage),
        *_features(network, dc_lines),
    ]:
        found[word] += [
            f'{components.kind} "{components.names[at]}"'
            for at in np.flatnonzero(has & components.active)
        ]
    return [Lack(word, list(dict.fromkeys(names))) for word, names in found.items() if names]


def left_out(network: Network, words: Collection[str], *, dc_lines: bool) -> list[str]:
    """A note on each lack. One that `words` do not name is refused."""
    lacks = find_lacks(network, dc_lines=dc_lines, keeps_storage="storage" not in words)
    if not (refused := [lack for lack in lacks if lack.word not in words]):
        return [lack.note for lack in lacks]
    listed = "".join(f"\n  {lack}. If left out: {_WITHOUT[lack.word]}." for lack in refused)
    needed = ", ".join(f'"{lack.word}"' for lack in lacks)
    if refused[0].word == "storage":
        listed += f"\nThe model cannot hold the storage, as {why_unheld(network)}."
    could_keep = not dc_lines and bool(plain_links(network).any())
    raise InputError(
        f"{network.path} has what factsplan's model lacks:{listed}\n"
        f"To study it without these, set leave_out = [{needed}] under [grid]."
        + " With dc_lines = true, the links that are plain DC lines are kept."
        * could_keep
    )


def plain_links(network: Network) -> Bools:
    """Those that are DC lines: two ports, no cost, and nothing that changes or is decided."""
    links = network.links
    is_plain = links.active & ~links.flags("committable") & ~links.flags("maintainable")
    is_plain &= np.isfinite(links.fixed("p_nom")) & (links.fixed("delay") == 0)
    is_plain &= links.values("efficiency", may_be_blank=True)[0] > 0
    for attribute in network.pypsa.components["Link"].static.columns:
        if re.fullmatch(r"bus(?:[2-9]|[1-9][0-9]+)", str(attribute)):
            is_plain &= np.array(links.texts(attribute), dtype=str) == ""
    for attribute in ("efficiency", "p_min_pu", "p_max_pu"):
        is_plain &= ~links.varies(attribute, may_be_blank=True)
    for attribute in _COSTS:
        is_plain &= ~links.values(attribute, may_be_blank=True).any(axis=0)
    for attribute in ("efficiency", "marginal_cost"):
        is_plain &= ~links.piecewise(attribute)
    for attribute in (*_RAMPS, "p_set"):
        is_plain &= ~_is_given(links, attribute)
    return is_plain


def _is_given(components: Components, attribute: str) -> Bools:
    return np.asarray(np.isfinite(components.values(attribute, may_be_blank=True)).any(axis=0))


def _storage_features(
    network: Network, is_wanted: bool
) -> Iterator[tuple[str, Components, Bools | bool]]:
    """The word "storage" leaves out all of it, so one unit that cannot be held names them all."""
    kinds = network.storage_units, network.stores
    if not is_wanted or why_unheld(network):
        yield from (("storage", kind, True) for kind in kinds)
        return
    yield "inflow", kinds[0], np.asarray(kinds[0].values("inflow", may_be_blank=True).any(axis=0))
    for kind, size in zip(kinds, ("p_nom", "e_nom"), strict=True):
        yield (
            "standing_loss",
            kind,
            np.asarray(kind.values("standing_loss", may_be_blank=True).any(axis=0)),
        )
        yield "extendable_capacity", kind, kind.flags(f"{size}_extendable")


def _features(network: Network, dc_lines: bool) -> Iterator[tuple[str, Components, Bools | bool]]:
    units, transformers = network.generators, network.transformers
    kept_links = plain_links(network) & dc_lines
    yield "links", network.links, ~kept_links
    yield "links", network.processes, True
    yield "global_constraints", network.global_constraints, True
    yield "extendable_capacity", units, units.flags("p_nom_extendable")
    yield "extendable_capacity", network.links, network.links.flags("p_nom_extendable") & kept_links
    for branches in (network.lines, transformers):
        yield "extendable_capacity", branches, branches.flags("s_nom_extendable")
        yield "zero_ratings", branches, can_carry_nothing(branches)
    yield "unit_commitment", units, units.flags("committable") | units.flags("maintainable")
    yield from (("ramp_limits", units, _is_given(units, attribute)) for attribute in _RAMPS)
    yield from (
        ("energy_limits", units, _is_given(units, attribute))
        for attribute in ("e_sum_min", "e_sum_max")
    )
    yield "fixed_output", units, _is_given(units, "p_set")
    yield from (("varying_costs", units, units.varies(attribute)) for attribute in _COSTS)
    yield "piecewise_costs", units, units.piecewise("marginal_cost")
    yield "varying_minimum", units, ~has_steady_minimum(*output_limits_mw(units))
    is_free = transformers.fixed("phase_shift_min") < transformers.fixed("phase_shift_max")
    yield "phase_shift_control", transformers, is_free | transformers.varies("phase_shift")
