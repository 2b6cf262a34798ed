"""The steps of an auto job, in their order, with what each takes and gives."""

import logging
import math
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.estimation.refraction.start import TooFewPicks
from hpcseis.estimation.tomography.reflection import TooFewOffsets
from hpcseis.flow.finishing.settings import FinishSettings
from hpcseis.io.atomic import write_text
from hpcseis.io.formats.trace_writer import can_hold, storable_depths
from hpcseis.io.store.result import Result
from hpcseis.io.store.result_file import RESULT
from hpcseis.job.common import AxisSettings, DepthGridSettings
from hpcseis.job.data.section import DataSettings, open_data
from hpcseis.job.medium.parameters import AnisotropySettings
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.shot_job import ShotJob, open_inputs
from hpcseis.medium.parameter_table import WAVE_PARAMETERS
from hpcseis.migration.rtm.settings import RtmSettings
from hpcseis.runner.folder.export import check_export
from hpcseis.runner.logs import only_of_inputs
from hpcseis.runner.shot_writing import DATA
from hpcseis.settings.section import Section
from hpcseis.signal.spectrum import estimate_wavelet
from hpcseis.signal.wavelets import SampledWavelet, Wavelet
from hpcseis.tasks import lsm
from hpcseis.tasks.auto.chain import AutoStep, Chain, Product
from hpcseis.tasks.auto.near_surface import with_fwi_top, with_fwi_wavelet, with_weathering
from hpcseis.tasks.auto.settings import AutoJob
from hpcseis.tasks.auto.verdict import status_of
from hpcseis.tasks.fwi import FwiJobSettings
from hpcseis.tasks.process.writing import WAVEFORMS

log = logging.getLogger(__name__)

WAVELET = "wavelet.txt"

_INVERTED_BAND = 0.5  # share of the wavelet's band; the rest would cost seven times as much again
_RAW_STEPS = "gain", "surface_waves", "dip_filter", "residual_statics"  # only field data need them
_GAIN_PERIODS = 12
_MOST_GATHER_BYTES = 100e6  # finishing holds a dozen copies on one rank


def by_default(settings: Section, **defaults: Any) -> Section:
    """A section with these values for the keys that the user has not set."""
    unset = defaults.keys() - settings.model_fields_set
    return settings.resolved(**{key: defaults[key] for key in unset})


