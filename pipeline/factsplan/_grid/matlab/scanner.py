"""Split MATLAB text into tokens, and take rows of plain numbers in bulk."""

import re
from array import array

import numpy as np

from factsplan._grid.matlab.limits import (
    MAX_ARRAY_CELLS,
    MAX_ROWS,
    MAX_TOKENS,
    MatlabError,
    over_limit,
)
from factsplan._grid.matlab.syntax import PlainRows

END_OF_FILE = "end of file"

# ++ and -- are tokens that nothing accepts, because MATLAB and Octave disagree on them.
_TOKEN = re.compile(
    r"""(?P<gap>(?:[ \t\f\v\xa0]++|\.\.\.[^\n]*+\n?)*+)
    (?: (?P<number>(?:\d++(?:\.(?![*/^']|\.\.)\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?)
      | (?P<name>[A-Za-z]\w*+)
      | (?P<comment>[%\#][^\n]*+)
      | (?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||\+\+|--|.|\n|\Z))""",
    re.VERBOSE | re.ASCII,
)
_STRINGS = {
    "'": re.compile(r"'((?:[^'\n]++|'')*+)'"),
    '"': re.compile(r'"((?:[^"\n]++|"")*+)"'),
}
_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_PLAIN_ROW = re.compile(
    r"[ \t]*+([-+.0-9](?:[-+.0-9eE \t,]++|Inf|NaN)*+)(?:;?[ \t]*+(?:%[^\n]*+)?(\n)|;)"
)
_EMPTY_CELL = re.compile(r",[ \t]*+,")
_DECIMAL_COMMA = re.compile(r"\d,0\d")
_BLANK_BETWEEN_CELLS = re.compile(r"\d[ \t]++[-\d]")
_REST_OF_COMMAND = re.compile(r"[^\n;,%#]*+")
# A longer row goes token by token, so that a limit stops it before it fills memory.
_LONGEST_PLAIN_ROW = 1_000_000
# About what a block of plain rows costs in time and memory.
_TOKENS_PER_BLOCK = 5
_ENDS_A_VALUE = frozenset({"number", "name", "string", ")", "]", "}", "'", ".'"})


class Scanner:
    """Holds one token. Its `kind` is number, name, string, END_OF_FILE or the symbol itself."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._position = 0
        self._tokens = 0
        self._plain_rows = 0
        self._plain_cells = 0
        self._next_line = 1
        self.kind = "\n"
        self.text = ""
        self.line = 1
        self.space_before = False
        self.advance()

    @property
    def space_after(self) -> bool:
        return self._source.startswith((" ", "\t", "\xa0", "..."), self._position)

    def advance(self) -> None:
        follows_value = self.kind in _ENDS_A_VALUE
        self.space_before = False
        match = self._match()
        while match.lastgroup == "comment":
            self._skip_comment(match)
            match = self._match()
        group = str(match.lastgroup)
        self.text = match[group]
        self.kind = (self.text or END_OF_FILE) if group == "symbol" else group
        self.line = self._next_line
        if self.kind == "\n":
            self._next_line += 1
        elif self.kind == '"' or (self.kind == "'" and (self.space_before or not follows_value)):
            self._take_string()

    def take_command_words(self) -> tuple[str, ...]:
        """The words from the current token to the end of a command such as `format long`."""
        match = _REST_OF_COMMAND.match(self._source, self._position)
        assert match is not None
        words = tuple((self.text + match.group()).split())
        self._position = match.end()
        self.advance()
        return words

    def take_plain_rows(self) -> PlainRows | None:
        """The rows after the current token, for as long as they are plain and of one length."""
        cells, lines = array("d"), array("q")
        width = 0
        while match := _PLAIN_ROW.match(self._source, self._position):
            numbers = self._numbers(match[1])
            if not numbers or (lines and len(numbers) != width):
                break
            width = len(numbers)
            self._count_row(width)
            cells.extend(numbers)
            lines.append(self._next_line)
            self._position = match.end()
            self._next_line += match[2] is not None
        if not lines:
            return None
        self._count_tokens(_TOKENS_PER_BLOCK)
        return PlainRows(np.frombuffer(cells).reshape(-1, width), np.frombuffer(lines, np.int64))

    def _numbers(self, row: str) -> "array[float] | None":
        if len(row) > _LONGEST_PLAIN_ROW:
            return None
        if "," in row:
            if _EMPTY_CELL.search(row):
                return None
            # MATLAB would read 0,05 as two cells and move every later column along.
            if _DECIMAL_COMMA.search(row) and _BLANK_BETWEEN_CELLS.search(row):
                raise MatlabError(
                    "this row has decimal commas. Write numbers with a decimal point",
                    self._next_line,
                )
            row = row.replace(",", " ")
        try:
            return array("d", map(float, row.split()))
        except ValueError:
            return None

    def _match(self) -> re.Match[str]:
        self._count_tokens(1)
        match = _TOKEN.match(self._source, self._position)
        assert match is not None
        self._position = match.end()
        if gap := match["gap"]:
            self.space_before = True
            self._next_line += gap.count("\n")
        return match

    def _count_row(self, width: int) -> None:
        self._plain_rows += 1
        self._plain_cells += width
        if self._plain_rows > MAX_ROWS or self._plain_cells > MAX_ARRAY_CELLS:
            raise MatlabError(
                f"the tables pass the limit of {MAX_ROWS:,} rows or {MAX_ARRAY_CELLS:,} numbers. "
                "Remove the data that the study does not need",
                self._next_line,
            )

    def _count_tokens(self, count: int) -> None:
        self._tokens += count
        if self._tokens > MAX_TOKENS:
            raise over_limit(MAX_TOKENS, "tokens outside rows of plain numbers", self._next_line)

    def _skip_comment(self, match: re.Match[str]) -> None:
        line_start = self._source.rfind("\n", 0, match.start("comment")) + 1
        if self._source[line_start : match.start("comment")].strip():
            return
        mark = _BLOCK_COMMENT_MARK.match(self._source, line_start)
        if mark and mark[1] == "{":
            self._position = self._end_of_block_comment(line_start)
        # A line of nothing but comment takes its line end along, so `...` carries on past it.
        self._position = min(self._position + 1, len(self._source))
        self._next_line += self._source.count("\n", line_start, self._position)

    def _end_of_block_comment(self, start: int) -> int:
        depth = 0
        for mark in _BLOCK_COMMENT_MARK.finditer(self._source, start):
            depth += 1 if mark[1] == "{" else -1
            if depth == 0:
                return mark.end()
        raise MatlabError(
            "this block comment is never closed. End it with %} on a line of its own",
            self._next_line,
        )

    def _take_string(self) -> None:
        quote = self.kind
        match = _STRINGS[quote].match(self._source, self._position - 1)
        if match is None:
            raise MatlabError(f"this text has no closing {quote}. Add it", self.line)
        self._position = match.end()
        self.kind = "string"
        self.text = match[1].replace(quote * 2, quote)
