"""Parse a file into statements."""

from factsplan._grid.matlab import syntax
from factsplan._grid.matlab.expression_parser import ExpressionParser
from factsplan._grid.matlab.limits import MatlabError
from factsplan._grid.matlab.scanner import END_OF_FILE, Scanner
from factsplan._grid.matlab.syntax import Statement

_SEPARATORS = (";", ",", "\n")
_ENDS = ("end", "endif", "endfor", "endfunction")
_BLOCK_ENDS = (*_ENDS, "else", "elseif", "function")
_UNSUPPORTED = ("while", "switch", "try", "parfor", "do", "unwind_protect", "classdef")


def parse(source: str) -> syntax.Program:
    return _Parser(source).program()


class _Parser:
    def __init__(self, source: str) -> None:
        self._scanner = Scanner(source)
        self._expressions = ExpressionParser(self._scanner)

    def program(self) -> syntax.Program:
        self._skip_separators()
        outputs = self._header()[1] if self._at("function") else None
        body = self._block()
        closed = outputs is None or self._accept_word(*_ENDS)
        local_functions = []
        self._skip_separators()
        while self._at("function"):
            line = self._scanner.line
            local_functions.append(self._header()[0])
            self._block()
            if self._accept_word(*_ENDS) and not closed:
                raise MatlabError(
                    "a nested function can change the case and is not read. Remove it", line
                )
            self._skip_separators()
        if self._scanner.kind != END_OF_FILE:
            raise self._expressions.unexpected("the end of the file")
        return syntax.Program(outputs, body, tuple(local_functions))

    def _at(self, *words: str) -> bool:
        return self._scanner.kind == "name" and self._scanner.text in words

    def _accept_word(self, *words: str) -> bool:
        return self._at(*words) and self._expressions.accept("name")

    def _skip_separators(self) -> None:
        while self._scanner.kind in _SEPARATORS:
            self._scanner.advance()

    def _header(self) -> tuple[str, tuple[str, ...]]:
        """The function's name and outputs."""
        scanner, expressions = self._scanner, self._expressions
        scanner.advance()
        outputs = []
        if expressions.accept("["):
            while not expressions.accept("]"):
                outputs.append(expressions.expect("name"))
                expressions.accept(",")
        else:
            outputs.append(expressions.expect("name"))
        name = "".join(outputs)
        if expressions.accept("="):
            name = scanner.text
        else:
            outputs = []
        # MATLAB calls a function by its file's name, so people leave any name here.
        while scanner.kind not in (")", END_OF_FILE, *_SEPARATORS):
            if expressions.accept("("):
                while expressions.accept("name") or expressions.accept(","):
                    pass
            else:
                scanner.advance()
        expressions.accept(")")
        return name, tuple(outputs)

    def _block(self) -> tuple[Statement, ...]:
        statements = []
        self._skip_separators()
        while self._scanner.kind != END_OF_FILE and not self._at(*_BLOCK_ENDS):
            statements.append(self._statement())
            if self._scanner.kind not in (END_OF_FILE, *_SEPARATORS) and not self._at(*_ENDS):
                raise self._expressions.unexpected("the end of the statement")
            self._skip_separators()
        return tuple(statements)

    def _statement(self) -> Statement:
        scanner, expressions = self._scanner, self._expressions
        line = scanner.line
        if self._at("if"):
            return self._if()
        if self._at("for"):
            return self._for()
        if self._at(*_UNSUPPORTED):
            raise MatlabError(
                f"'{scanner.text}' blocks are not read. Write the values into the tables", line
            )
        if scanner.kind == "[":
            return syntax.Assignment(self._targets(), expressions.expression(), line)
        if scanner.kind != "name":
            raise expressions.unexpected("a statement, such as mpc.bus = [,")
        target = expressions.reference()
        if expressions.accept("="):
            return syntax.Assignment((target,), expressions.expression(), line)
        if target.steps:
            return syntax.Command(target.name, None, line)
        has_words = scanner.kind in ("name", "string", "number")
        return syntax.Command(target.name, scanner.take_command_words() if has_words else (), line)

    def _targets(self) -> tuple[syntax.Reference | None, ...]:
        expressions = self._expressions
        expressions.expect("[")
        targets: list[syntax.Reference | None] = []
        while not (targets and expressions.accept("]")):
            targets.append(None if expressions.accept("~") else expressions.reference())
            expressions.accept(",")
        expressions.expect("=")
        return tuple(targets)

    def _if(self) -> syntax.If:
        first_line = line = self._scanner.line
        branches: list[tuple[syntax.Expression, int, tuple[Statement, ...]]] = []
        with self._expressions.nested():
            while self._accept_word("elseif" if branches else "if"):
                branches.append((self._expressions.expression(), line, self._block()))
                line = self._scanner.line
            if self._accept_word("else"):
                branches.append((1.0, line, self._block()))
        self._close("if", first_line)
        return syntax.If(tuple(branches), first_line)

    def _for(self) -> syntax.For:
        expressions, line = self._expressions, self._scanner.line
        self._scanner.advance()
        with expressions.nested():
            parenthesised = expressions.accept("(")
            variable = expressions.expect("name")
            expressions.expect("=")
            values = expressions.expression()
            if parenthesised:
                expressions.expect(")")
            body = self._block()
        self._close("for", line)
        return syntax.For(variable, values, body, line)

    def _close(self, keyword: str, line: int) -> None:
        if not self._accept_word(*_ENDS):
            raise MatlabError(f"this '{keyword}' has no 'end'. Add it", line)
