"""The base class of every section of a job file, and the messages for mistakes in one."""

import difflib
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import pydantic
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    model_validator,
)

from hpcseis.core.errors import InputError

_SYNONYMS = {"meters": "metres", "m": "metres", "ft": "feet", "sgy": "segy", "seg-y": "segy"}


class Settings(BaseModel):
    """A section. The docstring under each key is its description in `hpcseis init`."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Turn a section's short forms into its mapping."""
        return value

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        value = cls.expand(value)
        if not isinstance(value, Mapping):
            return value
        for key in value:
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {_suggestion(str(key), cls)}")
        return {
            key: _spelled(entry, cls.model_fields[key].annotation)
            for key, entry in value.items()
            if entry is not None
        }

    def resolved(self: "Section", **chosen: Any) -> "Section":
        """A copy with defaults that were derived from the data filled in."""
        return self.model_copy(update=chosen)


def _choices(annotation: Any) -> set[Any]:
    inner = get_args(annotation)
    return set(inner) if get_origin(annotation) is Literal else set().union(*map(_choices, inner))


def _spelled(value: Any, annotation: Any) -> Any:
    """The standard spelling of a choice that is given in any letter case, or by a synonym."""
    if not isinstance(value, str):
        return value
    word = value.strip().lower()
    word = _SYNONYMS.get(word, word)
    return word if word in _choices(annotation) else value


Section = TypeVar("Section", bound=Settings)


def example(value: Any, default: Any = ...) -> Any:
    """A key with no constant default, and the value that `hpcseis init` shows for it."""
    return pydantic.Field(default, examples=[value])


def usually(value: Any) -> Any:
    """A key that most jobs must have. `hpcseis init` shows this value, and not as a comment."""
    return pydantic.Field(None, examples=[value], json_schema_extra={"usual": True})


def job_folder(info: ValidationInfo) -> Path:
    """The folder at which the relative paths of the job being validated start."""
    return (info.context or {}).get("folder", Path.cwd())


def resolved_path(path: Path, info: ValidationInfo) -> Path:
    """A path that a job names, made absolute."""
    try:
        as_typed = job_folder(info) / path
        found = (as_typed if as_typed.exists() else job_folder(info) / path.expanduser()).resolve()
        # Windows' separators, and accents as another system composes them, name the same file.
        spellings = (
            unicodedata.normalize(form, str(found).replace("\\", "/")) for form in ("NFC", "NFD")
        )
        return next((one for one in (found, *map(Path, spellings)) if one.exists()), found)
    except (OSError, RuntimeError) as error:
        raise ValueError(
            f"{str(path)!r:.80} is not a usable path ({type(error).__name__})"
        ) from None


JobPath = Annotated[Path, AfterValidator(resolved_path)]


def section_of(annotation: Any) -> type[Settings] | None:
    """The section that a key holds, looking through `| None` and lists."""
    if isinstance(annotation, type) and not get_args(annotation):
        return annotation if issubclass(annotation, Settings) else None
    return next(filter(None, map(section_of, get_args(annotation))), None)


def _key_paths(section: type[Settings]) -> Iterator[str]:
    yield from section.model_fields
    for name, field in section.model_fields.items():
        if inner := section_of(field.annotation):
            yield from (f"{name}.{path}" for path in _key_paths(inner))


def _suggestion(key: str, section: type[Settings]) -> str:
    paths = {path.rpartition(".")[2]: path for path in reversed(list(_key_paths(section)))}
    if close := difflib.get_close_matches(key.lower(), paths, n=1, cutoff=0.65):
        return f"Did you mean '{paths[close[0]]}'?"
    return f"The keys here are: {', '.join(section.model_fields)}"


def choices_hint(given: Any, choices: list[str]) -> str:
    """A sentence that names the choice nearest to what was given, or else all of them."""
    close = difflib.get_close_matches(str(given).lower(), choices, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}"


