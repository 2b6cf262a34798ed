"""The public interface as lines of text: signatures, job keys and flags.

`python tests/interface.py` adds what is new to fixtures/interface.txt. It removes nothing.
"""

import argparse
import dataclasses
import inspect
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BeforeValidator

import hpcseis
from hpcseis.cli.main import _parser
from hpcseis.settings.section import section_of
from hpcseis.tasks.catalogue import TASKS, find_task

PINNED = Path(__file__).parent / "fixtures/interface.txt"
HAS_TORCH = find_spec("torch") is not None


def public_objects():
    """Every public function, class, method and property, by its name."""
    found = {name: getattr(hpcseis, name) for name in hpcseis.__all__ if name != "__version__"}
    if HAS_TORCH:
        torch = import_module("hpcseis.torch")
        found |= {f"torch.{name}": getattr(torch, name) for name in torch.__all__}
    for name, owner in list(found.items()):
        members = vars(owner) if inspect.isclass(owner) else ()
        fields = getattr(owner, "__dataclass_fields__", ())
        found |= {
            f"{name}.{member}": getattr(owner, member)
            for member in members
            if not member.startswith("_") and member not in fields
        }
    return found


def parameters(value):
    is_called = callable(value) and value is not hpcseis.Result
    if not is_called or (inspect.isclass(value) and issubclass(value, Exception)):
        return []
    return [one for one in inspect.signature(value).parameters.values() if one.name != "self"]


def _python_lines():
    yield from (f"python steps.{name}" for name in hpcseis.steps.__all__)
    for name, value in public_objects().items():
        given = parameters(value)
        variable = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
        needed = [p.name for p in given if p.default is p.empty and p.kind not in variable]
        yield f"python {name}" + (f"({', '.join(needed)})" if callable(value) else "")
        for place, one in enumerate(given):
            where = f" at {place}" if one.kind is one.POSITIONAL_OR_KEYWORD else ""
            if one.default is not one.empty:
                yield f"python {name}: {one.name}={one.default!r}{where}"
            elif one.kind in variable:
                yield f"python {name}: {'*' if one.kind is one.VAR_POSITIONAL else '**'}"
        if dataclasses.is_dataclass(value):
            fields = (field.name for field in dataclasses.fields(value))
            yield from (f"python {name}.{field}" for field in fields if not field.startswith("_"))


def _choices(annotation):
    inner = get_args(annotation)
    if isinstance(annotation, BeforeValidator):
        return tuple(getattr(annotation.func, "keywords", {}).get("choices", ()))
    return inner if get_origin(annotation) is Literal else sum(map(_choices, inner), ())


def choices_of(field):
    """The names that a key takes."""
    return sum(map(_choices, [field.annotation, *field.metadata]), ())


def _key_lines(section, path, seen):
    """Sections that have been `seen` are not spelt out again, unless that is None."""
    for name, field in section.model_fields.items():
        key, inner = f"{path}{name}", section_of(field.annotation)
        is_plain = not (inner or field.is_required() or field.default is None)
        yield f"job {key}" + " is needed" * field.is_required() + f" = {field.default}" * is_plain
        yield from (f"job {key} may be {choice}" for choice in choices_of(field))
        if inner and inner not in (seen or ()):
            if seen is not None:
                seen.add(inner)
            yield from _key_lines(inner, f"{key}.", seen)


def _flag_lines(parser, command):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from _flag_lines(inner, f"{command} {name}")
        else:
            yield from (f"{command} {flag}" for flag in action.option_strings or [action.metavar])


def interface_lines(each_section_once=True):
    lines = {*_python_lines(), *_flag_lines(_parser(), "command")}
    seen = set() if each_section_once else None
    for task in sorted(TASKS):
        lines |= set(_key_lines(find_task(task).settings, f"{task}: ", seen))
    return lines


def pinned_lines():
    return set(PINNED.read_text().splitlines())


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(pinned_lines() | interface_lines())) + "\n")
