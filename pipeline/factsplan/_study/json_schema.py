"""The study file's JSON Schema. To renew it:

python -m factsplan._study.json_schema > schemas/study.schema.json
"""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from factsplan._study.spec import StudySpec


class _ForToml(GenerateJsonSchema):
    """TOML has no null: a key that may be None is simply left out."""

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        generated = super().default_schema(schema)
        if "default" in generated:
            generated["default"] = _without_none(generated["default"])
        return {key: value for key, value in generated.items() if value is not None}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: inner for key, inner in value.items() if inner is not None}
    return value


def study_schema() -> dict[str, Any]:
    schema = StudySpec.model_json_schema(schema_generator=_ForToml)
    return {"$schema": GenerateJsonSchema.schema_dialect, **schema}


if __name__ == "__main__":
    print(json.dumps(study_schema(), indent=2))
