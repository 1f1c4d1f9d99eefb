"""The first line of a `.raw` file: its revision and its system base."""

import re

from factsplan._grid.psse.layouts import field_positions
from factsplan._grid.psse.records import Record

_REVISIONS = range(29, 36)

# The trade mark, as it is typed, or as any encoding leaves it.
_MARK = re.compile(r"\((?:R|TM|C)\)|&\w{1,8};|[^\x00-\x7f]", re.IGNORECASE)
_MONTH = "JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC"
_WORDS = "XPLORE|UNIVERSITY|RAWD?|FORMAT|DATA|FILE|RELEASE|REVISION|REV|VERSION|VER|V"
# Two digits that do not start a date or a time.
_DIGITS = rf"(\d\d)(?!\d|[-/:]\d|\.\d+\.\d{{4}}|-(?:{_MONTH})| (?:{_MONTH})[A-Z]*,? \d{{4}})"
_STATED_REVISIONS = [
    re.compile(rf"{start}{_DIGITS}", re.IGNORECASE)
    for start in (
        rf"PSS[\W_]*+(?:R|TM)?[\W_]*+E?(?:[\W_]|{_WORDS})*+",
        r"\b(?:RAWD?|REVISION|REV|VERSION|VER|V)[\W_]*+(?=29|3\d)",
    )
]


def read_header(line: Record) -> tuple[int, float]:
    """The revision, and the system base in MVA."""
    header = line.named(field_positions("first", _REVISIONS[0]))
    if header.text("IC") == "1":
        raise header.error("this file holds changes to another case (IC = 1). Save the whole case.")
    if header.text("IC") not in ("0", ""):
        raise header.wrong("IC", "This is not a PSS/E case, whose first line is like: 0, 100.0, 33")
    revision = header.number("REV", 0) or _revision_in(header.comment)
    if revision == 0:
        raise header.error(
            f"the PSS/E revision is not given. Add it as {header.label('REV')}: 0, 100.0, 33"
        )
    if revision not in _REVISIONS:
        raise header.error(
            f"PSS/E revision {revision:g} (REV) is not read. "
            f"Save the case as one from {_REVISIONS[0]} to {_REVISIONS[-1]}."
        )
    base_mva = header.number("SBASE", 100)
    if base_mva <= 0:
        raise header.wrong("SBASE", "Give the system base in MVA, such as 100.")
    return int(revision), base_mva


def _revision_in(comment: str) -> int:
    plain = _MARK.sub(" ", comment)
    stated = (pattern.search(plain) for pattern in _STATED_REVISIONS)
    return next((int(found[1]) for found in stated if found), 0)
