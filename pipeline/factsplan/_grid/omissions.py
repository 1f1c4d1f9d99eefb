"""Say what a MATPOWER struct holds that a `Case` leaves out."""

from collections.abc import Mapping

import numpy as np

from factsplan._grid.matlab.values import Array, Value

_READ = "version baseMVA bus gen branch gencost dcline"
_DESCRIPTIVE = "areas freq basekVA lc order"
_RESULTS = "f et success iterations x mu g dg var lin nle nli qdc cost om raw"
# Each of these belongs to a kind that is counted by another of its fields.
_COMPANIONS = "l u Cw H fparm z0 zl zu"
_NOT_NOTED = frozenset(f"{_READ} {_DESCRIPTIVE} {_RESULTS} {_COMPANIONS}".split())

# What each field holds, and the part of it that has a row for each item.
_KINDS = {
    "reserves": ("reserve zone", "zones"),
    "if": ("interface flow limit", "lims"),
    "A": ("user constraint", ""),
    "N": ("user cost term", ""),
    "dclinecost": ("DC line cost curve", ""),
    "softlims": ("kind of soft limit", ""),
    "userfcn": ("stage of user functions", ""),
    "storage": ("storage unit", ""),
    "switch": ("switch", ""),
    "ne_branch": ("expansion candidate", ""),
    "bus3p": ("three-phase bus", ""),
}
_RAMP_COLUMNS = slice(16, 19)


def left_out(count: int, singular: str, where: str = "") -> list[str]:
    """One sentence about `count` things, or none if there are none."""
    if count == 0:
        return []
    head, of, tail = singular.partition(" of ")
    plural = head + ("es" if head.endswith(("s", "ch")) else "s") + of + tail
    things, verb = (singular, "is") if count == 1 else (plural, "are")
    return [f"{count:,} {things}{f' ({where})' if where else ''} {verb} left out."]


def omitted_fields(fields: Mapping[str, Value]) -> list[str]:
    notes = []
    gen = fields["gen"]
    if isinstance(gen, Array):
        with_ramps = np.count_nonzero((gen.cells[:, _RAMP_COLUMNS] > 0).any(axis=1))
        notes += left_out(int(with_ramps), "set of generator ramp rates", "gen columns 17 to 19")
    for name, value in fields.items():
        if name in _NOT_NOTED or (name not in _KINDS and _is_text(value)):
            continue
        unit = "field" if isinstance(value, dict) else "row"
        kind, part = _KINDS.get(name, (f"{unit} of other data", ""))
        counted = value.get(part, value) if isinstance(value, dict) else value
        notes += left_out(_count(counted), kind, f"mpc.{name}")
    return notes


def _is_text(value: Value) -> bool:
    if isinstance(value, Array) and value.is_cell_array:
        return all(isinstance(content, str) for content in value.cells.flat)
    return isinstance(value, str)


def _count(value: Value) -> int:
    if isinstance(value, Array):
        return len(value.cells) if value.cells.size else 0
    return len(value) if isinstance(value, dict) else 1
