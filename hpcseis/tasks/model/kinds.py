"""The ways in which a shot can be modelled."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, cast

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import PRESSURE, Survey, components_of, refuse_3d
from hpcseis.core.machine.resources import Estimate, Resources, Timing, seconds
from hpcseis.job.common import DepthGridSettings
from hpcseis.job.medium.parameter_files import DepthJob
from hpcseis.job.medium.parameters import wave_parameters_of
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_model import depth_model, volume_velocity
from hpcseis.medium.checks import check_velocity
from hpcseis.medium.earths.earth import Earth
from hpcseis.medium.grid_design import GridDesign
from hpcseis.medium.parameter_table import WAVE_PARAMETERS
from hpcseis.migration.beams.modelling import BeamModelling
from hpcseis.migration.kirchhoff.modelling.planes import (
    LinearVolume,
    PlaneModelling,
    TabulatedVolume,
    VolumeRays,
    deepest_point,
)
from hpcseis.migration.kirchhoff.modelling.reflectors import KirchhoffModelling, Reflector
from hpcseis.parallel.shot_team import ShotSharing, ShotTeam
from hpcseis.rays.arrival import Rays
from hpcseis.rays.eikonal import FirstRays
from hpcseis.rays.linear import LinearRays
from hpcseis.rays.medium import Medium
from hpcseis.rays.smooth_volume import SmoothVolume
from hpcseis.signal.data import source_kind
from hpcseis.signal.wavelets import Wavelet
from hpcseis.tasks.model.settings import ModelJob
from hpcseis.wave.budget import ShotBudget, ShotNeeds
from hpcseis.wave.engine import Engine

log = logging.getLogger(__name__)

_GRADIENT_CELLS = 12
_EARTH_ORDER, _EARTH_FIT = 8, 2.5  # an earth's stencil, and the cells in its shortest wave


class Kind(Protocol):
    """A way to model shots."""

    def shot(self, number: int) -> Floats:
        """The (trace, time) samples of one shot."""

    def compile(self) -> None:
        """Compile the kernels, or load them from the cache."""

    def share(self, resources: Resources, shot_bytes: float) -> tuple[ShotSharing, Estimate]:
        """How to share shots whose traces take `shot_bytes` each, and the memory that needs."""

    def timing(self, resources: Resources, work: Callable[[int], object]) -> Timing:
        """How long the `work` of all shots would take."""

    def on(self, team: ShotTeam) -> "Kind":
        """The same, with each shot shared by a team."""

    def fields(self) -> dict[str, Field]:
        """The fields for result.h5."""


@dataclass(frozen=True, eq=False)
class Reflections:
    """Primary reflections, by the Kirchhoff integral over rays or over beams."""

    survey: Survey
    modelling: KirchhoffModelling | PlaneModelling | BeamModelling
    kept_bytes: float = 0.0  # the memory of what the modelling keeps from shot to shot

    def shot(self, number: int) -> Floats:
        """The (trace, time) samples of one shot."""
        return self.modelling.shot(self.survey[self.survey.shots[number]])

    def compile(self) -> None:
        """Model one trace, which compiles the kernels."""
        self.modelling.shot(self.survey[:1])

    def share(self, resources: Resources, shot_bytes: float) -> tuple[ShotSharing, Estimate]:
        """Every thread takes shots of its own, and needs memory for little but their traces."""
        threads = resources.threads
        return ShotSharing(threads), Estimate(
            threads * shot_bytes + self.kept_bytes, f"{len(self.survey)} traces"
        )

    def timing(self, resources: Resources, work: Callable[[int], object]) -> Timing:
        """The time of all shots, from a trial of two."""
        count = len(self.survey.shots)
        return Timing(count * min(seconds(partial(work, count // n)) for n in (2, 3)), count)

    def on(self, team: ShotTeam) -> "Reflections":
        """The same, since a shot is too quick to share."""
        return self

    def fields(self) -> dict[str, Field]:
        """No fields, since there is no grid to store."""
        return {}


@dataclass(frozen=True, eq=False)
class Waves:
    """The full wavefield, or with a `perturbation` what that scatters once."""

    engine: Engine
    perturbation: Field | None
    snapshot_times: Axis | None
    group: int = 1  # the engine's traces that are averaged into each

    def shot(self, number: int) -> Floats:
        """The (trace, time) samples of one shot."""
        shot = self.engine.shot(number)
        if self.perturbation is not None:
            return shot.born(self.perturbation.values)
        return shot.forward().reshape(-1, self.group, shot.survey.time.n).mean(axis=1)

    def compile(self) -> None:
        """Compile the kernels, or load them from the cache."""
        self.engine.compile()

    def _budget(self, resources: Resources, shot_bytes: float) -> ShotBudget:
        fields, times = 1 if self.perturbation is None else 2, self.snapshot_times
        movie = 8 * times.n * self.engine.velocity.values.size if times else 0
        needs = ShotNeeds(fields, fields, sums=fields - 1, images=fields, other_bytes=shot_bytes)
        others = Estimate(0, self.engine.work(fields), movie)
        return ShotBudget.of(self.engine, resources, others, needs)

    def share(self, resources: Resources, shot_bytes: float) -> tuple[ShotSharing, Estimate]:
        """The sharing and its memory. A large shot may be shared by threads and by ranks."""
        budget = self._budget(resources, shot_bytes)
        return budget.sharing, budget.estimate

    def timing(self, resources: Resources, work: Callable[[int], object]) -> Timing:
        """The time of all shots, from a trial of the middle one."""
        return self._budget(resources, 0).timing(self.engine, work)

    def on(self, team: ShotTeam) -> "Waves":
        """The same, with each shot shared by a team."""
        return replace(self, engine=self.engine.on(team))

    def fields(self) -> dict[str, Field]:
        """The model, and any perturbation and snapshots."""
        fields, times = self.engine.model.fields(), self.snapshot_times
        if self.perturbation is not None:
            fields["perturbation"] = self.perturbation
        if times is not None:
            fields["snapshots"] = self.engine.snapshots(0, times)
        return fields


def _velocity(job: ModelJob) -> VelocitySettings:
    assert job.velocity is not None
    return job.velocity


def plan_reflections(job: ModelJob, survey: Survey, wavelet: Wavelet) -> tuple[ModelJob, Kind]:
    """Kirchhoff or beam modelling of the job's reflectors, and the job with its defaults."""
    reflectors = [
        Reflector(one.points, one.coefficient, one.gradient) for one in job.model.reflectors or ()
    ]
    is_anisotropic = any(value for _, value in job.anisotropy)
    by_beams = job.model.kind == "beams"
    if by_beams and (wave_parameters_of(job) or is_anisotropic or survey.is_3d):
        raise InputError(
            f"kind beams is for lines with no anisotropy and no {' or '.join(WAVE_PARAMETERS)}: "
            "leave that out, or use kind kirchhoff or wave"
        )
    if wave_parameters_of(job) or (is_anisotropic and survey.is_3d):
        raise InputError(
            f"kind kirchhoff takes no {' or '.join(WAVE_PARAMETERS)}, and in 3-D no anisotropy: "
            "leave it out"
        )
    if components_of(survey) != {PRESSURE}:
        raise InputError(f"kind {job.model.kind} has no forces and no geophones: use kind wave")
    if survey.is_3d:
        return _plan_planes(job, survey, reflectors, wavelet)
    if any(len(one.points[0]) == 3 for one in reflectors):
        raise InputError("a reflector has [x, y, z] points, but the survey has no y: give it one")
    source = job.model.source or "point"
    job = job.resolved(model=job.model.resolved(source=source))
    if by_beams:
        beams = BeamModelling(
            _volume(job, survey, reflectors, wavelet), reflectors, wavelet, source, survey
        )
        return job, Reflections(survey, beams, beams.bytes)
    rays: Rays
    if _velocity(job).top is None or is_anisotropic:
        design = GridDesign(survey, wavelet.highest, for_waves=False)
        model = depth_model(
            cast(DepthJob, job), survey, None if _velocity(job).top is None else design
        )
        wavelength = model.median_velocity / wavelet.frequency
        rays = FirstRays(Medium(model.velocity, wavelength, model.thomsen))
    else:
        rays = _linear_rays(job, survey, reflectors)
    return job, Reflections(survey, KirchhoffModelling(rays, reflectors, wavelet, source))


