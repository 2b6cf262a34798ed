"""A commented job file, generated from the settings themselves."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic.fields import FieldInfo

from hpcseis.job.loading import to_yaml
from hpcseis.settings.section import Settings, section_of


def job_template(
    task: str,
    job: type[Settings],
    filled: Mapping[str, Any] | None = None,
    remarks: Sequence[str] = (),
) -> str:
    """The text of a task's job file, with the optional keys commented out.

    Required keys hold examples, unless they are `filled`. The `remarks` head the file as comments.
    """
    filled = filled or {}
    lines = [f"# {(job.__doc__ or '').strip()}", "# Keys that are commented out are optional."]
    lines += [f"# {line}" for remark in remarks for line in remark.splitlines()]
    lines += ["", f"task: {task}"]
    for name, field in job.model_fields.items():
        if name != "task":
            is_needed = field.is_required() or field.json_schema_extra == {"usual": True}
            lines += ["", *_entry(name, field, 0, filled, name in filled or is_needed)]
    return "\n".join(lines) + "\n"


def documented_section(field: FieldInfo) -> type[Settings] | None:
    """The section that a key holds, if each of its keys has a description."""
    section = section_of(field.annotation)
    is_documented = section and all(key.description for key in section.model_fields.values())
    return section if is_documented else None


def _entry(
    name: str, field: FieldInfo, depth: int, filled: Mapping[str, Any], active: bool
) -> Iterator[str]:
    indent, section = "  " * depth, documented_section(field)
    yield from (f"{indent}# {line}" for line in textwrap.wrap(field.description or "", 94))
    shown = filled.get(name, field.examples[0] if field.examples else field.default)
    if section and depth == 0:
        # An empty section means its defaults, so its heading can always stand.
        yield f"{name}:"
        given = shown if active and isinstance(shown, dict) else {}
        for key, inner in section.model_fields.items():
            is_active = key in given or (active and inner.is_required())
            yield from _entry(key, inner, 1, given, is_active)
    else:
        yield f"{indent}{'' if active else '# '}{name}: {inline(shown)}"


def inline(value: Any) -> str:
    """A value as YAML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {inline(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline, value)) + "]"
    return to_yaml([value]).strip()[1:-1]
