"""What pstm and mva share: their keys and their grid."""

import logging
from dataclasses import replace

import numpy as np
from pydantic import PositiveFloat

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.survey import Survey
from hpcseis.job.common import AxisSettings, Job, TimeGridSettings
from hpcseis.job.data import Data, DataSettings, open_data
from hpcseis.job.settings import Settings, example
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.kirchhoff.time_migration import TimeMigration, compile_kernels
from hpcseis.tasks.section_imaging import KirchhoffSettings, SectionImaging, image_columns
from hpcseis.tasks.task import Context

log = logging.getLogger(__name__)

_DEEPEST_TOW = 50.0  # metres


class PstmSettings(KirchhoffSettings):
    replacement_velocity: PositiveFloat | None = example(2000, None)
    """Between the stations and the datum. Default: the velocity at the top of the image."""


class TimeJob(Job):
    data: DataSettings
    """The line."""
    grid: TimeGridSettings = TimeGridSettings()
    """The image's axes."""
    wavelet: WaveletSettings = WaveletSettings()
    """Only `delay` matters to this task."""
    pstm: PstmSettings = PstmSettings()
    """The migration."""


def time_imaging(job: TimeJob, gather_spacing: float | None) -> SectionImaging:
    data = _on_time_datum(open_data(job.data, job.wavelet.delay), job.data.datum)
    survey, record = data.survey, data.survey.time
    t = (
        Axis.covering("t", 0, record.last, record.step)
        if job.grid.t is None
        else job.grid.t.axis("t")
    )
    if not 0 <= t.origin < record.last - t.step:
        raise InputError(
            f"the grid ({t}) does not fit the record, which ends at {record.last:g} s: give "
            "grid.t in seconds, from zero or later"
        )
    settings = job.pstm.resolved(gather_spacing=gather_spacing)
    imaging = SectionImaging.of(
        data, image_columns(job.grid.x, survey), t, job.data.source, settings
    )
    return replace(
        imaging,
        options=replace(imaging.options, replacement_velocity=settings.replacement_velocity),
    )


def time_datum(survey: Survey) -> float:
    """The z of time zero if a job names no datum: 0 at sea, and on land the receivers' median."""
    shallowest = min(np.median(survey.source_z), np.median(survey.receiver_z))
    return 0.0 if 0 <= shallowest <= _DEEPEST_TOW else float(np.median(survey.receiver_z))


def _on_time_datum(data: Data, datum: float | None) -> Data:
    survey = data.survey
    if datum is not None or not (level := time_datum(survey)):
        return data
    log.info("time zero is at the receivers' median level, z = %g m", level)
    moved = Survey(
        survey.source_x,
        survey.receiver_x,
        survey.time,
        survey.source_z - level,
        survey.receiver_z - level,
    )
    return replace(data, survey=moved, level=level)


def resolved_sections(job: TimeJob, imaging: SectionImaging) -> dict[str, Settings]:
    """The job's `grid` and `pstm`, with what was chosen."""
    grid = TimeGridSettings(x=AxisSettings.of(imaging.x), t=AxisSettings.of(imaging.down))
    return {"grid": grid, "pstm": imaging.resolved(job.pstm)}


def time_migration(imaging: SectionImaging, x: Floats, t: Axis, velocity: Floats) -> TimeMigration:
    return TimeMigration(x, t, velocity, imaging.options, imaging.data.survey.time.last)


def migrate_line(imaging: SectionImaging, context: Context, velocity: Floats) -> dict[str, Field]:
    """The stack and the gathers, on the root."""
    context.compile(compile_kernels)
    migration = time_migration(imaging, imaging.x.values, imaging.down, velocity)
    return imaging.migrate(
        context,
        migration,
        lambda traces: imaging.load(traces, imaging.down.step, context.team.threads),
    )
