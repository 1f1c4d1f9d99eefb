"""Compute the value of an expression."""

from collections.abc import Mapping

import numpy as np

from factsplan._grid.matlab import functions, indexing, operators, syntax
from factsplan._grid.matlab.limits import Budget, NotUnderstoodError
from factsplan._grid.matlab.syntax import Expression
from factsplan._grid.matlab.values import (
    Array,
    Value,
    cell_row,
    concatenate,
    copy,
    floats,
    matrix,
    numeric,
    scalar,
)

_LITERALS_PER_OPERATION = 10


class Evaluator:
    """Reads `variables`. Using a name in `unknown` raises the reason that it has no value."""

    def __init__(
        self,
        variables: Mapping[str, Value],
        unknown: Mapping[str, NotUnderstoodError],
        budget: Budget,
    ) -> None:
        self._variables = variables
        self._unknown = unknown
        self._budget = budget
        self._end: int | None = None
        self.line = 0

    def value(self, expression: Expression) -> Value:
        self._budget.operate()
        match expression:
            case float():
                return matrix(expression, self.line)
            case str() | syntax.Handle():
                return expression
            case syntax.Reference():
                return self._reference(expression)
            case syntax.Chain():
                return self._chain(expression)
            case syntax.Unary(operator, operand):
                return operators.unary(operator, self.value(operand), self._budget)
            case syntax.Range(start, step, stop):
                first, stride, last = (scalar(self.value(part)) for part in (start, step, stop))
                return matrix(operators.stepped_range(first, stride, last, self._budget), self.line)
            case syntax.Brackets():
                return self._brackets(expression)
            case syntax.End() if self._end is not None:
                return matrix(self._end, self.line)
        raise NotUnderstoodError("'end' has no value outside a subscript")

    def subscripts(self, array: Array, step: syntax.Subscripts) -> list[indexing.Subscript]:
        outer = self._end
        subscripts = []
        try:
            extents = indexing.extents(array, len(step.arguments))
            for argument, extent in zip(step.arguments, extents, strict=True):
                self._end = extent
                whole = isinstance(argument, syntax.Colon)
                subscripts.append(None if whole else numeric(self._argument(argument)))
        finally:
            self._end = outer
        return subscripts

    def require_known(self, name: str) -> None:
        if cause := self._unknown.get(name):
            raise NotUnderstoodError(cause.reason, cause.line)

    def _argument(self, argument: Expression | syntax.Colon) -> Value:
        if isinstance(argument, syntax.Colon):
            raise NotUnderstoodError("':' is only read as a subscript of a variable set above")
        return self.value(argument)

    def _reference(self, reference: syntax.Reference) -> Value:
        name, steps = reference.name, reference.steps
        self.require_known(name)
        if name in self._variables:
            value = self._variables[name]
        else:
            arguments = []
            if steps and isinstance(steps[0], syntax.Subscripts) and not steps[0].braces:
                arguments = [self._argument(argument) for argument in steps[0].arguments]
                steps = steps[1:]
            value = functions.call(name, arguments, self._budget)
            if isinstance(value, Array) and not value.lines.any():
                value = matrix(value.cells, self.line)
        for step in steps:
            value = self._step(value, step)
        return value

    def _step(self, value: Value, step: str | syntax.Subscripts) -> Value:
        self._budget.operate()
        if isinstance(step, str):
            if not isinstance(value, dict) or step not in value:
                raise NotUnderstoodError(f"the field '{step}' is not set above")
            return value[step]
        if not isinstance(value, Array):
            raise NotUnderstoodError("only a matrix or a cell array takes subscripts")
        part = indexing.select(value, self.subscripts(value, step), self._budget)
        if not step.braces:
            return part
        if not part.is_cell_array or part.cells.size != 1:
            raise NotUnderstoodError("braces must pick one cell of a cell array")
        content: Value = part.cells.item()
        return content

    def _chain(self, chain: syntax.Chain) -> Value:
        value = self.value(chain.first)
        for operator, operand in chain.links:
            self._budget.operate()
            if operand is None:
                value = operators.transpose(value)
            elif operator in ("&&", "||"):
                decided = bool(scalar(value)) == (operator == "||")
                value = matrix(bool(scalar(value if decided else self.value(operand))), self.line)
            else:
                value = operators.binary(operator, value, self.value(operand), self._budget)
        return value

    def _brackets(self, brackets: syntax.Brackets) -> Value:
        if brackets.braces and not brackets.rows:
            return matrix(np.empty((0, 0), object))
        outer = self.line
        try:
            rows = [self._rows(row, brackets.braces) for row in brackets.rows]
        except NotUnderstoodError as error:
            error.line = error.line or self.line
            raise
        finally:
            self.line = outer
        return concatenate(rows, 0, self._budget)

    def _rows(self, row: syntax.PlainRows | syntax.Row, braces: bool) -> Value:
        self._budget.operate()
        if isinstance(row, syntax.PlainRows):
            self._budget.allocate(row.cells.size)
            return matrix(row.cells, row.lines[:, None])
        self.line = row.line
        self._budget.operate(len(row.elements) // _LITERALS_PER_OPERATION)
        # Literals skip `value`, which keeps a large table with a formula in each row quick.
        items = [x if isinstance(x, float | str) else self.value(x) for x in row.elements]
        if not braces and all(isinstance(x, float) or _is_one_number(x) for x in items):
            return matrix(
                [x if isinstance(x, float) else floats(x).item() for x in items], row.line
            )
        parts = [self.value(x) if isinstance(x, float) else x for x in items]
        if braces:
            return cell_row([copy(part, self._budget) for part in parts], row.line)
        return concatenate(parts, 1, self._budget)


def _is_one_number(value: Value) -> bool:
    return isinstance(value, Array) and value.cells.size == 1 and value.cells.dtype == np.float64
