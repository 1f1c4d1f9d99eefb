"""Lists all that a user's program can depend on, one thing to a line.

To pin a new release, add its list beside the others, and leave those as they are:

    PYTHONPATH=tests python tests/release/surface.py > tests/release/surface-VERSION.txt
"""

import inspect
import tempfile
from enum import EnumType
from pathlib import Path
from typing import get_args, get_type_hints

import typer

import factsplan
from factsplan._cli.main import app
from factsplan._study.json_schema import study_schema
from support.grids import bus, line, price, triangle, unit, write_case, write_study
from support.stores import alter, command_json, outage_triangle, sql


def surface(folder):
    lines = [*python_names(), *command_lines(), *study_keys(study_schema())]
    store = folder / "store"
    for name, printed in printed_json(folder, "--store", store):
        lines += json_keys(f"json {name} ", printed)
    return sorted({*lines, *sql_names(store)})


def python_names():
    for name in factsplan.__all__:
        thing = getattr(factsplan, name)
        yield f"python {name}"
        if not inspect.isclass(thing):
            yield from arguments(name, thing)
            continue
        yield from (f"python {name} is a {base.__name__}" for base in thing.__mro__[1:-1])
        for member in (attribute for attribute in dir(thing) if not attribute.startswith("_")):
            if not hasattr(Exception, member):
                yield f"python {name}.{member}"
            if inspect.isfunction(method := getattr(thing, member)):
                yield from arguments(f"{name}.{member}", method)


def arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"python {name}({parameter.name})"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"python {name}({parameter.name}) is at {place}"
        if parameter.default is not parameter.empty:
            yield f"python {name}({parameter.name}) defaults to {parameter.default!r}"


def command_lines():
    root = typer.main.get_command(app)
    for name, command in {"factsplan": root, **root.commands}.items():
        yield f"command {name}"
        places = [param for param in command.params if param.param_type_name == "argument"]
        hints = get_type_hints(inspect.unwrap(command.callback))
        for param in command.params:
            spellings = [f"argument {places.index(param)}"] if param in places else param.opts
            for spelling in (*spellings, *param.secondary_opts):
                traits = [f"takes {choice}" for choice in choices(hints[param.name])]
                traits += [f"reads {param.envvar}"] * bool(param.envvar)
                traits += ["repeats"] * param.multiple + ["is optional"] * (not param.required)
                traits += [f"defaults to {param.default}"] * bool(param.default)
                yield from (f"command {name} {spelling} {trait}".strip() for trait in ("", *traits))


def choices(hint):
    if isinstance(hint, EnumType):
        return [member.value for member in hint]
    return [value for inner in get_args(hint) for value in choices(inner)]


def study_keys(schema, node=None, path=""):
    node = schema if node is None else node
    if "$ref" in node:
        yield from study_keys(schema, schema["$defs"][node["$ref"].rpartition("/")[2]], path)
    for choice in (*node.get("anyOf", ()), *node.get("oneOf", ())):
        yield from study_keys(schema, choice, path)
    for value in node.get("enum", [node["const"]] if "const" in node else []):
        yield f"study {path} takes {value}"
    for inner, step in (("items", "[]"), ("additionalProperties", ".*")):
        if isinstance(node.get(inner), dict):
            yield from study_keys(schema, node[inner], path + step)
    for key, child in node.get("properties", {}).items():
        inner = f"{path}.{key}".lstrip(".")
        yield f"study {inner}"
        if key not in node.get("required", ()):
            yield f"study {inner} is optional"
        if isinstance(child.get("default"), str | int | float):
            yield f"study {inner} defaults to {child['default']!r}"
        yield from study_keys(schema, child, inner)


def printed_json(folder, *store):
    """Of each command, on studies that leave none of its lists empty."""

    def call(name, *words, **settings):
        return name, command_json(name, *words, *store, **settings)

    study = outage_triangle(folder)
    yield "check", command_json("check", study)
    yield call("submit", study, "--dry-run")
    yield call("sweep", study, "--set", "name=a", "--dry-run")
    yield call("sweep", study, "--set", "name=a", "--dry-run", "--submit")
    yield call("evaluate", study, "--build", "2-3", "--run-id", "given")
    yield call("run", study, "--run-id", "full", "--alternatives", 2, "--by-device-count")
    yield call("resume", "full")
    yield call("verify", "full", "--ac")

    ranked = outage_triangle(folder, candidates={"top": 1}, contingencies={"top": 1})
    yield "check", command_json("check", ranked)
    yield call("run", ranked, "--run-id", "ranked")
    insecure = triangle(
        folder,
        contingencies={"branches": [3], "probability": 1e-6},
        operation={"ramp_fraction": 0},
        grid={"emergency_rating": 0.5},
    )
    yield call("run", insecure, "--run-id", "insecure")
    weak = line(1, 2, x=0.4)
    write_case(folder / "grid.m", [bus(1, kind=3), bus(2, 110)], [unit(1, 200)], [weak], [price(1)])
    yield call("run", write_study(folder), "--run-id", "low_voltage")
    yield call("verify", "low_voltage", "--ac")

    yield call("list")
    for run in ("full", "ranked", "insecure"):
        yield call("show", run)
    for pair in (("full", "given"), ("given", "full"), ("full", "ranked")):
        name, printed = call("compare", *pair)
        # Each is what `show` prints, so its outermost keys are enough.
        yield name, printed | {side: dict.fromkeys(printed[side]) for side in ("first", "second")}
    alter(store[1] / "runs" / "given", "plan_flows", "UPDATE t SET flow_mw = flow_mw + 1")
    yield call("verify", "given", status=1)


def json_keys(path, value):
    if isinstance(value, list):
        for item in value:
            yield from json_keys(f"{path}[]", item)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from json_keys(f"{path}.{key}", inner)


def sql_names(store):
    for table in sql("SELECT name, column_names, column_types FROM (SHOW ALL TABLES)", store):
        yield f"sql {table['name']}"
        for column, kind in zip(table["column_names"], table["column_types"], strict=True):
            yield f"sql {table['name']}.{column} {kind}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*surface(Path(scratch)), sep="\n")
