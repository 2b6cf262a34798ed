"""When an auto job inverts first breaks, and what its later steps take from them."""

import logging
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path

import numpy as np

from hpcseis.core.geometry.lateral import LateralGrid, coordinates
from hpcseis.estimation.mva.assessment import plain_fault
from hpcseis.estimation.refraction.picking import Picker
from hpcseis.estimation.verdict.record import Advice
from hpcseis.flow.settings import ProcessSettings
from hpcseis.flow.steps.stations.residual_statics import ResidualStaticsStep
from hpcseis.flow.steps.stations.statics import StaticsStep
from hpcseis.io.store.result import Result
from hpcseis.io.store.result_file import RESULT
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.data.section import FileData, open_data
from hpcseis.medium.near_surface import Weathering, at_points
from hpcseis.processing.marine.sea import is_submerged
from hpcseis.processing.statics.elevation import usable_upholes
from hpcseis.runner.logs import only_of_inputs
from hpcseis.tasks.auto.settings import AutoJob
from hpcseis.tasks.fwi import FwiJobSettings

log = logging.getLogger(__name__)

_FEWEST_SHOTS = 5
_HAMMER_SPREAD = 500.0  # metres: a survey with longer offsets is shot for its reflections
_CONTRAST = 0.75  # the greatest ratio of a weathered layer's velocity to the refractor's
_THIN = 0.08  # statics can replace a layer that ends above this share of the spread
_EXPLAINED = 0.04  # the RMS misfit, in periods, under which first breaks show no statics
_WIDER = 1.4  # times the default band of FWI, from a start that fits the first breaks


def has_first_breaks(job: AutoJob, acquisition: Acquisition) -> bool:
    """Whether the first breaks would help the statics or the FWI, or are all that there is."""
    line = acquisition.line
    if job.refraction.picks is not None:
        return True
    if line.is_muted or job.data.mute or line.water or not acquisition.arrivals.are_first_breaks:
        return False
    raw = cache(partial(_unfiltered, job))  # opened only if it is needed
    if len(line.survey.shots) >= _FEWEST_SHOTS:
        if job.auto.fwi and not line.survey.is_3d:
            return True
        if lacks_statics(job, acquisition) and Picker.of(raw()).shows_slow_layer():
            return True
    is_short = np.abs(line.survey.offset).max() < _HAMMER_SPREAD
    return bool(is_short) and plain_fault(raw()) == Advice("only_surface_waves")


def _unfiltered(job: AutoJob) -> FileData:
    with only_of_inputs():
        return open_data(job.data.resolved(bandpass=None, agc=None), job.wavelet.delay)


def with_fwi_wavelet(job: AutoJob) -> AutoJob:
    """The job whose first breaks have its FWI's centred wavelet, if they begin before time zero."""
    if not job.auto.fwi or job.refraction.centred is not None or job.refraction.picks:
        return job
    if not Picker.of(_unfiltered(job)).precedes_time_zero():
        return job
    log.info("the waves begin before time zero, as the centred wavelet of the inversion does")
    return job.resolved(refraction=job.refraction.resolved(centred=True))


def lacks_statics(job: AutoJob, acquisition: Acquisition) -> bool:
    """Whether the line is on land, and has no uphole times that give its weathering."""
    if is_submerged(acquisition.line.survey):
        return False
    with only_of_inputs():
        recording = job.data.open_line(with_recording=True).recording
    return not (recording and usable_upholes(recording.hole_depth, recording.uphole_time).any())


def with_fwi_top(
    job: AutoJob, steps: Mapping[str, Result], given: FwiJobSettings | None
) -> AutoJob:
    """The job whose FWI starts from a good model of the first breaks, unless it is under water.

    `given` is the section as the user wrote it.
    """
    fwi = job.fwi or FwiJobSettings()
    if "refraction" not in steps or "water_depth" in steps["mva"] or fwi.near_surface:
        return job
    if len(steps["refraction"]["surface"].axes) > 1:  # a volume's inversion takes no such top
        return job
    status = steps["refraction"].summary["verdict"]["status"]
    if status == "good" or (status == "partial" and job.auto.refraction):
        log.info("the waveform inversion starts from the first breaks' model, as deep as that goes")
        if fwi.max_frequency and not (given and given.max_frequency):
            fwi = fwi.resolved(max_frequency=float(f"{_WIDER * fwi.max_frequency:.2g}"))
        return job.resolved(fwi=fwi.resolved(near_surface=job.output / "refraction" / RESULT))
    return job


def with_weathering(
    job: AutoJob, found: Result, acquisition: Acquisition, period: float
) -> AutoJob:
    """The job whose steps use a result of task refraction, if that shows a slow layer."""
    weathering, path = Weathering.of(found), job.output / "refraction" / RESULT
    spread = float(np.abs(acquisition.line.survey.offset).max())
    places, ground = LateralGrid(*weathering.surface.axes).places, weathering.surface.values.ravel()
    delays, deeper = (weathering.delays(places, ground + depth) for depth in (0, _THIN * spread))
    on_top = np.median(at_points(weathering.velocity, *coordinates(places), ground))
    is_layer = on_top < _CONTRAST * weathering.refractor and deeper.mean() < 0.3 * delays.mean()
    status = found.summary["verdict"]["status"]
    is_explained = status == "good" and found.summary["rms"] < _EXPLAINED * period
    is_plain = not is_layer or is_submerged(acquisition.line.survey)
    is_open = not (job.process.flow or job.process.of_step("residual_statics"))
    if job.auto.fwi and is_explained and is_plain and is_open:
        # Structure can pass for statics in a stack, and FWI cannot fit shots that they have moved.
        log.info("a smooth model explains the first breaks, so there are no residual statics")
        none = ResidualStaticsStep(enabled=False)
        job = job.resolved(process=job.process.resolved(residual_statics=none))
    if not (job.auto.refraction or lacks_statics(job, acquisition)):
        return job
    if status == "failed" or not (job.auto.refraction or is_layer):
        log.info("the first breaks show no weathered layer, and give no statics")
        return job
    if job.auto.process and (process := _with_refraction(job, path)) is not None:
        return job.resolved(process=process)  # its statics remove the layer from the reflections
    if status != "good" and not job.auto.refraction:
        return job
    shallow = job.tomography.near_surface or path
    return job.resolved(tomography=job.tomography.resolved(near_surface=shallow))


def _with_refraction(job: AutoJob, path: Path) -> ProcessSettings | None:
    """The `process` section whose statics have a weathered layer; None if it has no statics.

    The layer is tried, and kept only if it helps, unless the job has asked for it or for statics.
    """

    def layered(statics: StaticsStep) -> StaticsStep:
        if statics.sources or statics.receivers:
            log.info("the job's tables of statics stand, in place of those of the first breaks")
            return statics
        is_tried = statics.optional and not job.auto.refraction
        return statics.resolved(refraction=statics.refraction or path, optional=is_tried)

    return job.process.with_step("statics", layered)