def _volume(
    job: ModelJob, survey: Survey, reflectors: Sequence[Reflector], wavelet: Wavelet
) -> SmoothVolume:
    """The velocity that beams see. A gradient is sampled from the stations to the reflectors."""
    if _velocity(job).top is None:
        velocity = depth_model(cast(DepthJob, job), survey, None).velocity
    else:
        rays, depths = _linear_rays(job, survey, reflectors), _depths(survey, reflectors)
        z = Axis(
            "z", _GRADIENT_CELLS + 1, float(np.ptp(depths) or 1) / _GRADIENT_CELLS, depths.min()
        )
        velocity = Field(
            np.array([[rays.velocity(0, one) for one in z.values]]), (Axis("x", 1, 1), z)
        )
    volume = SmoothVolume.of(velocity, float(np.median(velocity.values)) / wavelet.frequency)
    volume.describe()
    return volume


def _depths(survey: Survey, reflectors: Sequence[Reflector]) -> Floats:
    points = ([p[-1] for p in one.points] for one in reflectors)
    return np.concatenate([survey.source_z, survey.receiver_z, *points])


def _linear_rays(job: ModelJob, survey: Survey, reflectors: Sequence[Reflector]) -> LinearRays:
    rays, depths = LinearRays(*_velocity(job).linear), _depths(survey, reflectors)
    ends = Axis("z", 2, float(np.ptp(depths) or 1), depths.min())
    check_velocity(Field(np.array([rays.velocity(0, z) for z in ends.values]), (ends,)))
    return rays


