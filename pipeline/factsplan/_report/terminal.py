"""Tables and text for a terminal. Users' text is never read as markup or as control codes."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL_CODES = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_UNLIMITED_WIDTH = 1_000_000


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
    """No cell is ever cut short: a table that is too wide runs past the edge instead."""
    table, right = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), set(right_aligned)
    for position, heading in enumerate(headings):
        justify: Any = "right" if position in right else "left"
        table.add_column(Text(printable(heading)), justify=justify, no_wrap=True)
    for row in rows:
        table.add_row(*(Text("" if cell is None else printable(cell)) for cell in row))
    unlimited = console.options.update(width=_UNLIMITED_WIDTH)
    table.width = console.measure(table, options=unlimited).maximum
    for line in console.render_lines(table, unlimited, pad=False):
        text = Text.assemble(*((part.text, part.style or "") for part in line))
        text.rstrip()
        console.print(text)


def percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{100 * fraction:.4f}%"
