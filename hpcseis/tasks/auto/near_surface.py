"""When an auto job inverts first breaks, and what its later steps take from them."""

import logging

import numpy as np

from hpcseis.core.result import Result
from hpcseis.io.results import RESULT
from hpcseis.job.acquisition import Acquisition
from hpcseis.job.inversion import FwiSettings
from hpcseis.marine.sea import is_submerged
from hpcseis.processing.elevation_statics import usable_upholes
from hpcseis.tasks.auto.settings import AutoJob
from hpcseis.tasks.process.settings import StaticsStep
from hpcseis.velocity.near_surface import Weathering

log = logging.getLogger(__name__)

_FEWEST_SHOTS = 5
_CONTRAST = 0.75  # the most that a weathered layer's velocity is of the refractor's
_THIN = 0.08  # of the spread: the depth by which a layer that statics can stand for has ended
_UNEVEN = 0.15  # periods: delays that vary by less are left to residual statics


def has_first_breaks(job: AutoJob, acquisition: Acquisition) -> bool:
    """Whether the line is one on land whose first arrivals are the best guide to its statics."""
    line = acquisition.line
    if job.refraction.picks is not None:
        return True
    if line.is_muted or job.data.mute or line.water or is_submerged(line.survey):
        return False
    if len(line.survey.shots) < _FEWEST_SHOTS or not acquisition.arrivals.are_head_waves:
        return False
    recording = job.data.open_line(with_recording=True).recording
    return not (recording and usable_upholes(recording.hole_depth, recording.uphole_time).any())


def with_weathering(job: AutoJob, found: Result, spread: float, period: float) -> AutoJob:
    """The job whose steps use a result of task refraction, if that shows an uneven slow layer."""
    weathering, path = Weathering.of(found), job.output / "refraction" / RESULT
    x, ground = weathering.surface.axes[0].values, weathering.surface.values
    delays, deeper = (weathering.delays(x, ground + depth) for depth in (0, _THIN * spread))
    on_top = np.median([weathering.velocity.at(*place) for place in zip(x, ground, strict=True)])
    is_layer = on_top < _CONTRAST * weathering.refractor and deeper.mean() < 0.3 * delays.mean()
    is_uneven = np.ptp(np.quantile(delays, [0.05, 0.95])) > _UNEVEN * period
    status = found.summary["verdict"]["status"]
    if status == "failed" or not (
        job.auto.refraction or (status == "good" and is_layer and is_uneven)
    ):
        log.info("the first breaks show no sure and uneven weathered layer, and give no statics")
        return job
    if job.auto.fwi and (fwi := job.fwi or FwiSettings()).near_surface is None:
        job = job.resolved(fwi=fwi.resolved(near_surface=path))
    statics = job.process.statics or StaticsStep()
    if job.auto.process and statics.enabled:  # which take the layer out of the reflections
        statics = statics.resolved(refraction=statics.refraction or path)
        return job.resolved(process=job.process.resolved(statics=statics))
    shallow = job.tomography.near_surface or path
    return job.resolved(tomography=job.tomography.resolved(near_surface=shallow))
