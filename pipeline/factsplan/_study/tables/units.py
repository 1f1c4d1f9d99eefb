"""Units of power and energy as tables spell them, and what they come to in MW."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from factsplan._basics.errors import InputError

_PREFIXES = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}
_SPELLED = {"kilo": "k", "mega": "M", "giga": "G", "tera": "T"}
_SPELLED |= {"\u043a": "k", "\u043c": "M", "\u0433": "G", "\u0442": "T"}
_PER_HOURS = {"h": 1, "hr": 1, "hour": 1, "hh": 0.5, "half hour": 0.5, "d": 24, "day": 24}
_UNIT = re.compile(
    rf"(?<![^\W_])a?(?P<prefix>{'|'.join(_SPELLED)}|[kmgt]|)-?"
    r"(?P<base>watts?|w|va|\u0432\u0442)"
    r"(?P<energy>[ *._\u00b7\u22c5-]?(?:hours?|hrs?|h|stunden?|\u0447))?(?:el?|avg|med|s)?"
    r"(?: ?(?:/|[ _]per[ _]) ?"
    rf"(?:(?P<minutes>[1-9][0-9]?)[ _]?min\w*|(?P<per>{'|'.join(_PER_HOURS)})|(?P<of>[kmg]wp?)))?"
    r"(?![^\W_])",
    re.IGNORECASE,
)
_SHARE = re.compile(r"(%|\bper ?cent\b)|(?:^|[(\[_ ])p\.?u\.?(?:$|[)\]])", re.IGNORECASE)
_RUN_TOGETHER = re.compile(r"(?<=[a-z])(?=[kKMGT]W[hH]?(?![a-zA-Z]))")
_PRICE = re.compile(r"(?:[$\u20ac\u00a3]|usd|eur|gbp) ?(?:/|per) ?$", re.IGNORECASE)
_MULTIPLE = re.compile(
    r"(?:[(\[][^)\]]*[0-9]|^10{2,}|thousands?|millions?|tsd\.?|mio\.?)(?: of)? ?$", re.IGNORECASE
)
# W is also west.
_BEFORE_WATTS = re.compile(
    r"(?:[(\[]|\bin |(?:load|demand|power|output|[0-9])[ _,/]+) ?$", re.IGNORECASE
)
_IN_TITLE = re.compile(
    r"(?:\b(?:units?|einheit)\W+|\bin |[(\[])([^ ()\[\]]+)[)\].]*$", re.IGNORECASE
)


class Unit(NamedTuple):
    name: str
    # The MW, the MWh or the share for which 1 stands.
    size: float
    # "power", "energy", "share"; or "unclear", as in "1000 kWh" and "PV (500 kW)".
    kind: str


MW = Unit("MW", 1, "power")
PERCENT = Unit("%", 0.01, "share")


def find_unit(text: str, *, may_be_name: bool = False) -> Unit | None:
    """With `may_be_name`, a first word such as GW is the name of an area or a unit."""
    text = _RUN_TOGETHER.sub(" ", " ".join(unicodedata.normalize("NFKC", text).split()))
    if share := _SHARE.search(text):
        return PERCENT if share[1] else Unit("p.u.", 1, "share")
    for match in reversed(list(_UNIT.finditer(text))):
        before = text[: match.start()]
        is_bare = not match["prefix"] and not match["energy"] and len(match["base"]) < 3
        if is_bare and (
            match["base"].lower() == "va" or (before and not _BEFORE_WATTS.search(before))
        ):
            continue
        if _PRICE.search(before) or (not before and (may_be_name or (is_bare and text != "W"))):
            continue
        unit = _matched(match)
        return unit._replace(kind="unclear") if _MULTIPLE.search(before) and unit != MW else unit
    return None


def without_unit(heading: str) -> str:
    """A unit at the end goes, with its brackets and whatever joins it on."""
    heading = _RUN_TOGETHER.sub(" ", heading)
    unit = rf"(?:in )?(?:{_UNIT.pattern}|%|p\.?u\.?)"
    return re.sub(rf"(?:[ _,/]*[(\[] ?|[ _,/]+){unit}(?: ?[)\]])?$", "", heading, flags=re.I)


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell) or cell == "%") and find_unit(cell) is not None


def unit_of_titles(titles: Sequence[str]) -> Unit | None:
    """Of a title such as "Hourly load in kW" or "Unit: MWh"."""
    ends = (_IN_TITLE.search(title.strip()[-80:]) for title in titles)
    found = {find_unit(end[1]) for end in ends if end and is_unit(end[1])}
    return found.pop() if len(found) == 1 else None


def settled_unit(headed: Unit | None, key: str | None, of_title: Unit | None, said: str) -> Unit:
    """Where a heading says more, the key "MW" only says that the values are no fractions."""
    given = find_unit(key) if key else None
    if headed and given not in (None, MW, headed):
        raise InputError(f'{said} is in {headed.name}, and unit is "{key}". Correct one of them.')
    return headed or given or of_title or MW


def mw_factor(unit: Unit, row_hours: float | None, said: str) -> float:
    """`said` tells where the unit is stated."""
    if unit.kind == "unclear":
        raise InputError(f"{said} has a number before {unit.name}. Head it with the unit alone.")
    if unit.kind != "energy":
        return unit.size
    if row_hours is None:
        raise InputError(
            f"{said} is in {unit.name}, and nothing tells how long a row lasts. Say so, as with "
            "row_minutes = 60, or give it in MW."
        )
    return unit.size / row_hours


def conversion_note(file: str, unit: Unit, row_hours: float | None, factor: float) -> str:
    rows = f" in rows of {60 * row_hours:g} minutes" if unit.kind == "energy" and row_hours else ""
    return f"{file}: {unit.name}{rows} is converted to MW, at {factor:.6g} MW for each {unit.name}."


def _matched(match: re.Match[str]) -> Unit:
    if match["of"]:
        whole = _PREFIXES[_prefix(match["of"][0])]
        return Unit(match[0], _PREFIXES[_prefix(match["prefix"])] / whole, "share")
    prefix = _prefix(match["prefix"])
    if not match["energy"]:
        return Unit(f"{prefix}W", _PREFIXES[prefix], "power")
    if not (match["minutes"] or match["per"]):
        return Unit(f"{prefix}Wh", _PREFIXES[prefix], "energy")
    hours = int(match["minutes"]) / 60 if match["minutes"] else _PER_HOURS[match["per"].lower()]
    return Unit(f"{prefix}W" if hours == 1 else match[0], _PREFIXES[prefix] / hours, "power")


def _prefix(written: str) -> str:
    letter = _SPELLED.get(written.casefold(), written).upper()
    return "k" if letter == "K" else letter
