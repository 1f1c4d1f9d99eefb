"""Divide a `.raw` file into its header and the items of each section."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from factsplan._basics.errors import InputError
from factsplan._grid.psse.header import read_header
from factsplan._grid.psse.layouts import FURTHER_LINES, field_positions
from factsplan._grid.psse.records import Record, split_record

MAX_LINES = 2_000_000

# In file order, with the first and last revision that has the section in that place.
_SECTIONS = (
    ("bus", 29, 35),
    ("load", 29, 35),
    ("fixed shunt", 31, 35),
    ("generator", 29, 35),
    ("branch", 29, 35),
    ("system switching device", 34, 35),
    ("transformer", 29, 35),
    ("area", 29, 35),
    ("two-terminal DC", 29, 35),
    ("VSC DC line", 29, 35),
    ("switched shunt", 29, 30),
    ("impedance correction", 29, 35),
    ("multi-terminal DC", 29, 35),
    ("multi-section line", 29, 35),
    ("zone", 29, 35),
    ("inter-area transfer", 29, 35),
    ("owner", 29, 35),
    ("FACTS device", 29, 35),
    ("switched shunt", 31, 35),
    ("GNE device", 32, 35),
    ("induction machine", 33, 35),
    ("substation", 34, 35),
)
_NAMES = frozenset(name for name, _, _ in _SECTIONS)
_LAST_REQUIRED_SECTION = "two-terminal DC"
_SUBSTATION_PARTS = ("node", "switching device", "terminal")
_LIKE_A_BUS = re.compile(r"""\s*+(\d{1,9})(?:\s*+,|\s++['"]|\s++\S++\s++[\d.]++\s++[1-4]\b)""")
_END_LABEL = re.compile(r"END OF ([A-Z -]{1,40}?) DATA", re.IGNORECASE)

# The lines that describe one piece of equipment.
Item = tuple[Record, ...]


@dataclass(frozen=True)
class RawFile:
    revision: int
    base_mva: float
    sections: dict[str, list[Item]]
    # By bus number: the line of a title that reads like that bus's record.
    buses_in_titles: dict[float, int]

    def records(self, section: str) -> list[Record]:
        """The first line of each item."""
        return [item[0] for item in self.sections[section]]


def split_sections(text: str, path: Path) -> RawFile:
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path} passes the limit of {MAX_LINES:,} lines for a PSS/E file.")
    lines = (
        (number, line)
        for number, line in enumerate(text.rstrip().split("\n"), 1)
        if not line.lstrip().startswith("@!")
    )
    header = next((split_record(path, *line) for line in lines if line[1].strip()), None)
    if header is None:
        raise InputError(f"{path} is empty. Name a PSS/E .raw file.")
    revision, base_mva = read_header(header)
    titles = [(number, _LIKE_A_BUS.match(line)) for number, line in islice(lines, 2)]
    buses_in_titles = {float(bus[1]): number for number, bus in titles if bus}
    reader = _SectionReader((split_record(path, *line) for line in lines), header, revision)
    return RawFile(revision, base_mva, reader.sections(), buses_in_titles)


class _SectionReader:
    def __init__(self, records: Iterator[Record], header: Record, revision: int) -> None:
        self._records = records
        self._revision = revision
        self._last = header
        self._finished = False
        self._may_end = False

    def sections(self) -> dict[str, list[Item]]:
        sections: dict[str, list[Item]] = {name: [] for name in _NAMES}
        first = self._first_bus()
        for name, since, until in _SECTIONS:
            if self._finished or not since <= self._revision <= until:
                continue
            # Some writers leave this section out when it is empty.
            if name == "system switching device" and "BEGIN TRANS" in self._last.comment.upper():
                continue
            sections[name] = self._items(name, first)
            first = None
            self._check_label(name)
            self._may_end |= name == _LAST_REQUIRED_SECTION
        return sections

    def _first_bus(self) -> Record | None:
        """Pass over the solver settings that can precede the buses from revision 34."""
        if self._revision < 34:
            return None
        record = self._next_filled()
        while record and not record.starts_with_number():
            record = self._next_filled()
        return None if record is None or record.fields[0] == "0" else record

    def _next_filled(self) -> Record | None:
        for record in self._records:
            if record.fields:
                self._last = record
                return record
        return None

    def _items(self, name: str, first: Record | None = None) -> list[Item]:
        items: list[Item] = []
        while record := first or self._next_filled():
            first = None
            if record.fields[0] in ("Q", "q"):
                self._finished = True
            if self._finished or record.fields[0] == "0":
                if not self._finished and any(record.fields[1:]) and not self._may_end:
                    raise record.error(
                        f"a {name} record cannot start with 0. Give its number as I (field 1)."
                    )
                return items
            if name == "bus" and not items and record.fields[0][:1].isalpha():
                raise self._named(record, name).wrong(
                    "I", "Give a bus number or, if this is a title, keep only two title lines."
                )
            items.append(self._item(name, self._named(record, name)))
        if items or not self._may_end:
            raise self._cut_short(name)
        self._finished = True
        return items

    def _item(self, name: str, first: Record) -> Item:
        if name == "substation":
            for part in _SUBSTATION_PARTS:
                self._items(part)
        records = [first]
        kinds = iter(FURTHER_LINES.get(name, ()))
        for _ in range(_further_lines(name, first)):
            record = next(self._records, None)
            if record is None or _END_LABEL.search(record.comment):
                raise self._cut_short(name)
            records.append(self._named(record, next(kinds, "")))
            self._last = record
        return tuple(records)

    def _named(self, record: Record, kind: str) -> Record:
        return record.named(field_positions(kind, self._revision))

    def _cut_short(self, name: str) -> InputError:
        return self._last.error(
            f"the {name} data is cut short. Restore the rest, and end each section with a 0."
        )

    def _check_label(self, name: str) -> None:
        """A lost end-of-section line, or a wrong revision, would put data in the wrong table."""
        label = _END_LABEL.search(self._last.comment)
        stated = label[1].lower() if label else name
        if not self._finished and not self._may_end and stated in _NAMES and stated != name:
            raise self._last.error(
                f"this line ends the {stated} data, but revision {self._revision} has {name} "
                "data here. Check the revision on the first line, and that each section ends "
                "with a 0."
            )


def _further_lines(section: str, first: Record) -> int:
    match section:
        case "transformer":
            return 4 if first.number("K", 0) else 3
        case "two-terminal DC" | "VSC DC line":
            return 2
        case "multi-terminal DC":
            return sum(int(first.number(name, 0)) for name in ("NCONV", "NDCBS", "NDCLN"))
        case "GNE device":
            # A status line, then the real, integer and text values, ten to a line.
            start = 3 + max(int(first.number("NTERM", 1)), 0)
            counts = {"NREAL": start, "NINTG": start + 1, "NCHAR": start + 2}
            return 1 + sum(-int(-first.named(counts).number(name, 0) // 10) for name in counts)
    return 0
