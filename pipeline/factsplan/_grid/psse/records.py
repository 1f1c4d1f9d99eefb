"""Split one line of a `.raw` file into fields."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from factsplan._basics.errors import InputError

MAX_LINE_CHARACTERS = 10_000

# Names hold apostrophes, doubled or not, so a quote closes text only before a separator.
_FIELD = re.compile(
    r"""\s*+(?: ( (?:'(?:''|[^'])*+' | '[^,]{0,40}?' | "[^"]*+") (?![^\s,/])
                | [^\s,/'"][^\s,/]*+ ) \s*+,?
              | , | (/.*) | (['"].*) )""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?", re.ASCII)


@dataclass(frozen=True, slots=True)
class Record:
    path: Path
    line: int
    fields: tuple[str, ...]
    comment: str
    # An open quote swallows the rest of the line, which matters only if a field there is used.
    unclosed: bool
    positions: Mapping[str, int]

    def named(self, positions: Mapping[str, int]) -> "Record":
        return Record(self.path, self.line, self.fields, self.comment, self.unclosed, positions)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {message}")

    def label(self, name: str) -> str:
        return f"{name} (field {self.positions[name] + 1})"

    def wrong(self, name: str, advice: str) -> InputError:
        text = self.text(name)[:40]
        found = text if _NUMBER.fullmatch(text) else ascii(text) if text else "missing"
        return self.error(f"{self.label(name)} is {found}. {advice}")

    def text(self, name: str) -> str:
        """Blank if the line stops short of the field, or if this revision has no such field."""
        index = self.positions.get(name)
        if index is None:
            return ""
        if self.unclosed and index >= len(self.fields) - 1:
            opened = [
                field_name
                for field_name, at in self.positions.items()
                if at == len(self.fields) - 1
            ]
            where = f" in {self.label(opened[0])}" if opened else ""
            raise self.error(f"a quote is not closed{where}. Add the closing one.")
        field = self.fields[index] if index < len(self.fields) else ""
        return field[1:-1].strip() if field.startswith(("'", '"')) else field

    def starts_with_number(self) -> bool:
        return _NUMBER.fullmatch(self.fields[0]) is not None

    def number(self, name: str, default: float | None = None) -> float:
        """The field's value. PSS/E lets a field with a default be blank or left off the end."""
        text = self.text(name)
        if not text and default is not None:
            return default
        if _NUMBER.fullmatch(text) and math.isfinite(value := float(text)):
            return value
        raise self.wrong(name, "Give a finite number.")

    def code(self, name: str, default: int, allowed: range) -> int:
        value = self.number(name, default)
        if value != int(value) or int(value) not in allowed:
            raise self.wrong(name, f"Give a whole number from {allowed[0]} to {allowed[-1]}.")
        return int(value)

    def status(self, name: str) -> int:
        return self.code(name, 1, range(2))

    def rating_names(self) -> list[str]:
        return [name for name in self.positions if name.startswith("RAT")][:3]


def split_record(path: Path, line: int, text: str) -> Record:
    if len(text) > MAX_LINE_CHARACTERS:
        raise InputError(
            f"{path}, line {line}: the line passes the limit of {MAX_LINE_CHARACTERS:,} "
            "characters. Check that this is a PSS/E .raw file."
        )
    found = _FIELD.findall(text.strip())
    _, comment, unclosed = found[-1] if found else ("", "", "")
    fields = tuple(field for field, _, _ in (found[:-1] if comment else found))
    return Record(path, line, fields, comment, bool(unclosed), {})
