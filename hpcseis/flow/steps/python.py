"""The step that calls a Python function of the user's own."""

import importlib.util
import inspect
import pickle
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.step import Candidate, Entry, Step, nothing
from hpcseis.io.files import open_input
from hpcseis.settings.section import job_folder
from hpcseis.settings.switches import FlowStepSettings
from hpcseis.signal.shot import ShotGather

Scalar = bool | int | float | str

_FORM = "name it as `steps.py:despike` or `package.module:despike`"


class _Named(str):
    """The name of a function that was passed from Python, which also carries that function."""

    function: Callable[..., Any]

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            pickle.dumps(self.function)
        except (pickle.PicklingError, AttributeError, TypeError):
            return _refuse_to_send, (str(self),)  # one rank alone never unpickles its plan
        return _named, (self.function,)

    def __deepcopy__(self, memo: Any) -> "_Named":
        return self


def _refuse_to_send(name: str) -> None:
    raise InputError(
        f"process.flow: {name} cannot be sent to the other ranks: define it with `def` at the top "
        "of a module"
    )


def _named(function: Callable[..., Any]) -> _Named:
    name = getattr(function, "__qualname__", type(function).__qualname__)
    named = _Named(f"{getattr(function, '__module__', type(function).__module__)}:{name}")
    named.function = function
    return named


def _as_name(value: Any, info: ValidationInfo) -> str | None:
    if value is None:
        return None
    if callable(value) or isinstance(value, _Named):
        return value if isinstance(value, _Named) else _named(value)
    home, _, name = str(value).rpartition(":")
    if not (home.strip() and name.strip()):
        raise ValueError(f"{value!r:.60} is no function: {_FORM}")
    if home.strip().endswith(".py"):
        home = str((job_folder(info) / Path(home.strip()).expanduser()).resolve())
    return f"{home.strip()}:{name.strip()}"


def _typed(value: Any) -> Any:
    """Convert an argument to the number or boolean that it spells: a job file holds only text."""
    if isinstance(value, list | tuple):
        return list(map(_typed, value))
    if isinstance(value, str):
        for read in (int, float, lambda word: {"true": True, "false": False}[word.lower()]):
            with suppress(KeyError, ValueError):
                return read(value)
    return value


class PythonStep(FlowStepSettings):
    """Calls `function(traces, survey, **arguments)` on each shot, each midpoint or the line."""

    function: Annotated[str | None, PlainValidator(_as_name)] = None
    acts_on: Literal["shot", "midpoint", "line"] | None = None
    arguments: dict[str, Annotated[Scalar | list[Scalar], BeforeValidator(_typed)]] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare function, or its name, is `function`."""
        is_function = callable(value) or (isinstance(value, str) and bool({*":."} & {*value}))
        return super().expand({"function": value} if is_function else value)


@cache
def _module_in(path: Path, text: bytes) -> Any:
    """Import a module from a file. The cache runs it again only if its text has changed."""
    name = f"_hpcseis_step_{abs(hash((path, text)))}"
    spec = importlib.util.spec_from_loader(name, None, origin=str(path))
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    module.__file__ = str(path)
    sys.path.insert(0, str(path.parent))  # so that it can import its neighbours, as a script can
    try:
        exec(compile(text, path, "exec"), vars(module))
    finally:
        sys.path.remove(str(path.parent))
    return module


def _loaded(name: str) -> Callable[..., Any]:
    if isinstance(name, _Named):
        return name.function
    home, _, attribute = name.rpartition(":")
    try:
        if home.endswith(".py"):
            with open_input(Path(home)) as file:
                module = _module_in(Path(home), file.read())
        else:
            module = import_module(home)
    except InputError:
        raise
    except Exception as fault:
        raise InputError(f"{home} cannot be imported ({fault!r}): mend it, or {_FORM}") from fault
    if not callable(function := getattr(module, attribute, None)):
        raise InputError(f"{home} has no function `{attribute}`: check the name")
    return function


@dataclass(frozen=True, eq=False)
class _Call:
    """Calls the user's function on traces in the input's unit, and checks what it returns."""

    name: str
    function: Callable[..., Any]
    arguments: dict[str, Any]
    scale: float

    @classmethod
    def of(cls, settings: PythonStep, facts: LineFacts) -> "_Call":
        name = settings.function
        assert name is not None
        return cls(name, _loaded(name), settings.arguments or {}, facts.scale)

    def on(self, traces: Floats, stations: Survey) -> Floats:
        try:
            answer = self.function(traces * np.float32(self.scale), stations, **self.arguments)
        except Exception as fault:
            own = traceback.extract_tb(fault.__traceback__)[1:]
            where = f" in line {own[0].lineno}" if own else ""
            raise InputError(f"{self.name} raised {fault!r}{where}: mend it") from fault
        if not isinstance(answer, np.ndarray) or answer.shape != traces.shape:
            is_array = isinstance(answer, np.ndarray)
            what = f"the shape {answer.shape}" if is_array else repr(type(answer).__name__)
            raise InputError(
                f"{self.name} returned {what}: it must return an array of the shape of its "
                f"traces, {traces.shape}"
            )
        if answer.dtype.kind not in "fiu" or not np.isfinite(answer).all():
            raise InputError(f"{self.name} returned samples that are not real and finite: mend it")
        return np.asarray(answer / self.scale, np.float32)

    def __call__(self, shot: ShotGather) -> ShotGather:
        assert shot.stations is not None
        return shot.changed(self.on(shot.traces, shot.stations))


def _candidates(line: WorkingLine, facts: LineFacts, settings: PythonStep) -> list[Candidate]:
    call, acts_on = _Call.of(settings, facts), settings.acts_on or "shot"
    name = call.name.rpartition(":")[2]
    finding = f"{name} is called on {'the' if acts_on == 'line' else 'each'} {acts_on}"
    none = nothing(f"{name} gains no reflections")
    if acts_on == "shot":
        return [none, Candidate(finding, call)]
    gathers = line.stacking(facts, line.stored().traces).gathers

    def on_block(columns: range) -> tuple[Integers, Floats]:
        numbers = gathers.numbers(columns)
        if acts_on == "line":
            numbers = np.sort(numbers)
            return numbers, call.on(gathers.read(numbers), facts.survey[numbers])
        traces, column = gathers.read(numbers), gathers.column[numbers]
        for rows in np.split(np.arange(len(numbers)), np.flatnonzero(np.diff(column)) + 1):
            if len(rows):
                traces[rows] = call.on(traces[rows], facts.survey[numbers[rows]])
        return numbers, traces

    blocks = [range(facts.bins.n)] if acts_on == "line" else gathers.blocks()
    return [none, Candidate(finding, line.by_midpoints("calling", blocks, on_block))]


def _check(facts: LineFacts, settings: PythonStep, earlier: Sequence[Entry]) -> None:
    """Load the function and check its signature. If it acts on shots, try it on a raw shot."""
    if settings.function is None:
        raise InputError(f"it needs a `function`: {_FORM}")
    call = _Call.of(settings, facts)
    try:
        with suppress(ValueError):  # a compiled function need not tell its signature
            inspect.signature(call.function).bind(None, None, **call.arguments)
    except TypeError as fault:
        raise InputError(
            f"{call.name} cannot be called as function(traces, survey) with its `arguments` "
            f"({fault}): mend either"
        ) from None
    if (settings.acts_on or "shot") == "shot":
        call(facts.raw_shot)


STEP = Step("python", PythonStep, "steps.py:despike", _candidates, acts_on="line", check=_check)
