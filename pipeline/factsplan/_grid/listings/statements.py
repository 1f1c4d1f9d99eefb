"""Splits a PSS/E `.con`, `.sub` or `.mon` file into statements. Nothing is run."""

import re
from collections.abc import Iterator
from pathlib import Path

from factsplan._basics.errors import InputError
from factsplan._basics.text import read_text
from factsplan._grid.psse.records import MAX_LINE_CHARACTERS

MAX_BYTES = 64 * 2**20
MAX_LINES = 1_000_000
_SHOWN_CHARACTERS = 80
# Word processors curl the quotes.
_STRAIGHT = str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"")
_COMMENT_LINE = re.compile(r"\s*(?:COM\b|[/!#]|@!)", re.IGNORECASE)
# Labels hold apostrophes and slashes, so a quote closes text only before a separator, and a slash
# inside a word starts no comment.
_WORD = re.compile(
    r"""(['"]) (.*?) \1 (?![^\s,/]) | ( [^\s,/'"] (?:[^\s,/] | /(?=\w))*+ ) | (/.*) | (['"].*)""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"[-+]?(?:[0-9]{1,15}\.?[0-9]{0,20}|\.[0-9]{1,20})(?:[eE][-+]?[0-9]{1,2})?")
# They say how buses are written, which each bus shows for itself.
_MODES = ("BUSNUMBERS", "BUSNAMES", "BRANCHNAMES", "ECHO")


class Statement:
    """One line, whose words are taken from the left."""

    def __init__(self, path: Path, line: int, text: str) -> None:
        self.path, self.line = path, line
        self._words: list[str] = []
        # A word in quotes is never a keyword.
        self._keywords: list[str] = []
        self._next = 0
        for quote, quoted, bare, _, unclosed in _WORD.findall(text.translate(_STRAIGHT)):
            if unclosed:
                raise self.error("a quote is not closed. Add the closing one.")
            if quote or bare:
                self._words.append(bare or quoted.replace(2 * quote, quote).strip())
                self._keywords.append(bare.upper())

    def __str__(self) -> str:
        text = " ".join(self._words)
        return text if len(text) <= _SHOWN_CHARACTERS else f"{text[: _SHOWN_CHARACTERS - 3]}..."

    @property
    def keywords(self) -> list[str]:
        """Of the words that are left. It is blank for one in quotes."""
        return self._keywords[self._next :]

    @property
    def is_spent(self) -> bool:
        return self._next == len(self._words)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {message}")

    def expected(self, wanted: str) -> InputError:
        found = "the line ends" if self.is_spent else f'it has "{self._words[self._next][:40]}"'
        return self.error(f'"{self}" needs {wanted} where {found}. Correct it.')

    def is_at(self, *keywords: str) -> bool:
        return not self.is_spent and self._keywords[self._next] in keywords

    def take(self, *keywords: str) -> str | None:
        """The next word, if it is one of these."""
        if not self.is_at(*keywords):
            return None
        self._next += 1
        return self._keywords[self._next - 1]

    def word(self, meaning: str) -> str:
        if self.is_spent or not self._words[self._next]:
            raise self.expected(meaning)
        self._next += 1
        return self._words[self._next - 1]

    def is_at_number(self) -> bool:
        return not self.is_spent and _NUMBER.fullmatch(self._words[self._next]) is not None

    def number(self, meaning: str) -> float:
        if not self.is_at_number():
            raise self.expected(meaning)
        return float(self.word(meaning))

    def finish(self) -> None:
        if not self.is_spent:
            raise self.expected("to end")


class Statements:
    def __init__(self, path: Path) -> None:
        self._path, text = path, read_text(path, limit_bytes=MAX_BYTES)
        if text.count("\n") > MAX_LINES:
            raise InputError(f"{path} passes the limit of {MAX_LINES:,} lines. Shorten it.")
        self._rest = self._split(text)
        self.notes: list[str] = []

    def _split(self, text: str) -> Iterator[Statement]:
        for number, line in enumerate(text.split("\n"), 1):
            if len(line) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{self._path}, line {number}: the line passes the limit of "
                    f"{MAX_LINE_CHARACTERS:,} characters. Check that this is a PSS/E file."
                )
            if not _COMMENT_LINE.match(line):
                statement = Statement(self._path, number, line)
                if not statement.is_spent and not statement.is_at(*_MODES):
                    yield statement

    def of_file(self) -> Iterator[Statement]:
        """Those outside any block. Some programs leave out the file's own END."""
        for statement in self._rest:
            if statement.take("END"):
                statement.finish()
                if more := next(
                    (statement for statement in self._rest if not statement.is_at("END")), None
                ):
                    self.notes.append(
                        f"{self._path.name} ends with the END on line {statement.line}, so the "
                        f"lines from {more.line} on are not read."
                    )
                return
            if statement.is_at("INCLUDE"):
                raise statement.error("no other file is read. Put that file's lines here.")
            yield statement

    def of_block(self, opening: Statement, *openers: str) -> Iterator[Statement]:
        """Those up to its END. No line of the block may start with one of `openers`."""
        for statement in self._rest:
            if statement.take("END"):
                statement.finish()
                return
            if statement.is_at(*openers):
                raise opening.error(f'"{opening}" has no END before line {statement.line}. Add it.')
            yield statement
        raise opening.error(f'"{opening}" has no END. Check that the file is not cut short.')

    def pass_over(self, opening: Statement, *openers: str) -> None:
        for _ in self.of_block(opening, *openers):
            pass
