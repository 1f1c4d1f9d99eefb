"""The tree that the parser builds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from factsplan._basics.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Colon:
    """`:` as a subscript."""


@dataclass(frozen=True, slots=True)
class End:
    """`end` within a subscript."""


@dataclass(frozen=True, slots=True)
class Handle:
    name: str


@dataclass(frozen=True, slots=True)
class Subscripts:
    arguments: tuple[Expression | Colon, ...]
    braces: bool


@dataclass(frozen=True, slots=True)
class Reference:
    """A variable or a call, and the field names and subscripts that follow it."""

    name: str
    steps: tuple[str | Subscripts, ...]


@dataclass(frozen=True, slots=True)
class Unary:
    operator: str
    operand: Expression


@dataclass(frozen=True, slots=True)
class Chain:
    """Operators applied left to right, kept flat so that a long sum does not nest.

    A transpose has no operand.
    """

    first: Expression
    links: tuple[tuple[str, Expression | None], ...]


@dataclass(frozen=True, slots=True)
class Range:
    start: Expression
    step: Expression
    stop: Expression


@dataclass(frozen=True, slots=True)
class PlainRows:
    """Consecutive rows of equal length that hold only numbers."""

    cells: Floats
    lines: Ints


@dataclass(frozen=True, slots=True)
class Row:
    elements: tuple[Expression, ...]
    line: int


@dataclass(frozen=True, slots=True)
class Brackets:
    rows: tuple[PlainRows | Row, ...]
    braces: bool


Expression: TypeAlias = float | str | End | Handle | Reference | Unary | Chain | Range | Brackets


@dataclass(frozen=True, slots=True)
class Assignment:
    """A target of None is MATLAB's `~`."""

    targets: tuple[Reference | None, ...]
    value: Expression
    line: int


@dataclass(frozen=True, slots=True)
class Command:
    """A statement that assigns nothing. `words` is None for a call or a field."""

    name: str
    words: tuple[str, ...] | None
    line: int


@dataclass(frozen=True, slots=True)
class If:
    """Each branch is a condition, its line and its statements. `else` has the condition 1."""

    branches: tuple[tuple[Expression, int, tuple[Statement, ...]], ...]
    line: int


@dataclass(frozen=True, slots=True)
class For:
    variable: str
    values: Expression
    body: tuple[Statement, ...]
    line: int


Statement: TypeAlias = Assignment | Command | If | For


@dataclass(frozen=True, slots=True)
class Program:
    """`outputs` is None for a script."""

    outputs: tuple[str, ...] | None
    body: tuple[Statement, ...]
    local_functions: tuple[str, ...]
