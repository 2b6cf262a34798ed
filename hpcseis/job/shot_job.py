"""What the tasks that image shots with the wave engine share: their keys and their inputs."""

from dataclasses import replace
from typing import TypeVar

from hpcseis.core.geometry.survey import refuse_3d
from hpcseis.job.common import DepthGridSettings, Job
from hpcseis.job.data.section import FileData, LineSourceDataSettings, open_data
from hpcseis.job.medium.parameters import AnisotropySettings, with_wave_parameters
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_model import depth_model
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.medium.grid_design import GridDesign
from hpcseis.medium.model import Model
from hpcseis.settings.section import example
from hpcseis.signal.wavelets import Wavelet
from hpcseis.wave.settings import WaveSettings


@with_wave_parameters
class ShotJob(Job):
    """The keys of every job that images shots with the wave engine."""

    data: LineSourceDataSettings
    """The shots."""
    velocity: VelocitySettings = example({"file": "out/mva/result.h5"})
    """The smooth velocity that the task migrates in, or starts from."""
    anisotropy: AnisotropySettings = AnisotropySettings()
    """VTI anisotropy, in 2-D. `velocity` is then vertical if in depth, and NMO if in time."""
    grid: DepthGridSettings = DepthGridSettings()
    """The grid of the model and the image."""
    wavelet: WaveletSettings = WaveletSettings()
    """The source's signature. Default: a Ricker wavelet at the centre of the data's band."""
    wave: WaveSettings = WaveSettings()
    """The wave engine."""


AnyShotJob = TypeVar("AnyShotJob", bound=ShotJob)


def open_inputs(
    job: AnyShotJob, by_shot: str | None = None
) -> tuple[AnyShotJob, FileData, Model, Wavelet]:
    """The job with its source, grid and wavelet resolved; its data, its model and its wavelet.

    `by_shot` names a key of the job that needs true shots, and so rules out reciprocity.
    """
    # The engine's wavelet carries the delay, so the traces keep their recorded times.
    data, signature = open_data(job.data, 0), job.wavelet
    if job.task == "lsm":
        refuse_3d(data.survey, "task lsm")
    if signature.ricker is None and signature.file is None:
        signature = signature.resolved(ricker=data.ricker_frequency())
    wavelet = signature.wavelet(data.survey.time)
    design = GridDesign(data.survey, wavelet.highest, for_waves=True)
    model = depth_model(job, data.survey, design, data.recorded.frame)
    job = job.resolved(
        data=job.data.resolved(source=data.source),
        grid=DepthGridSettings.of(model.velocity),
        wavelet=signature,
    )
    data = replace(data, survey=job.wave.propagated(data.survey, model, by_shot))
    return job, data, model, wavelet
