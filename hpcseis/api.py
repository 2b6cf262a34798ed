"""The public functions that work on arrays, without a job file."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.survey import SourceKind, Survey
from hpcseis.io.geometry import Overrides
from hpcseis.io.line import open_line
from hpcseis.io.su_writer import write_su_pieces
from hpcseis.kirchhoff.offsets import classify_offsets
from hpcseis.kirchhoff.sections import load_sections
from hpcseis.kirchhoff.time_migration import MigrationOptions, TimeMigration
from hpcseis.parallel.threads import available_cores
from hpcseis.velocity.models import check_velocity


def read_traces(path: str | os.PathLike[str]) -> tuple[Floats, Survey]:
    """The live traces of an SU or SEG-Y file as float32 (trace, time), and their survey."""
    line = open_line([Path(path)], Overrides())
    return line.read(), line.survey


def write_su(path: str | os.PathLike[str], traces: ArrayLike, survey: Survey) -> None:
    """Write (trace, time) samples as little-endian SU, with the survey in the headers."""
    samples = _checked(traces, survey)
    write_su_pieces(Path(path), survey, ((shot, samples[shot]) for shot in survey.shots))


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
    samples = _checked(traces, survey)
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
    for slot, columns, image in migration.images(sections, velocity.values, threads):
        gathers[columns, sections[slot].number] = image
    stack = migration.mean(gathers.sum(axis=1, dtype=float), classes.axis.values[classes.filled])
    return Field(stack, (x, t)), Field(gathers, (x, classes.axis, t))


def _checked(traces: ArrayLike, survey: Survey) -> Floats:
    samples = Field(np.asarray(traces, np.float32), (Axis("trace", len(survey), 1), survey.time))
    if not np.isfinite(samples.values).all():
        raise InputError("the traces hold values that are not finite: remove or zero them")
    return samples.values
