"""The study file's schema, and the ways in which it may be saved or changed."""

import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest

from factsplan._basics.errors import InputError
from factsplan._store.write.inputs import input_hash
from factsplan._study.json_schema import study_schema
from factsplan._study.load import example_names, load_study
from support.running import example

ROOT = Path(__file__).parent.parent.parent
SCHEMA = json.loads((ROOT / "schemas" / "study.schema.json").read_text())


def test_the_json_schema_is_the_one_that_the_code_generates():
    assert study_schema() == SCHEMA


def test_the_json_schema_accepts_the_examples_and_refuses_a_typo():
    for name in example_names():
        jsonschema.validate(tomllib.loads(example(name).read_text()), SCHEMA)
    with pytest.raises(jsonschema.ValidationError, match="rating_scal"):
        jsonschema.validate({"grid": {"case": "a.m", "rating_scal": 1}}, SCHEMA)


def test_every_key_is_in_the_manual():
    manual = "".join((ROOT / "docs" / page).read_text() for page in ("study.md", "horizon.md"))
    manual = re.sub(r"`(?:horizon|futures|changes)\.", "`", manual)
    keys = {key for table in SCHEMA["$defs"].values() for key in table["properties"]}
    assert [
        key for key in sorted(keys) if f"`{key}`" not in manual and f".{key}]" not in manual
    ] == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = example("rts24").read_text().replace("[grid]", "[Grid] # Süd").replace("hours", "HOURS")
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert input_hash(load_study(tmp_path / "saved.toml")) == input_hash(load_study("rts24"))


def test_overrides_reach_any_key():
    problem = load_study("rts24", {"load_levels[2].scale": 0.5, "device.annual_cost": 7}).problem
    assert [level.scale for level in problem.levels] == [1.0, 0.5, 0.7]
    assert set(problem.sites.annual_cost) == {7}


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("load_levels[4].scale", "no entry 4"),
        ("load_levels[0].scale", "no entry 0"),
        ("load_levels.scale", "say which entry"),
        ("grid.case.x", "lies under a value"),
        ("grid..x", "is not a study key"),
        ("grid.rating_scal", "unknown key"),
    ],
)
def test_a_bad_override_is_refused(key, expected):
    with pytest.raises(InputError, match=expected):
        load_study("rts24", {key: 1})
