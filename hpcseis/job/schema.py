"""The JSON Schema of job files, by which an editor completes and checks their keys.

pydantic's own schema would refuse the short forms, such as `velocity: 2000`. This one allows them.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BeforeValidator, ByteSize
from pydantic.fields import FieldInfo

from hpcseis.settings.section import Settings

Schema = dict[str, Any]

_PLAIN: dict[type, Any] = {
    NoneType: "null",
    bool: "boolean",
    int: "integer",
    float: "number",
    str: "string",
    Path: ["string", "number"],  # a name may look like a number
    ByteSize: ["string", "number"],
}
_SHORT_FORM: Schema = {"type": ["string", "number", "boolean", "array"]}


def job_schema(jobs: Mapping[str, type[Settings]]) -> Schema:
    """The schema, whose keys depend on the job's `task`."""
    sections: dict[str, Schema] = {}
    by_task = [
        {
            "if": {"properties": {"task": {"const": task}}, "required": ["task"]},
            "then": _type_schema(job, sections),
        }
        for task, job in jobs.items()
    ]
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "An hpcseis job",
        "type": "object",
        "properties": {"task": {"enum": list(jobs), "description": "The task to run."}},
        "required": ["task"],
        "allOf": by_task,
        "definitions": sections,
    }


def _section_schema(section: type[Settings], sections: dict[str, Schema]) -> Schema:
    early = section.__pydantic_decorators__.field_validators.values()
    expanded = {key for one in early if one.info.mode == "before" for key in one.info.fields}
    fields = section.model_fields
    schema = {
        "type": "object",
        "properties": {key: _key_schema(fields[key], key in expanded, sections) for key in fields},
        "required": [key for key in fields if fields[key].is_required()],
        "additionalProperties": False,
    }
    has_short_forms = any("expand" in vars(one) for one in section.__mro__ if one is not Settings)
    return {"anyOf": [schema, _SHORT_FORM]} if has_short_forms else schema


def _key_schema(field: FieldInfo, has_short_forms: bool, sections: dict[str, Schema]) -> Schema:
    forms = [_validated(field.annotation, field.metadata, sections)]
    forms += [_SHORT_FORM] if has_short_forms else []
    forms += [] if field.is_required() else [{"type": "null"}]
    schema = _any_of(forms)
    if field.description:
        schema["description"] = " ".join(field.description.split())
    if isinstance(field.default, bool | int | float | str):
        schema["default"] = field.default
    return schema | ({"examples": field.examples} if field.examples else {})


def _validated(annotation: Any, rules: Sequence[Any], sections: dict[str, Schema]) -> Schema:
    """The schema of a type with its validators, which may accept short forms of the value."""
    schema = _type_schema(annotation, sections)
    for rule in rules:
        if isinstance(rule, BeforeValidator):
            if choices := getattr(rule.func, "keywords", {}).get("choices"):
                one = {"enum": list(choices)}
                is_list = get_origin(annotation) is tuple
                return _any_of([one, {"type": "array", "items": one}] if is_list else [one])
            return _any_of([schema, _SHORT_FORM])
    return schema


def _type_schema(annotation: Any, sections: dict[str, Schema]) -> Schema:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _validated(inner[0], inner[1:], sections)
    if origin in (Union, UnionType):
        return _any_of([_type_schema(one, sections) for one in inner])
    if origin is Literal:
        return {"enum": list(inner)}
    if origin in (tuple, list):
        items = [_type_schema(one, sections) for one in inner if one is not ...]
        return {"type": "array", "items": _any_of(items)}
    if origin is dict:
        return {"type": "object", "additionalProperties": _type_schema(inner[1], sections)}
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        name = f"{annotation.__module__.removeprefix('hpcseis.')}.{annotation.__name__}"
        if name not in sections:
            sections[name] = _section_schema(annotation, sections)
        return {"$ref": f"#/definitions/{name}"}
    return {"type": _PLAIN[annotation]}


def _any_of(forms: Sequence[Schema]) -> Schema:
    flat = [one for form in forms for one in form.get("anyOf", [form])]
    distinct = [form for k, form in enumerate(flat) if form not in flat[:k]]
    # Keywords beside a reference would be ignored.
    is_alone = len(distinct) == 1 and "$ref" not in distinct[0]
    return dict(distinct[0]) if is_alone else {"anyOf": distinct}
