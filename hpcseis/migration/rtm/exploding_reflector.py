"""Reverse-time migration of a stacked section, in one propagation (Baysal and others 1983).

A zero-offset section is what reflectors would send up if all fired at time zero, in half the
velocity. Sent back down, it is the image at the time of the wavelet.
"""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import integrate

from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import SAME_PLACE, Survey, receivers_of, survey_at
from hpcseis.core.lazy_field import whole
from hpcseis.core.machine.resources import Estimate, Resources
from hpcseis.medium.grid_design import WAVE_CELLS
from hpcseis.medium.model import Model
from hpcseis.migration.rtm.line_migration import ReverseTimeMigration
from hpcseis.migration.rtm.reverse_time import ShotImaging
from hpcseis.migration.rtm.shot_preparation import spread_weights
from hpcseis.parallel.context import Context
from hpcseis.parallel.shot_team import ShotTeam
from hpcseis.signal.data import Data
from hpcseis.signal.filters import filter_traces
from hpcseis.signal.levelling import vertical_gain
from hpcseis.signal.random_signs import SIGNAL_TO_NOISE, signal_to_noise, trace_signs
from hpcseis.wave.budget import ShotBudget, ShotNeeds
from hpcseis.wave.engine import Engine
from hpcseis.wave.settings import WaveSettings
from hpcseis.wave.shot_solver import ShotSolver

log = logging.getLogger(__name__)

_LOUD_BAND = 1.5  # times the dominant frequency: a Ricker wavelet has two thirds of its peak there
_SAMPLED_RECEIVERS = 9

_QUIET = 1e-4  # share of the wavelet's peak, under which a time step is not imaged


def _can_explode(survey: Survey, imaging: ShotImaging, wave: WaveSettings) -> bool:
    """Whether the traces are a stack, and nothing is asked for that needs a source wavefield."""
    apart = np.hypot(survey.offset, survey.source_z - survey.receiver_z)
    is_plain = list(imaging.conditions) == ["true_amplitude"] and imaging.planes == 1
    is_stack = len(survey.shots) > 1 and apart.max() < SAME_PLACE
    return bool(is_stack and is_plain and not wave.free_surface)


