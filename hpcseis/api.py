"""The public functions that work on arrays, without a job file."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.survey import SourceKind, Survey
from hpcseis.io.line import open_line
from hpcseis.io.overrides import Overrides
from hpcseis.io.trace_writer import survey_headers, write_records
from hpcseis.kirchhoff.migration import MigrationOptions
from hpcseis.kirchhoff.offsets import classify_offsets
from hpcseis.kirchhoff.sections import load_sections
from hpcseis.kirchhoff.time_migration import TimeMigration
from hpcseis.parallel.threads import available_cores, thread_map
from hpcseis.signal.wavelets import Wavelet
from hpcseis.velocity.models import check_velocity
from hpcseis.wave.discretization import WaveOptions
from hpcseis.wave.engine import Engine, Shot


def read_traces(path: str | os.PathLike[str]) -> tuple[Floats, Survey]:
    """The live traces of an SU or SEG-Y file as float32 (trace, time), and their survey."""
    line = open_line([Path(path)], Overrides())
    return line.read(), line.survey


def write_su(path: str | os.PathLike[str], traces: ArrayLike, survey: Survey) -> None:
    """Write (trace, time) samples as little-endian SU, with the survey in the headers."""
    samples = _checked(traces, _trace_axes(survey))
    write_records(Path(path), "su", survey_headers(survey), ((s, samples[s]) for s in survey.shots))


def migrate_time(
    traces: ArrayLike,
    survey: Survey,
    velocity: Field,
    *,
    source: SourceKind = "point",
    max_angle: float = MigrationOptions.max_angle,
    antialias: float = MigrationOptions.antialias,
    max_stretch: float = MigrationOptions.max_stretch,
    offset_step: float | None = None,
    threads: int | None = None,
) -> tuple[Field, Field]:
    """Kirchhoff time migration of (trace, time) samples onto the (x, t) axes of an RMS velocity.

    Returns the stack (x, t) and a gather at every column (x, offset, t). The keywords are the
    `pstm` settings of a job. Reference: Maciel (2011), chapter 2.
    """
    samples = _checked(traces, _trace_axes(survey))
    if [axis.name for axis in velocity.axes] != ["x", "t"]:
        raise InputError("time migration needs an RMS velocity on axes named x and t")
    check_velocity(velocity)
    (x, t), threads = velocity.axes, threads or len(available_cores())
    options = MigrationOptions(source, max_angle, antialias, max_stretch)
    classes, everything = classify_offsets(survey, offset_step), np.arange(len(survey))
    sections = load_sections(
        samples.__getitem__, survey, classes, everything, source, t.step, threads
    )
    migration = TimeMigration(x.values, t, velocity.values, options, survey.time.last)
    gathers = np.zeros((x.n, classes.axis.n, t.n), np.float32)
    for slot, columns, image in migration.images(sections, threads):
        gathers[columns, sections[slot].number] = image
    stack = migration.mean(gathers.sum(axis=1, dtype=float), classes.axis.values[classes.filled])
    return Field(stack, (x, t)), Field(gathers, (x, classes.axis, t))


class WaveOperator:
    """Acoustic waves, (1/v^2) u_tt - laplacian(u) = w(t) delta(x - xs), for every shot of a survey.

    `velocity` is on (x, z). Traces are (trace, time), and a perturbation is dv/v as (x, z). The
    keywords are the `wave` settings of a job, with `memory` in bytes for each thread; also
    `dtype` ("float32" or "float64"), and `every_step`, which stores the source wavefield at every
    step and so makes `born_adjoint` exact.
    """

    def __init__(
        self,
        velocity: Field,
        survey: Survey,
        wavelet: Wavelet,
        *,
        threads: int | None = None,
        **settings: Any,
    ) -> None:
        self._engine = Engine(velocity, survey, wavelet, WaveOptions(**settings))
        self._threads = threads or len(available_cores())

    @property
    def source_time(self) -> Axis:
        """The survey's time axis, begun early enough to hold the wavelet."""
        return self._engine.time_axis.source_time

    def forward(self, source: ArrayLike | None = None) -> Floats:
        """The traces of the wavelet, or of `source`, sampled on `source_time`, within its band."""
        samples = None if source is None else self._fitted(source, self.source_time)
        return self._gathered(lambda shot: shot.forward(samples))

    def adjoint(self, traces: ArrayLike) -> Floats:
        """The transpose of `forward`: from traces to a source."""
        return self._summed(Shot.adjoint, traces)

    def born(self, perturbation: ArrayLike) -> Floats:
        """The derivative of `forward` along a perturbation."""
        values = self._fitted(perturbation, *self._engine.velocity.axes)
        return self._gathered(lambda shot: shot.born(values))

    def born_adjoint(self, traces: ArrayLike) -> Floats:
        """The transpose of `born`. Of a residual, it is the gradient of half its energy by dv/v."""
        return self._summed(Shot.born_adjoint, traces)

    def _fitted(self, values: ArrayLike, *axes: Axis) -> Floats:
        return _checked(values, axes, self._engine.options.dtype)

    def _each_shot(self, work: Callable[[Shot], Floats]) -> Iterator[Floats]:
        numbers = range(len(self._engine.survey.shots))
        threads = min(self._threads, len(numbers))
        return thread_map(lambda number: work(self._engine.shot(number)), numbers, threads)

    def _gathered(self, verb: Callable[[Shot], Floats]) -> Floats:
        survey = self._engine.survey
        traces = np.empty((len(survey), survey.time.n), self._engine.options.dtype)
        for rows, shot in zip(survey.shots, self._each_shot(verb), strict=True):
            traces[rows] = shot
        return traces

    def _summed(self, verb: Callable[[Shot, Floats], Floats], traces: ArrayLike) -> Floats:
        survey = self._engine.survey
        samples = self._fitted(traces, *_trace_axes(survey))
        parts = self._each_shot(lambda shot: verb(shot, samples[survey.shots[shot.number]]))
        return sum(parts, np.zeros(()))


def _trace_axes(survey: Survey) -> tuple[Axis, Axis]:
    return Axis("trace", len(survey), 1), survey.time


def _checked(values: ArrayLike, axes: tuple[Axis, ...], dtype: str = "float32") -> Floats:
    array = Field(np.asarray(values, dtype), axes).values
    if not np.isfinite(array).all():
        raise InputError("the array holds values that are not finite: remove or zero them")
    return array
