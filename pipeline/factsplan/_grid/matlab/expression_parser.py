"""Parse expressions, with MATLAB's precedence and its rules for blanks between brackets."""

from collections.abc import Iterator
from contextlib import contextmanager

from factsplan._grid.matlab import syntax
from factsplan._grid.matlab.limits import MAX_NESTING, MatlabError, over_limit
from factsplan._grid.matlab.scanner import END_OF_FILE, Scanner
from factsplan._grid.matlab.syntax import Expression

_LEVELS = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {symbol: rank for rank, level in enumerate(_LEVELS) for symbol in level.split()}
_PREFIXES = ("+", "-", "~", "!")
# These can change any variable from inside an expression.
_RUNS_CODE = frozenset({"eval", "evalc", "evalin", "assignin", "feval", "run", "builtin"})


class ExpressionParser:
    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner
        self._depth = 0
        self._blanks_separate = False

    @contextmanager
    def nested(self, *, blanks_separate: bool = False) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise over_limit(MAX_NESTING, "levels of nesting", self._scanner.line)
        outer, self._blanks_separate = self._blanks_separate, blanks_separate
        yield
        self._blanks_separate = outer
        self._depth -= 1

    def accept(self, kind: str) -> bool:
        if self._scanner.kind != kind:
            return False
        self._scanner.advance()
        return True

    def expect(self, kind: str) -> str:
        text = self._scanner.text
        if not self.accept(kind):
            raise self.unexpected("a name" if kind == "name" else f"'{kind}'")
        return text

    def unexpected(self, wanted: str) -> MatlabError:
        scanner = self._scanner
        endings = {"\n": "the end of the line", END_OF_FILE: "the end of the file"}
        found = endings.get(scanner.kind, ascii(scanner.text[:40]))
        return MatlabError(
            f"expected {wanted} but found {found}. Correct or remove it", scanner.line
        )

    def expression(self, lowest: int = 0) -> Expression:
        first = self._prefixed(with_powers=True)
        links: list[tuple[str, Expression | None]] = []
        while (rank := self._operator_rank()) >= lowest:
            operator = self.expect(self._scanner.kind)
            with self.nested(blanks_separate=self._blanks_separate):
                operand = self.expression(rank + 1)
                if operator == ":":
                    first, links = self._range(_chain(first, links), operand), []
                else:
                    links.append((operator, operand))
        return _chain(first, links)

    def reference(self) -> syntax.Reference:
        scanner = self._scanner
        if scanner.text in _RUNS_CODE:
            raise MatlabError(
                f"{scanner.text} runs code, and a case file is never run. Remove it", scanner.line
            )
        name = self.expect("name")
        steps: list[str | syntax.Subscripts] = []
        while not (self._blanks_separate and scanner.space_before):
            if self.accept("."):
                steps.append(self.expect("name"))
            elif scanner.kind in ("(", "{"):
                steps.append(self._subscripts())
            else:
                break
        return syntax.Reference(name, tuple(steps))

    def _operator_rank(self) -> int:
        scanner = self._scanner
        # [1 -2] has two cells; [1 - 2] and [1-2] have one.
        is_sign = scanner.kind in ("+", "-") and scanner.space_before and not scanner.space_after
        return -1 if is_sign and self._blanks_separate else _PRECEDENCE.get(scanner.kind, -1)

    def _range(self, start: Expression, second: Expression) -> syntax.Range:
        if not self.accept(":"):
            return syntax.Range(start, 1.0, second)
        stop = self.expression(_PRECEDENCE[":"] + 1)
        if self._scanner.kind == ":":
            raise self.unexpected("the end of the range")
        return syntax.Range(start, second, stop)

    def _prefixed(self, *, with_powers: bool) -> Expression:
        operator = self._scanner.kind
        if operator not in _PREFIXES:
            return self._powers() if with_powers else self._primary()
        self._scanner.advance()
        with self.nested(blanks_separate=self._blanks_separate):
            operand = self._prefixed(with_powers=with_powers)
        if operator == "-" and isinstance(operand, float):
            return -operand
        return syntax.Unary(operator, operand)

    def _powers(self) -> Expression:
        first = self._primary()
        links: list[tuple[str, Expression | None]] = []
        while (operator := self._scanner.kind) in ("^", ".^", "'", ".'"):
            self._scanner.advance()
            signed = self._scanner.kind in _PREFIXES
            links.append((operator, self._prefixed(with_powers=False) if "^" in operator else None))
            # MATLAB and Octave group a^-b^c differently.
            if "^" in operator and signed and self._scanner.kind in ("^", ".^"):
                raise self.unexpected("parentheses around a signed power")
        return _chain(first, links)

    def _primary(self) -> Expression:
        scanner = self._scanner
        match scanner.kind:
            case "number":
                return float(self.expect("number").lower().replace("d", "e"))
            case "string":
                return self.expect("string")
            case "name" if scanner.text == "end":
                scanner.advance()
                return syntax.End()
            case "name":
                return self.reference()
            case "[" | "{":
                return self._brackets()
            case "@":
                scanner.advance()
                return syntax.Handle(self.expect("name"))
            case "(":
                scanner.advance()
                with self.nested():
                    inner = self.expression()
                self.expect(")")
                return inner
        raise self.unexpected("a value")

    def _subscripts(self) -> syntax.Subscripts:
        braces = self.expect(self._scanner.kind) == "{"
        arguments: list[Expression | syntax.Colon] = []
        with self.nested():
            while not self.accept("}" if braces else ")"):
                if arguments:
                    self.expect(",")
                arguments.append(syntax.Colon() if self.accept(":") else self.expression())
        return syntax.Subscripts(tuple(arguments), braces)

    def _brackets(self) -> syntax.Brackets:
        scanner = self._scanner
        braces, opened_line = scanner.kind == "{", scanner.line
        closer = "}" if braces else "]"
        rows: list[syntax.PlainRows | syntax.Row] = []
        with self.nested(blanks_separate=True):
            while True:
                while not braces and (plain := scanner.take_plain_rows()):
                    rows.append(plain)
                scanner.advance()
                row = self._row(closer, opened_line)
                if row.elements:
                    rows.append(row)
                if self.accept(closer):
                    return syntax.Brackets(tuple(rows), braces)

    def _row(self, closer: str, opened_line: int) -> syntax.Row:
        scanner = self._scanner
        line = scanner.line
        elements: list[Expression] = []
        separated = True
        while scanner.kind not in (";", "\n", closer):
            if scanner.kind in (END_OF_FILE, "="):
                raise MatlabError(
                    f"the table that starts here is still open at line {scanner.line}. "
                    f"Restore any rows that were cut off, and close it with {closer}",
                    opened_line,
                )
            if not separated:
                raise self.unexpected("a blank or a comma between cells")
            elements.append(self.expression())
            separated = self.accept(",") or scanner.space_before
        return syntax.Row(tuple(elements), line)


def _chain(first: Expression, links: list[tuple[str, Expression | None]]) -> Expression:
    return syntax.Chain(first, tuple(links)) if links else first