@dataclass(frozen=True, eq=False)
class ExplodingReflectors:
    """A stack's migration in `model`. The `engine` has half its velocity, on a grid to suit."""

    data: Data
    model: Model
    engine: Engine
    imaging: ShotImaging

    @classmethod
    def plan(cls, data: Data, of_shots: Engine, imaging: ShotImaging) -> "ExplodingReflectors":
        """Halve the velocity of an engine for shots, and make all the traces one shot."""
        model, survey, wavelet = of_shots.model, data.survey, of_shots.wavelet
        spacing = model.min_velocity / 2 / (WAVE_CELLS * wavelet.highest)
        parts = (math.ceil(0.95 * axis.step / spacing) for axis in model.axes)
        axes = (
            Axis(axis.name, (axis.n - 1) * count + 1, axis.step / count, axis.origin)
            for axis, count in zip(model.axes, parts, strict=True)
        )
        places, depths = receivers_of(survey), survey.receiver_z
        one_shot = survey_at(places[:1], places, survey.time, (depths[0], depths))
        log.info("the traces have no offset, and are migrated at once as exploding reflectors")
        wave = of_shots.settings.resolved(
            order=None, step=None, spacing="model", fit_wavelength=None,
            aperture=max(axis.n * axis.step for axis in model.lateral.axes), ranks_per_shot=None,
        )  # fmt: skip
        engine = Engine(model.around(model.velocity.resampled(*axes) / 2), one_shot, wavelet, wave)
        return cls(data, model, engine.describe(), imaging)

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work, which are the root's alone."""
        others, alone = Estimate(0, self.engine.work(2)), replace(resources, ranks=1)
        return ShotBudget.of(self.engine, alone, others, ShotNeeds(1, 1, images=6)).estimate

    def timing(self, resources: Resources) -> None:
        """Give no timing, since the job is two propagations and a trial would cost as much."""

    def run(self, context: Context) -> dict[str, Field] | None:
        """The image, with the illumination and the velocity, on the root."""
        if not context.team.is_root:
            return None
        with context.phase("migrate"):
            shot, axes = self.engine.on(ShotTeam(context.team.threads)).shot(0), self.model.axes
            pulse = shot.time_axis.injected(self.engine.wavelet)[:, 0].astype(float)
            centre = float(np.average(shot.time_axis.steps.values, weights=pulse**2))
            traces, signs = self._plane_waves(centre), trace_signs(self.data.survey)[:, None]
            values, noise = (self._imaged(shot, pulse, one) for one in (traces, signs * traces))
        gain = vertical_gain(values) if self.data.is_gained else 1
        unit = self.imaging.conditions["true_amplitude"].unit
        image = Field((gain * values).astype(np.float32), axes, unit)
        energy = np.full(values.shape, pulse @ pulse * shot.time_axis.steps.step, np.float32)
        fields = {"image": image, "images/true_amplitude": image, **self.model.fields()}
        fields[SIGNAL_TO_NOISE] = whole(signal_to_noise(image, Field(gain * noise, axes)))
        return fields | {"illumination": Field(energy, axes, "s")}

    def _imaged(self, shot: ShotSolver, pulse: Floats, traces: Floats) -> Floats:
        """The field of some traces, taken back to time zero and correlated with the `pulse`."""
        upgoing, total = shot.extrapolated_field(traces, None), np.zeros(self.engine.model.shape)
        for step in np.flatnonzero(np.abs(pulse) > _QUIET * np.abs(pulse).max())[::-1]:
            upgoing.advance_to(upgoing.steps - 1 - step)
            total += pulse[step] * shot.domain.interior(upgoing.now())
        shot.check_finite(upgoing)
        found = Field(total * upgoing.scale / (pulse @ pulse), self.engine.model.axes)
        # A plane wave's amplitude grows with the root of the velocity.
        spreading = np.sqrt(self._surface_velocity / self.model.velocity.values)
        return found.resampled(*self.model.axes).values * spreading

    @property
    def _surface_velocity(self) -> float:
        """The velocity at the stations."""
        survey = self.data.survey
        level = Axis("z", 1, 1, float(np.median(survey.receiver_z)))
        return float(self.model.velocity.resampled(level).values.mean())

    def _plane_waves(self, centre: float) -> Floats:
        """The traces without the source's spreading, times the length or the area of each.

        `centre` is the time of the wavelet.
        """
        survey, z = self.data.survey, self.model.z
        traces = self.data.read(np.arange(len(survey))).astype(float)
        below = z.values >= min(float(np.median(survey.receiver_z)), z.last)
        profile = self.model.velocity.values.reshape(-1, z.n).mean(axis=0)[below]
        times, paths = (
            2 * integrate.cumulative_trapezoid(profile**power, dx=z.step, initial=0)
            for power in (-1.0, 1.0)
        )
        # Newman's (1973) spreading of a vertical ray, which goes on linearly below the model.
        elapsed = np.maximum(survey.time.values - centre, 0)
        beyond = np.maximum(elapsed - times[-1], 0) * profile[-1] ** 2
        radius = (np.interp(elapsed, times, paths) + beyond) / self._surface_velocity
        if self.data.source == "point":
            traces *= 4 * np.pi * radius
        else:
            traces = filter_traces(traces, survey.time.step, lambda f: np.sqrt(2j * np.pi * f))
            traces *= np.sqrt(8 * np.pi * radius / self._surface_velocity)
        taper = self.imaging.settings.spread_taper or 0
        return traces * spread_weights(receivers_of(survey), self.engine.x.step, taper)[:, None]


def _warn_of_sparse_receivers(survey: Survey, engine: Engine) -> None:
    """Warn of receivers over a wavelength apart, which alias even a flat event into false dips."""
    if (interval := survey.receiver_interval) is None:
        return
    some = spread_indices(len(survey), _SAMPLED_RECEIVERS)
    places = zip(receivers_of(survey, some), survey.receiver_z[some], strict=True)
    highest = np.median([engine.model.velocity_at(*place) for place in places]) / interval
    if highest < _LOUD_BAND * engine.wavelet.frequency:
        log.warning(
            "receivers %.3g m apart alias the waves over %.3g Hz, which will criss-cross the "
            "image: end data.bandpass there, or use task psdm, which filters what would alias",
            interval, highest,
        )  # fmt: skip


def plan_rtm(
    data: Data, engine: Engine, imaging: ShotImaging
) -> ReverseTimeMigration | ExplodingReflectors:
    """The reverse-time migration of a stack at once, or of shots one by one."""
    # An image's wavelength is half a wave's.
    if engine.z.step > (needed := engine.model.median_velocity / engine.wavelet.frequency / 4):
        log.warning(
            "the image's depths are %g m apart, and alias it: give grid.z a step under %.3g m",
            engine.z.step, needed,
        )  # fmt: skip
    _warn_of_sparse_receivers(data.survey, engine)
    if _can_explode(data.survey, imaging, engine.settings) and not engine.physics.is_staggered:
        return ExplodingReflectors.plan(data, engine, imaging)
    return ReverseTimeMigration(data, engine, imaging)