def _plan_planes(
    job: ModelJob, survey: Survey, reflectors: Sequence[Reflector], wavelet: Wavelet
) -> tuple[ModelJob, Kind]:
    source = source_kind(job.model.source, survey, "point")
    rays: VolumeRays
    if _velocity(job).top is None:
        design = GridDesign(survey, wavelet.highest, for_waves=False)
        velocity = volume_velocity(_velocity(job), design)
        deepest = deepest_point(reflectors, survey)
        rays = TabulatedVolume.of(velocity, survey, deepest, wavelet.frequency)
    else:
        rays = LinearVolume(_linear_rays(job, survey, reflectors))
    modelling = PlaneModelling(rays, reflectors, wavelet)
    return job.resolved(model=job.model.resolved(source=source)), Reflections(survey, modelling)


def plan_waves(
    job: ModelJob, survey: Survey, wavelet: Wavelet, by_shot: str | None
) -> tuple[ModelJob, Waves]:
    """Full-wave or Born modelling, and the job with its grid and discretization.

    `by_shot` is a key of the job that forbids reciprocity.
    """
    design, settings = GridDesign(survey, wavelet.highest, for_waves=True), job.model
    if survey.is_3d:
        source_kind(settings.source, survey, "point")
    elif settings.source == "point":
        raise InputError(f"on a line kind {settings.kind} is two-dimensional: leave `source` out")
    model = depth_model(cast(DepthJob, job), survey, design if survey.is_3d else None)
    model = replace(model, ground=job.survey.ground() if job.survey else None)
    velocity, survey = model.velocity, job.wave.propagated(survey, model, by_shot)
    engine = Engine(model, survey, wavelet, job.wave).describe()
    given = settings.perturbation
    perturbation = given.perturbation(velocity, design) if given else None
    job = job.resolved(grid=DepthGridSettings.of(velocity), wave=engine.settings)
    return job, Waves(engine, perturbation, _snapshot_times(job, engine))


def _snapshot_times(job: ModelJob, engine: Engine) -> Axis | None:
    if job.model.snapshots is None:
        return None
    engine.check_snapshots(times := job.model.snapshots.axis("t"))
    return times


def plan_earth(
    job: ModelJob, earth: Earth, survey: Survey, wavelet: Wavelet
) -> tuple[ModelJob, Waves]:
    """Full-wave modelling of a random earth, on its own grid unless the job asks for another."""
    refuse_3d(survey, "model.earth")
    if job.model.source == "point":
        raise InputError("the waves of model.earth are two-dimensional: leave `model.source` out")
    log.info("earth: %s %d, with %s", job.model.earth, job.model.seed, earth.story)
    surface = "topography" if earth.model.ground else True
    own = {
        "free_surface": surface,
        "spacing": "model",
        "aperture": earth.aperture,
        "order": _EARTH_ORDER,
    }
    own |= {"fit_wavelength": _EARTH_FIT * earth.model.x.step} if job.wave.spacing is None else {}
    wave = job.wave.resolved(
        **{key: one for key, one in own.items() if key not in job.wave.model_fields_set}
    )
    geophones = survey if job.survey else earth.geophones(survey)
    engine = Engine(earth.model, geophones, wavelet, wave).describe(warns=False)
    waves = Waves(engine, None, _snapshot_times(job, engine), len(geophones) // len(survey))
    return job.resolved(wave=engine.settings), waves
