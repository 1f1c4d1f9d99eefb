"""Read a MATPOWER `.m` file."""

import re
from pathlib import Path

from factsplan._basics.errors import InputError
from factsplan._basics.text import read_text
from factsplan._grid.assembly import CASE_VARIABLES, MAX_CASE_BYTES, assemble_case, not_a_case
from factsplan._grid.case import Case
from factsplan._grid.matlab.interpreter import interpret
from factsplan._grid.matlab.limits import MatlabError, NotUnderstoodError
from factsplan._grid.matlab.parser import parse
from factsplan._grid.matlab.syntax import Program
from factsplan._grid.matlab.values import Value
from factsplan._grid.table_checks import keeping_faults

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_SIGN_OF_A_CASE = re.compile(
    r"^[^%\n]*?\b(?:bus|baseMVA|loadcase)\b|^[ \t]*function[ \t]*\[", re.MULTILINE
)


def read_m_file(path: Path, source: str) -> Case:
    text = read_text(path, limit_bytes=MAX_CASE_BYTES)
    # Said first, because a syntax error in some other kind of file would only mislead.
    if not _SIGN_OF_A_CASE.search(text):
        raise not_a_case(path)
    try:
        fields = _case_fields(parse(text))
    except MatlabError as error:
        message = f"{path}, line {error.line}: {error.reason}."
        if isinstance(error, NotUnderstoodError) and ". " not in error.reason:
            message += (
                " Correct it, or write the values as plain numbers, as MATPOWER's savecase does."
            )
        raise InputError(message) from None
    return keeping_faults(lambda: assemble_case(fields, path, source))


def _case_fields(program: Program) -> dict[str, Value]:
    outputs = program.outputs
    if outputs and len(outputs) >= 4:
        variables = interpret(program, outputs)
        names = (*_VERSION_1_OUTPUTS[:4], outputs[4]) if len(outputs) == 5 else _VERSION_1_OUTPUTS
        pairs = zip(names, outputs, strict=False)
        return {"version": "1"} | {key: variables[name] for key, name in pairs if name in variables}
    if outputs:
        struct = interpret(program, outputs[:1]).get(outputs[0])
    else:
        variables = interpret(program, ("mpc", *CASE_VARIABLES))
        struct = variables.get("mpc", variables)
    return struct if isinstance(struct, dict) else {}
