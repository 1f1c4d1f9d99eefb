"""Work out the variables that a file's statements leave behind."""

from collections.abc import Collection, Sequence

import numpy as np

from factsplan._grid.matlab import indexing, syntax
from factsplan._grid.matlab.column_names import INDEX_FUNCTIONS
from factsplan._grid.matlab.evaluator import Evaluator
from factsplan._grid.matlab.limits import MAX_NESTING, Budget, MatlabError, NotUnderstoodError
from factsplan._grid.matlab.operators import truth
from factsplan._grid.matlab.values import Array, Value, cell_row, copy, floats, matrix, numeric

# Any other command could be a script, and a script can change any variable.
_DISPLAY_COMMANDS = frozenset(
    {"clc", "close", "disp", "display", "format", "fprintf", "printf", "tic", "toc", "warning"}
)
_JUMPS = ("return", "break", "continue")
# Rows of plain numbers are read without looking these up.
_RESERVED = ("Inf", "NaN")
_EMPTY_BRACKETS = syntax.Brackets((), braces=False)


def interpret(program: syntax.Program, wanted: Collection[str]) -> dict[str, Value]:
    """The variables in `wanted` that the program sets.

    An assignment that is not understood is an error only if one of those depends on it.
    """
    interpreter = _Interpreter(wanted, program.local_functions)
    with np.errstate(all="ignore"):
        interpreter.run(program.body)
    return {name: value for name, value in interpreter.variables.items() if name in wanted}


