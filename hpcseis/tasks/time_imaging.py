"""What pstm and mva share: their keys and their grid."""

import logging

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.job.common import AxisSettings, Job, TimeGridSettings
from hpcseis.job.data import DataSettings, open_data
from hpcseis.job.settings import Settings
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.kirchhoff.time_migration import TimeMigration, compile_kernels
from hpcseis.tasks.section_imaging import KirchhoffSettings, SectionImaging, image_columns
from hpcseis.tasks.task import Context

log = logging.getLogger(__name__)


class TimeJob(Job):
    data: DataSettings
    """The line."""
    grid: TimeGridSettings = TimeGridSettings()
    """The image's axes."""
    wavelet: WaveletSettings = WaveletSettings()
    """Only `delay` matters to this task."""
    pstm: KirchhoffSettings = KirchhoffSettings()
    """The migration."""


def time_imaging(job: TimeJob, gather_spacing: float | None) -> SectionImaging:
    data = open_data(job.data, job.wavelet.delay)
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
    if np.ptp(np.concatenate([survey.source_z, survey.receiver_z])) > 30:
        log.warning("time migration takes the surface as flat, and the line's elevation varies")
    settings = job.pstm.resolved(gather_spacing=gather_spacing)
    return SectionImaging.of(data, image_columns(job.grid.x, survey), t, job.data.source, settings)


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
