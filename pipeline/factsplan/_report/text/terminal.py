"""Tables and text for a terminal. Users' text is never read as markup or as control codes."""

import re
from collections.abc import Iterable, Sequence
from itertools import starmap, zip_longest
from typing import Any

from rich.cells import cell_len
from rich.console import Console

from factsplan._basics.wording import dollars
from factsplan._record.bounds import relative_gap

_CONTROL_CODES = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_GUTTER = "   "
# Less than this is printed as $0.
_NO_DOLLARS = 0.5


def printable(text: object) -> str:
    return _CONTROL_CODES.sub(lambda code: ascii(code[0])[1:-1], str(text))


def make_console(**settings: Any) -> Console:
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True, **settings)


def print_table(
    console: Console,
    headings: Sequence[str],
    rows: Iterable[Sequence[object]],
    right_aligned: Iterable[int] = (),
) -> None:
    """No cell is ever cut short: a table that is too wide runs past the edge instead.

    Rich's own tables would take seconds over a thousand rows.
    """
    lines = [line for row in (headings, *rows) for line in _lines(row)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    right = set(right_aligned)

    def padded(position: int, cell: str) -> str:
        padding = " " * (widths[position] - cell_len(cell))
        return padding + cell if position in right else cell + padding

    texts = [_GUTTER.join(starmap(padded, enumerate(line))).rstrip() for line in lines]
    rule = "-" if console.options.ascii_only else "\u2500"
    console.out(texts[0], style="bold")
    console.out("\n".join([rule * (sum(widths) + len(_GUTTER) * (len(widths) - 1)), *texts[1:]]))


def _lines(row: Sequence[object]) -> Iterable[tuple[str, ...]]:
    cells = ("" if cell is None else printable(cell) for cell in row)
    return zip_longest(*(cell.split("\n") for cell in cells), fillvalue="")


def money(amount: float | None) -> str:
    return "-" if amount is None else dollars(amount)


def percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{100 * fraction:.4f}%"


def is_wide(total_cost: float, lower_bound: float) -> bool:
    """Whether the gap is more than the cost or the bound itself, and so is no share of either."""
    return total_cost - lower_bound > max(min(abs(total_cost), abs(lower_bound)), _NO_DOLLARS)


def gap_text(total_cost: float | None, lower_bound: float | None) -> str:
    """A percentage up to 100%. Past that it is "wide", and with no plan or no bound, "-"."""
    if total_cost is None or lower_bound is None:
        return "-"
    if is_wide(total_cost, lower_bound):
        return "wide"
    is_nothing = min(abs(total_cost), abs(lower_bound)) < _NO_DOLLARS
    return percent(0 if is_nothing else relative_gap(total_cost, lower_bound))


def telling_gap(total_cost: float | None, lower_bound: float | None) -> float | None:
    """The gap in dollars. None if there is none, or if it is more than the whole cost."""
    if total_cost is None or lower_bound is None:
        return None
    gap = total_cost - lower_bound
    return gap if gap <= max(abs(total_cost), _NO_DOLLARS) else None