class _Interpreter:
    def __init__(self, wanted: Collection[str], local_functions: Sequence[str]) -> None:
        self.variables: dict[str, Value] = {}
        self._wanted = frozenset(wanted)
        self._unknown = {
            name: NotUnderstoodError(f"the file's own function {name} is not run")
            for name in local_functions
        }
        self._budget = Budget()
        self._evaluator = Evaluator(self.variables, self._unknown, self._budget)

    def run(self, statements: Sequence[syntax.Statement]) -> str | None:
        """Apply the statements, and return the jump that cut them short, if any."""
        for statement in statements:
            self._evaluator.line = statement.line
            try:
                self._budget.operate()
                if jump := self._apply(statement):
                    return jump
            except MatlabError as error:
                error.line = error.line or self._evaluator.line
                raise
        return None

    def _apply(self, statement: syntax.Statement) -> str | None:
        match statement:
            case syntax.Assignment():
                self._assign_or_defer(statement)
            case syntax.Command(name) if name in _JUMPS:
                return name
            case syntax.Command():
                self._command(statement)
            case syntax.If(branches):
                for condition, line, body in branches:
                    self._evaluator.line = line
                    cells = floats(self._evaluator.value(condition))
                    self._budget.allocate(cells.size)
                    if cells.size and truth(cells).all():
                        return self.run(body)
            case syntax.For():
                return self._loop(statement)
        return None

    def _loop(self, loop: syntax.For) -> str | None:
        values = numeric(copy(self._evaluator.value(loop.values), self._budget))
        passes = values.cells.shape[1] if values.cells.size else 0
        self._budget.loop(passes)
        variable = syntax.Reference(loop.variable, ())
        self._store(variable, matrix(np.empty((0, 0))))
        for column in range(passes):
            self._store(variable, Array(values.cells[:, [column]], values.lines[:, [column]]))
            jump = self.run(loop.body)
            if jump in ("break", "return"):
                return jump if jump == "return" else None
        return None

    def _command(self, command: syntax.Command) -> None:
        name, words = command.name, command.words
        self._budget.operate(len(words or ()))
        if name in self.variables and not words:
            return
        self._evaluator.require_known(name)
        if name == "define_constants":
            for columns in INDEX_FUNCTIONS.values():
                for column, number in columns.items():
                    self._store(syntax.Reference(column, ()), matrix(number))
        elif name == "clear" and words is not None and all(map(str.isidentifier, words)):
            for variable in (
                list(self.variables) if words in ((), ("all",), ("variables",)) else words
            ):
                self.variables.pop(variable, None)
        elif name not in _DISPLAY_COMMANDS:
            raise NotUnderstoodError(f"'{name}' is not a command that is read")

    def _assign_or_defer(self, assignment: syntax.Assignment) -> None:
        self._budget.operate(len(assignment.targets) - 1)
        try:
            self._assign(assignment)
        except NotUnderstoodError as error:
            error.line = error.line or assignment.line
            names = [target.name for target in assignment.targets if target]
            if self._wanted.intersection(names):
                if error.line < assignment.line:
                    error.reason = f"line {assignment.line} depends on this, and {error.reason}"
                raise
            for name in names:
                self.variables.pop(name, None)
                self._unknown[name] = error

    def _assign(self, assignment: syntax.Assignment) -> None:
        match assignment.targets:
            case [syntax.Reference(steps=[*_, syntax.Subscripts(braces=False)]) as target] if (
                assignment.value == _EMPTY_BRACKETS
            ):
                self._store(target, None)
            case targets:
                values = self._outputs(assignment.value, len(targets))
                for each_target, value in zip(targets, values, strict=True):
                    if each_target:
                        self._store(each_target, value)

    def _outputs(self, expression: syntax.Expression, count: int) -> list[Value]:
        if isinstance(expression, syntax.Reference) and expression.name not in self.variables:
            self._evaluator.require_known(expression.name)
            columns = INDEX_FUNCTIONS.get(expression.name, {})
            called_bare = expression.steps in ((), (syntax.Subscripts((), braces=False),))
            if called_bare and count <= len(columns):
                return [matrix(number) for number in list(columns.values())[:count]]
            if expression.name == "size" and count == 2:
                sizes = floats(self._evaluator.value(expression))
                if sizes.size == 2:
                    return [matrix(size) for size in sizes.flat]
        if count != 1:
            raise NotUnderstoodError("several outputs are read only from size and idx_* functions")
        return [self._evaluator.value(expression)]

    def _store(self, target: syntax.Reference, value: Value | None) -> None:
        """Assign to the target, or delete that part of it if `value` is None."""
        self._budget.operate()
        if target.name in _RESERVED or len(target.steps) > MAX_NESTING:
            raise MatlabError(f"this assignment to {target.name} is not read. Remove it")
        if target.steps:
            self._evaluator.require_known(target.name)
        owned = None if value is None else copy(value, self._budget)
        self.variables[target.name] = self._updated(
            self.variables.get(target.name), target.steps, owned
        )
        self._unknown.pop(target.name, None)

    def _updated(
        self, old: Value | None, steps: Sequence[str | syntax.Subscripts], value: Value | None
    ) -> Value:
        match steps:
            case [] if value is not None:
                return value
            case [str() as field, *rest] if isinstance(old, dict) or _is_unset(old):
                struct = old if isinstance(old, dict) else {}
                struct[field] = self._updated(struct.get(field), rest, value)
                return struct
            case [syntax.Subscripts() as step] if old is None or isinstance(old, Array):
                return self._updated_array(old or matrix(np.empty((0, 0))), step, value)
        raise NotUnderstoodError("this form of assignment is not read")

    def _updated_array(self, array: Array, step: syntax.Subscripts, value: Value | None) -> Array:
        # Subscripts are copied because they may be the very array that is about to change.
        subscripts = [
            subscript and numeric(copy(subscript, self._budget))
            for subscript in self._evaluator.subscripts(array, step)
        ]
        if value is None:
            return indexing.delete(array, subscripts, self._budget)
        part = cell_row([value], self._evaluator.line) if step.braces else value
        if not isinstance(part, Array):
            raise NotUnderstoodError("text or a struct cannot go into a matrix")
        return indexing.assign(array, subscripts, part, self._budget)


def _is_unset(value: Value | None) -> bool:
    return value is None or (isinstance(value, Array) and value.cells.size == 0)
