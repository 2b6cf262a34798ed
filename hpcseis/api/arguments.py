"""Checking the arrays, wavelets and settings that the public functions are given."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.axis_matching import aligned
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import GivenAxes
from hpcseis.core.geometry.survey import Survey
from hpcseis.settings.section import choices_hint, validate
from hpcseis.signal.wavelets import ShotWavelets, Wavelet

log = logging.getLogger(__name__)

Grid = tuple[Axis | None, Axis | None]

_CHECKED_AT_ONCE = 4096  # traces


def checked_array(
    values: ArrayLike, axes: Sequence[Axis], dtype: DTypeLike = "float32", lenient: bool = False
) -> Floats:
    """Check for finite values on `axes`. A field on other axes fails, or warns if `lenient`."""
    if isinstance(values, Field):
        try:
            values = aligned(values.values, values.axes, axes)
        except InputError as error:
            if not lenient:
                raise
            log.warning("%s. Its samples are taken as they are", error)
    array = Field(np.asarray(values, dtype), tuple(axes)).values
    if not np.isfinite(array).all():
        raise InputError("the array holds values that are not finite: remove or zero them")
    return array


def checked_traces(traces: ArrayLike, survey: Survey) -> np.ndarray:
    """Check that samples fit a survey and are finite. They may be on disk, so go by blocks."""
    samples = Field(np.asarray(traces), (Axis("trace", len(survey), 1), survey.time)).values
    if samples.dtype.kind not in "fiu":
        samples = samples.astype(np.float32)
    for first in range(0, len(samples), _CHECKED_AT_ONCE):
        if not np.isfinite(samples[first : first + _CHECKED_AT_ONCE]).all():
            raise InputError("the traces hold values that are not finite: remove or zero them")
    return samples


def checked_survey(survey: Survey, may_mix_components: bool = False) -> Survey:
    """Check for a Survey, since arguments in the wrong order are a common slip."""
    if not isinstance(survey, Survey):
        raise InputError(f"`survey` must be a Survey, not {type(survey).__name__}: check the order")
    if not (may_mix_components or isinstance(survey.component, str)):
        raise InputError(
            "the survey has several components, and this method takes one: choose "
            f"the traces of one, as with survey.component == '{survey.component[0]}'"
        )
    return survey


def checked_wavelet(wavelet: Wavelet | Sequence[Wavelet], shots: int | None) -> Wavelet:
    """Check for one wavelet or, if the number of `shots` is given, for a list with one per shot."""
    given = tuple(wavelet) if isinstance(wavelet, Sequence) and shots else (wavelet,)
    members = tuple(one for one in given if isinstance(one, Wavelet))
    if len(members) < len(given):
        message = "a wavelet must be Ricker(frequency) or SampledWavelet(samples, step)"
        raise InputError(f"{message}, or a list of those" if shots else message)
    if not isinstance(wavelet, Sequence):
        return wavelet
    if len(members) != shots:
        raise InputError(
            f"the survey has {shots} shots: give one wavelet or {shots}, not {len(members)}"
        )
    return ShotWavelets(members)


def given_axes(grid: Sequence[Axis] | None, vertical: str) -> GivenAxes:
    """The axes named x, y and `vertical` among those given."""
    given = (grid,) if isinstance(grid, Axis) else grid or ()
    axes = {getattr(axis, "name", None): axis for axis in given if axis is not None}
    if not set(axes) <= {"x", "y", vertical}:
        raise InputError(
            f"`grid` takes an Axis named x, one named {vertical}, or both; in 3-D y too"
        )
    return GivenAxes(axes.get("x"), axes.get(vertical), axes.get("y"))


def checked_grid(grid: Sequence[Axis] | None, vertical: str) -> Grid:
    """The given x and vertical axes of a 2-D line. An axis y is refused."""
    if (axes := given_axes(grid, vertical)).y is not None:
        raise InputError("`grid` has an axis y, but the survey is a 2-D line: leave it out")
    return axes.x, axes.down


def split_functions(
    given: Any, builtin: Collection[str]
) -> tuple[list[str], dict[str, Callable[..., Any]]]:
    """Split one or a list of names and functions into all names, and the functions by name."""
    names, functions = [], dict[str, Callable[..., Any]]()
    for one in given if isinstance(given, list | tuple) else [given]:
        name = getattr(one, "__name__", "") if callable(one) else str(one).strip().lower()
        if callable(one):
            name = name if name.isidentifier() else "own"
            while name in {*builtin, *functions, "objective", "penalty", "start", "scan"}:
                name += "_"
            functions[name] = one
        names.append(name)
    return names, functions


def validated(function: str, settings: Mapping[str, Any], *sections: Any) -> list[Any]:
    """Sort keywords into the job `sections` that they belong to, and validate them as a job's."""
    remaining, found = dict(settings), []
    for section in sections:
        own = {key: remaining.pop(key) for key in section.model_fields if key in remaining}
        found.append(validate(section, own, Path.cwd(), function))
    for key in remaining:
        known = [name for section in sections for name in section.model_fields]
        raise InputError(f"{function} has no setting '{key}'. {choices_hint(key, known)}")
    return found