def with_waves(job: AutoJob) -> tuple[AutoJob, Floats | None]:
    """The job with the defaults of its wave steps, and their wavelet if that is estimated."""
    if not job.auto.fwi and job.auto.migration == "psdm":
        return job, None
    data, estimated = open_data(job.data, job.wavelet.delay), None
    step = data.survey.time.step
    wavelet: Wavelet
    if job.wavelet.ricker or job.wavelet.file:
        wavelet = job.wavelet.wavelet(data.survey.time)
    else:
        samples = estimate_wavelet(data.some_traces(), step, job.data.source == "line")
        wavelet = SampledWavelet(samples, step)
        estimated = np.c_[step * (np.arange(len(samples)) - len(samples) // 2), samples]
    if job.auto.migration != "psdm":
        job = job.resolved(rtm=by_default(job.rtm or RtmSettings(), direct_wave="mute"))
    if job.auto.fwi:
        top = float(f"{_INVERTED_BAND * wavelet.highest:.2g}")
        given = job.fwi or FwiJobSettings()
        job = job.resolved(fwi=by_default(given, estimate_source="survey", max_frequency=top))
    return job, estimated


def wave_product(job: AutoJob, wavelet: Floats | None) -> Product:
    """The sections of the wave steps. An estimated `wavelet` is written to a file for them."""
    signature = job.wavelet
    if wavelet is not None:
        rows = (f"{time:.9g} {sample:.7g}\n" for time, sample in wavelet)
        write_text(job.output / WAVELET, "".join(["# seconds amplitude\n", *rows]))
        signature = type(signature)(file=job.output / WAVELET, delay=signature.delay)
    return {"wavelet": signature, "rtm": job.rtm, "fwi": job.fwi}


def _weathering(chain: Chain, found: Result) -> Product:
    assert chain.raw is not None
    period = 1 / chain.raw.analysis.imaging.data.band().centre
    job = with_weathering(chain.job, found, chain.raw.acquisition, period)
    return {"process": job.process, "tomography": job.tomography}


def _for_process(chain: Chain, job: AutoJob) -> AutoJob:
    wanted = job.process.waveforms or bool(job.auto.fwi)
    return job.resolved(process=job.process.resolved(waveforms=wanted))


def _shots(chain: Chain, processed: Result) -> Product:
    """The processed shots. Field data get a gain, which the steps that fit waves go without."""
    given, summary = chain.job.data, processed.summary
    agc, applied = given.agc, [name for name, step in summary["steps"].items() if step["applied"]]
    if agc is None and (summary["spiked"] or any(name.startswith(_RAW_STEPS) for name in applied)):
        agc = float(f"{_GAIN_PERIODS * summary['period']:.2g}")
        log.info("the data are raw, so the images are made with %g s of gain control", agc)
    still_true = {"source", "datum", "mute", "bandpass", "azimuth", "keep_strays"}
    kept = given.model_dump(include=still_true)
    return {"data": DataSettings(file=(chain.job.output / "process" / DATA,), agc=agc, **kept)}


def _waveforms(chain: Chain, processed: Result) -> Product:
    """The shots for FWI, and a free surface if they keep ghosts or multiples that were found."""
    job, steps = chain.having("shots"), processed.summary["steps"]
    has_surface = any(name in steps and steps[name]["applied"] for name in ("multiples", "deghost"))
    data = job.data.resolved(file=(job.output / "process" / WAVEFORMS,))
    return {"data": data, "wave": by_default(job.wave, free_surface=has_surface)}


def _waves(chain: Chain, processed: Result) -> Product:
    return wave_product(*with_waves(chain.having("shots")))


def _for_mva(chain: Chain, job: AutoJob) -> AutoJob:
    """The job with the water that `process` was told of, and no anisotropy but eta."""
    if job.mva.water is None and job.process.water is not None:
        job = job.resolved(mva=job.mva.resolved(water=job.process.water))
    return job.resolved(anisotropy=AnisotropySettings().resolved(eta=job.anisotropy.eta))


def _velocity(chain: Chain, found: Result) -> Product | None:
    """The velocity that a step has found. A result in depth carries its own anisotropy."""
    name = found.summary["task"]
    if name == "tomography" and status_of(found) == "failed":
        return None
    anisotropy = chain.job.anisotropy if name == "mva" else AnisotropySettings()
    velocity = VelocitySettings(file=chain.job.output / name / RESULT)
    return {"velocity": velocity, "anisotropy": anisotropy}


def _first_in_depth(job: AutoJob) -> AutoStep:
    """The first of the job's steps that takes its `grid`."""
    return STEPS["fwi" if job.auto.fwi else job.auto.migration or "psdm"]


def _own_grid(chain: Chain) -> DepthGridSettings:
    """The grid that the first step in depth would choose, from the latest velocity."""
    with only_of_inputs():
        job = chain.job_of(_first_in_depth(chain.job))
        assert job is not None
        if isinstance(job, ShotJob) and not (isinstance(job, lsm.LsmJob) and job.lsm.functions):
            return open_inputs(job)[0].grid
        grid: DepthGridSettings = dict(STEPS[job.task].task.plan(job).job)["grid"]
        return grid


def _exportable_grid(chain: Chain, analysis: Result) -> Product | None:
    """A grid whose depths the job's exports can hold; None if the default depths will do."""
    job = chain.job
    if not job.trace_exports or job.grid.z is not None:
        return None
    z = _own_grid(chain).given().down
    assert z is not None
    if all(can_hold(z, kind) for kind in job.trace_exports):
        return None
    log.info("the depths become %s, which SEG-Y can hold", z := storable_depths(z))
    grid = job.grid.resolved(z=AxisSettings.of(z))
    check_export(job.resolved(grid=grid))
    return {"grid": grid}


def _for_tomography(chain: Chain, job: AutoJob) -> AutoJob | None:
    if status_of(chain.results["mva"]) != "failed":
        picks = job.mva.picks if job.tomography.picks is None else job.tomography.picks
        return job.resolved(tomography=job.tomography.resolved(picks=picks))
    log.info("there is no tomography, since the velocity analysis gives it no start")
    return None


def _grid_for_waves(chain: Chain, tomogram: Result) -> Product | None:
    """The wave steps' grid, from the velocity in time: a tomogram's grid suits only an image."""
    if status_of(tomogram) == "failed" or _first_in_depth(chain.job).name == "psdm":
        return None
    return {"grid": _own_grid(chain)}


def _for_psdm(chain: Chain, job: AutoJob) -> AutoJob:
    """The job with a gather at every column, as far as they fit, if finishing will stack them."""
    assert chain.raw is not None
    imaging = chain.raw.analysis.imaging
    is_stacked = job.auto.migration == "psdm" and finishes(job, imaging.grid.is_3d)
    if job.psdm.gather_spacing or imaging.grid.is_3d or not is_stacked:
        return job
    size = 4 * imaging.grid.n * imaging.classes.axis.n * imaging.down.n
    spacing = min(
        imaging.grid.x.step * math.ceil(size / _MOST_GATHER_BYTES), imaging.gather_grid.x.step
    )
    return job.resolved(psdm=job.psdm.resolved(gather_spacing=spacing))


def finishes(job: AutoJob, is_3d: bool) -> bool:
    """Whether a job with resolved choices ends with task finish."""
    if job.auto.finish is not None:
        return job.auto.finish
    return job.finish != FinishSettings() or (job.auto.migration == "psdm" and not is_3d)


def _image_grid(chain: Chain, migrated: Result) -> Product:
    return {"grid": DepthGridSettings.of(migrated["image"])}


_IN_DEPTH = "velocity", "anisotropy"
_OF_WAVES = *_IN_DEPTH, *WAVE_PARAMETERS, "grid", "wave"
_MODEL = "velocity", "grid"
# A zero-phase filter rings before the first break, and the wave steps apply the filter themselves.
_UNFILTERED = {"data": {"agc", "bandpass"}}

STEPS = {
    step.name: step
    for step in (
        AutoStep(
            "refraction", ("refraction",),
            gives={"weathering": _weathering}, without=_UNFILTERED,
            adapted=lambda chain, job: with_fwi_wavelet(job),
            excuses=lambda job: () if job.auto.refraction else (TooFewPicks,),
        ),
        AutoStep(
            "process", ("process",), takes=("weathering",),
            gives={"shots": _shots, "waveforms": _waveforms, "waves": _waves},
            without=_UNFILTERED, adapted=_for_process,
        ),
        AutoStep(
            "mva", ("velocity", "anisotropy", "pstm", "mva"), takes=("shots",),
            gives={"velocity": _velocity, "grid": _exportable_grid}, adapted=_for_mva,
        ),
        AutoStep(
            "tomography", (*_IN_DEPTH, "psdm", "tomography"),
            takes=("shots", "weathering", "velocity"),
            gives={"grid": _grid_for_waves, "velocity": _velocity},
            adapted=_for_tomography, excuses=lambda job: (TooFewOffsets,),
        ),
        AutoStep(
            "fwi", (*_OF_WAVES, "fwi"), takes=("waveforms", "waves", *_MODEL),
            gives={"velocity": _velocity}, without={"data": {"agc"}},  # no wavefield can fit a gain
            adapted=lambda chain, job: with_fwi_top(job, chain.results, chain.given_fwi),
        ),
        AutoStep(
            "rtm", (*_OF_WAVES, "rtm"), takes=("shots", "waves", *_MODEL),
            gives={"grid": _image_grid},
        ),
        AutoStep(
            "lsm", (*_OF_WAVES, "rtm", "lsm"), takes=("shots", "waves", *_MODEL),
            gives={"grid": _image_grid},
            without={"data": {"agc"}, "rtm": {"conditions", "angle_gathers", "q_compensation"}},
        ),
        AutoStep("psdm", (*_IN_DEPTH, "grid", "psdm"), takes=("shots", *_MODEL), adapted=_for_psdm),
        AutoStep("finish", ("finish",)),
    )
}  # fmt: skip


def steps_of(job: AutoJob, refracts: bool, is_3d: bool) -> list[str]:
    """The names of the steps that a job with resolved choices takes, in their order."""
    auto = job.auto
    switches = {"refraction": refracts, "process": auto.process, "tomography": auto.tomography}
    switches |= {"fwi": bool(auto.fwi)} | {name: auto.migration == name for name in ("rtm", "lsm")}
    switches["finish"] = finishes(job, is_3d)
    return [name for name in STEPS if switches.get(name, True)]
