"""What the tasks that image in time share: their keys, and the line on its grid."""

from typing import TypeVar

from hpcseis.job.common import Job, TimeGridSettings
from hpcseis.job.data.section import DataSettings, FileData, open_data
from hpcseis.job.medium.parameters import TimeAnisotropySettings
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.migration.kirchhoff.settings import PstmSettings
from hpcseis.migration.kirchhoff.time.imaging import plan_time_imaging


class TimeJob(Job):
    """The keys of every job that migrates in time."""

    data: DataSettings
    """The line, or the 3-D survey."""
    anisotropy: TimeAnisotropySettings = TimeAnisotropySettings()
    """VTI anisotropy. The velocity is then the NMO velocity."""
    grid: TimeGridSettings = TimeGridSettings()
    """The image's axes."""
    wavelet: WaveletSettings = WaveletSettings()
    """Only `delay` matters to this task."""
    pstm: PstmSettings = PstmSettings()
    """The migration."""


AnyTimeJob = TypeVar("AnyTimeJob", bound=TimeJob)


def open_time_imaging(
    job: AnyTimeJob, gather_spacing: float | None = None
) -> tuple[AnyTimeJob, FileData, SectionImaging]:
    """The job with its source, grid and migration resolved; its data, and their imaging."""
    data = open_data(job.data, job.wavelet.delay)
    settings = job.pstm.resolved(gather_spacing=gather_spacing or job.pstm.gather_spacing)
    # A datum that the job names has been made z = 0 already.
    on_datum = data.on_time_datum(None if job.data.datum is None else 0.0)
    imaging = plan_time_imaging(on_datum, job.grid.given(), settings)
    job = job.resolved(
        data=job.data.resolved(source=data.source),
        grid=TimeGridSettings.through(*imaging.grid.axes, imaging.down),
        pstm=imaging.settings,
    )
    return job, data, imaging
