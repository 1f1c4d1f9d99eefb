"""A study's types of device: the size and the cost of each."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from factsplan._model.devices.dynamic_rating import DynamicRating
from factsplan._model.devices.kind import Device
from factsplan._model.devices.pst import Pst
from factsplan._model.devices.sssc import Sssc
from factsplan._model.devices.tcsc import Tcsc
from factsplan._model.devices.uprate import Uprate
from factsplan._study.parse import StudyKeyError
from factsplan._study.spec import Branches, DeviceType, StudySpec

# By kind: the key that gives its size, and the device of that size.
_KINDS: dict[str, tuple[str, Callable[[Any], Device]]] = {
    Tcsc.KIND: ("compensation", lambda limits: Tcsc(*map(float, limits))),
    Sssc.KIND: ("rating_mvar", Sssc),
    Pst.KIND: ("angle_degrees", Pst),
    Uprate.KIND: ("rating_factor", Uprate),
}


class Offer(NamedTuple):
    """One type of device."""

    name: str
    device: Device
    # NaN if the study gives none.
    annual_cost: float
    # None for the candidates.
    branches: Branches | None
    # Where the study has it.
    key: str
    # The share of its capital cost that it pays each year, and the dollars on top of that.
    annuity: float
    upkeep: float

    def annual_cost_of(self, capital_cost: float) -> float:
        return capital_cost * self.annuity + self.upkeep


def annuity_factor(rate: float, years: float) -> float:
    return float(rate / -np.expm1(-years * np.log1p(rate))) if rate else 1 / years


def usual_tcsc(spec: StudySpec) -> Offer:
    """As `[device]` describes it."""
    return _offer(DeviceType(kind="tcsc"), "device", spec)


def offers_of(spec: StudySpec) -> list[Offer]:
    offers: dict[str, Offer] = {}
    for number, keys in enumerate(spec.device_types, 1):
        offer = _offer(keys, f"device_types[{number}]", spec)
        if (twin := offers.setdefault(offer.name.casefold(), offer)) is not offer:
            raise StudyKeyError(
                offer.key, f'"{offer.name}" is the name of {twin.key} too. Give each its own name.'
            )
    return list(offers.values()) or [usual_tcsc(spec)]


def offer_named(offers: Sequence[Offer], name: str | None, key: str) -> Offer:
    """With no name, the only one."""
    wanted = None if name is None else name.strip().casefold()
    found = [offer for offer in offers if wanted in (None, offer.name.casefold())]
    if len(found) == 1:
        return found[0]
    fault = "say which type is meant" if found else f'there is no device type "{name}"'
    raise StudyKeyError(key, f"{fault}. The study has {quoted_names(offers)}.")


def quoted_names(offers: Sequence[Offer]) -> str:
    return ", ".join(f'"{offer.name}"' for offer in offers)


def costless(offer: Offer) -> StudyKeyError:
    return StudyKeyError(
        offer.key,
        f'"{offer.name}" has no cost, and only a tcsc has one by default. '
        "Give capital_cost or annual_cost.",
    )


def _offer(keys: DeviceType, key: str, spec: StudySpec) -> Offer:
    name = keys.name or keys.kind
    if name != name.strip() or set(name) & set(",:"):
        raise StudyKeyError(
            f"{key}.name",
            f'"{name}" could not be written in a plan such as 14-16:valve,3-24:tcsc. '
            "Leave out commas, colons and outer spaces.",
        )
    if name.casefold() in _KINDS.keys() - {keys.kind}:
        raise StudyKeyError(
            f"{key}.name", f'"{name}" names another kind than its own, {keys.kind}. Change one.'
        )
    device, years = (
        _device(keys, name, key, spec),
        keys.lifetime_years or spec.device.lifetime_years,
    )
    annuity = annuity_factor(spec.device.interest_rate, years)
    offer = Offer(name, device, math.nan, keys.branches, key, annuity, keys.upkeep or 0.0)
    given = (
        spec.device.annual_cost if keys.kind == Tcsc.KIND and keys.capital_cost is None else None
    )
    is_annual = keys.annual_cost is not None or given is not None
    if is_annual and (keys.lifetime_years, keys.upkeep) != (None, None):
        raise StudyKeyError(
            key,
            f'"{name}" has an annual_cost, which is its whole cost. Give it a capital_cost '
            "instead, or remove its lifetime_years and upkeep.",
        )
    if keys.annual_cost is not None and keys.capital_cost is not None:
        raise StudyKeyError(key, f'"{name}" has both capital_cost and annual_cost. Remove one.')
    if keys.annual_cost is not None:
        return offer._replace(annual_cost=keys.annual_cost)
    if keys.capital_cost is not None:
        return offer._replace(annual_cost=offer.annual_cost_of(keys.capital_cost))
    if keys.kind == Tcsc.KIND:
        return offer if given is None else offer._replace(annual_cost=given)
    # A type that may go nowhere only describes installed devices, which cost nothing.
    if keys.branches != []:
        raise costless(offer)
    return offer


def _device(keys: DeviceType, name: str, key: str, spec: StudySpec) -> Device:
    kind_size_key, device_of = _KINDS[keys.kind]
    for kind, (size_key, _) in _KINDS.items():
        if size_key != kind_size_key and getattr(keys, size_key) is not None:
            raise StudyKeyError(
                f"{key}.{size_key}",
                f'"{name}" is of the kind {keys.kind}, which is sized by {kind_size_key}. '
                f"{size_key} is for the kind {kind}. Remove it, or change the kind.",
            )
    if keys.rating_factor_file is not None:
        if keys.kind != Uprate.KIND or keys.rating_factor is not None:
            raise StudyKeyError(
                f"{key}.rating_factor_file",
                f'"{name}" can have it only as an uprate, in place of rating_factor. Remove one.',
            )
        # Each branch has its own, from the series.
        return DynamicRating(1.0, 1.0, -1)
    size = getattr(keys, kind_size_key) or (
        spec.device.compensation if keys.kind == Tcsc.KIND else None
    )
    if size is None:
        raise StudyKeyError(key, f'"{name}" has no size. Give {kind_size_key}.')
    return device_of(size)
