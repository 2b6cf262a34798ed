"""What the tasks that image shots with the wave engine share: their keys and their inputs."""

from typing import TypeVar

from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.job.common import DepthGridSettings, Job
from hpcseis.job.data import Data, LineSourceDataSettings, open_data
from hpcseis.job.depth_velocity import DataGrid, depth_velocity
from hpcseis.job.settings import example
from hpcseis.job.velocity import VelocitySettings
from hpcseis.job.wave import WaveSettings
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.signal.wavelets import Wavelet


class ShotJob(Job):
    data: LineSourceDataSettings
    """The shots."""
    velocity: VelocitySettings = example({"file": "out/mva/result.h5"})
    """The smooth velocity that the task migrates in, or starts from."""
    grid: DepthGridSettings = DepthGridSettings()
    """Where waves are computed and imaged."""
    wavelet: WaveletSettings = WaveletSettings()
    """The source's signature. Default: a Ricker wavelet at the centre of the data's band."""
    wave: WaveSettings = WaveSettings()
    """The wave engine."""


AnyShotJob = TypeVar("AnyShotJob", bound=ShotJob)


def refuse_gain(job: ShotJob) -> None:
    if job.data.agc is not None:
        raise InputError(
            "no wavefield can fit data.agc: leave it out (fwi has misfit: correlation)"
        )


def open_inputs(job: AnyShotJob) -> tuple[AnyShotJob, Data, Field, Wavelet]:
    """The job with its grid and wavelet resolved, its data, its velocity and its wavelet."""
    # The engine's wavelet carries the delay, so the traces keep their recorded times.
    data, signature = open_data(job.data, 0), job.wavelet
    if signature.ricker is None and signature.file is None:
        signature = signature.resolved(ricker=float(f"{data.band().centre:.3g}"))
    wavelet = signature.wavelet(data.survey.time)
    velocity = depth_velocity(
        job.velocity, job.grid, DataGrid(data.survey, wavelet.highest, for_waves=True)
    )
    return (
        job.resolved(grid=DepthGridSettings.of(velocity), wavelet=signature),
        data,
        velocity,
        wavelet,
    )