def _chosen(name: Any, choices: Collection[str]) -> str:
    word = str(name).strip().lower()
    if (word := _SYNONYMS.get(word, word)) not in choices:
        raise ValueError(f"there is no '{name}'. {choices_hint(name, list(choices))}")
    return word


def _all_chosen(value: Any, choices: Collection[str]) -> list[str]:
    names = list(value) if isinstance(value, list | tuple) else [value]
    return [_chosen(name, choices) for name in names or [""]]


def one_of(choices: Collection[str]) -> BeforeValidator:
    """A validator for a key that takes one name, in any letter case."""
    return BeforeValidator(partial(_chosen, choices=choices))


def one_or_more_of(choices: Collection[str]) -> BeforeValidator:
    """A validator for a key that takes one name, or a list of them."""
    return BeforeValidator(partial(_all_chosen, choices=choices))


def rising(pair: tuple[float, float]) -> tuple[float, float]:
    """Validate a key that takes [least, greatest]."""
    if pair[0] >= pair[1]:
        raise ValueError(f"give [least, greatest], not {list(pair)}")
    return pair


def _in_metres_per_second(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] < 20:
        raise ValueError(f"give velocities in m/s, not {list(bounds)}")
    return rising(bounds)


VelocityBounds = Annotated[tuple[float, float], AfterValidator(_in_metres_per_second)]


def in_seconds(value: float) -> float:
    """Validate a time that is well under a second, and that people think of in milliseconds."""
    if abs(value) >= 2:
        raise ValueError(f"give seconds: {value:g} ms is {value / 1000:g}")
    return value


ShortTime = Annotated[float, pydantic.Field(gt=0), AfterValidator(in_seconds)]


def _in_record_time(window: tuple[float, float]) -> tuple[float, float]:
    if window[1] > 60:
        raise ValueError(f"give seconds, not {list(window)}")
    return rising(window)


TimeWindow = Annotated[tuple[float, float], AfterValidator(_in_record_time)]


def switch_as_number(value: Any) -> Any:
    """1 or 0 for a word such as true or off. Any other value stays as it is."""
    words = {"true": 1, "yes": 1, "on": 1, "false": 0, "no": 0, "off": 0}
    return words.get(str(value).lower(), value)


def switch_as_section(value: Any) -> Any:
    """Take true for a section with its defaults, and false for none."""
    is_word = isinstance(value, str | bool)
    return {1: {}, 0: None}.get(switch_as_number(value), value) if is_word else value


def validate(section: type[Section], values: Any, folder: Path, name: str) -> Section:
    """Check `values`; relative paths in them are taken from `folder`."""
    try:
        return section.model_validate(values, context={"folder": folder})
    except pydantic.ValidationError as error:
        details = error.errors()
    # A list that lost a bad entry is also reported as too short, which would only confuse.
    details = [detail for detail in details if detail["type"] != "too_short"] or details
    problems = [_problem(detail) for detail in details]
    separator = "\n  " if len(problems) > 1 else " "
    raise InputError(separator.join([f"{name}:", *problems]))


def _problem(detail: Any) -> str:
    place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in detail["loc"]).lstrip(".")
    if detail["type"] == "missing":
        return f"{place} is needed: add it (`hpcseis init TASK` shows every key)"
    if detail["type"] == "value_error":
        message = str(detail["ctx"]["error"])
    elif detail["type"] == "model_type":
        message = f"should be a mapping of keys to values, not {detail['input']!r:.60}"
    else:
        message = f"{detail['msg'].removeprefix('Input ')}, not {detail['input']!r:.60}"
    return f"{place}: {message}" if place else message


def _in_degrees(angle: float) -> float:
    if angle < 2:
        raise ValueError(
            f"{angle:g} degrees would leave next to nothing of an image: give degrees, not radians"
        )
    return angle


WidestAngle = Annotated[float, pydantic.Field(gt=0, le=90), AfterValidator(_in_degrees)]
