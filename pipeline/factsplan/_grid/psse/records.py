"""Split one line of a `.raw` file into fields."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from factsplan._errors import InputError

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

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {message}")

    def text(self, index: int) -> str:
        if self.unclosed and index >= len(self.fields) - 1:
            raise self.error("a quote is not closed. Add the closing one.")
        field = self.fields[index] if index < len(self.fields) else ""
        return field[1:-1].strip() if field.startswith(("'", '"')) else field

    def has_number(self, index: int) -> bool:
        return _NUMBER.fullmatch(self.text(index)) is not None

    def number(self, index: int, default: float | None = None) -> float:
        """The field's value. PSS/E lets a field with a default be blank or left off the end."""
        text = self.text(index)
        if not text and default is not None:
            return default
        if _NUMBER.fullmatch(text) and math.isfinite(value := float(text)):
            return value
        found = ascii(text[:40]) if text else "missing"
        raise self.error(f"field {index + 1} is {found}. Give a finite number.")

    def code(self, index: int, default: int, allowed: range) -> int:
        value = self.number(index, default)
        if value not in allowed:
            raise self.error(
                f"field {index + 1} is {value:g}. "
                f"Give a whole number from {allowed[0]} to {allowed[-1]}."
            )
        return int(value)

    def status(self, index: int) -> int:
        return self.code(index, 1, range(2))


def split_record(path: Path, line: int, text: str) -> Record:
    if len(text) > MAX_LINE_CHARACTERS:
        raise InputError(
            f"{path}, line {line}: the line passes the limit of {MAX_LINE_CHARACTERS:,} "
            "characters. Check that this is a PSS/E .raw file."
        )
    found = _FIELD.findall(text.strip())
    _, comment, unclosed = found[-1] if found else ("", "", "")
    fields = tuple(field for field, _, _ in (found[:-1] if comment else found))
    return Record(path, line, fields, comment, bool(unclosed))
