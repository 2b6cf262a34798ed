"""What the tasks that image shots with the wave engine share: their keys and their inputs."""

import logging
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hpcseis.core.geometry.survey import (
    COMPONENTS,
    PRESSURE,
    Survey,
    receivers_of,
    refuse_3d,
    sources_of,
)
from hpcseis.core.log_marks import silenced
from hpcseis.io.formats.trace_codes import ALL
from hpcseis.job.common import DepthGridSettings, Job
from hpcseis.job.data.section import DataSettings, FileData, LineSourceDataSettings, open_data
from hpcseis.job.medium.parameters import (
    AnisotropySettings,
    wave_parameters_of,
    with_wave_parameters,
)
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_model import depth_model
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.medium.grid_design import GridDesign
from hpcseis.medium.model import Model
from hpcseis.settings.section import example
from hpcseis.signal.wavelets import Wavelet
from hpcseis.wave.settings import WaveSettings

log = logging.getLogger(__name__)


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


def _with_components(job: AnyShotJob) -> tuple[AnyShotJob, FileData]:
    """The job's data. For elastic waves each trace is of its own component, and all are used."""
    keys = job.data
    if "shear_velocity" not in wave_parameters_of(job):
        return job, open_data(keys, 0, may_mix_components=True)
    wanted = keys.component or ALL
    wanted = (wanted,) if isinstance(wanted, str) and wanted != ALL else wanted
    data = open_data(keys.resolved(component=wanted), 0, may_mix_components=True)
    found = tuple(np.unique(data.survey.component).tolist())
    if wanted == ALL and len(found) > 1 and COMPONENTS["y"] in found and not data.survey.is_3d:
        # On a line, a crossline force makes SH waves alone, and any other source makes none.
        is_shear = data.survey.source_component == COMPONENTS["y"]
        found = tuple(one for one in found if (one == COMPONENTS["y"]) == is_shear)
        with silenced():
            data = open_data(keys.resolved(component=found), 0, may_mix_components=True)
    source = data.survey.source_component
    force = "a change of pressure" if source == PRESSURE else f"a force that is {source}"
    log.info("the source is %s; the traces record %s", force, " and ".join(found))
    return job.resolved(data=keys.resolved(component=found, source_component=source)), data


def _warn_of_unnamed_components(keys: DataSettings, survey: Survey, model: Model) -> None:
    """Warn of stations in a solid that are of pressure only because nothing says otherwise."""
    if "shear_velocity" not in model.parameters:
        return
    ends = [
        (
            "source_component",
            "source is taken for an explosion",
            sources_of(survey),
            survey.source_z,
        ),
        ("component", "traces are taken for pressure", receivers_of(survey), survey.receiver_z),
    ]
    for key, guess, places, depths in ends:
        is_guessed = getattr(keys, key) is None and np.all(getattr(survey, key) == PRESSURE)
        if is_guessed and model.value_at("shear_velocity", places[0], depths[0]) > 0:
            log.warning(
                "the %s, in a solid: set data.%s to pressure if that is right, or else to vertical "
                "or inline", guess, key,
            )  # fmt: skip


def open_inputs(
    job: AnyShotJob, by_shot: str | None = None
) -> tuple[AnyShotJob, FileData, Model, Wavelet]:
    """The job with its source, grid and wavelet resolved; its data, its model and its wavelet.

    `by_shot` names a key of the job that needs true shots, and so rules out reciprocity.
    """
    # The engine's wavelet carries the delay, so the traces keep their recorded times.
    typed = job.data
    (job, data), signature = _with_components(job), job.wavelet
    if job.task == "lsm":
        refuse_3d(data.survey, "task lsm")
    if signature.ricker is None and signature.file is None:
        signature = signature.resolved(ricker=data.ricker_frequency())
    wavelet = signature.wavelet(data.survey.time)
    design = GridDesign(data.survey, wavelet.highest, for_waves=True)
    model = depth_model(job, data.survey, design, data.recorded.frame)
    _warn_of_unnamed_components(typed, data.survey, model)
    job = job.resolved(
        data=job.data.resolved(source=data.source),
        grid=DepthGridSettings.of(model.velocity),
        wavelet=signature,
    )
    data = replace(data, survey=job.wave.propagated(data.survey, model, by_shot))
    return job, data, model, wavelet
