"""The keys of a model job."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Field as Key
from pydantic import (
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from hpcseis.core.axis import axis_through
from hpcseis.core.geometry.survey import SourceKind
from hpcseis.job.common import AxisSettings, DepthGridSettings, Job
from hpcseis.job.medium.parameters import (
    AnisotropySettings,
    wave_parameters_of,
    with_wave_parameters,
)
from hpcseis.job.medium.perturbation import PerturbationSettings
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.survey import SURVEY_EXAMPLE, SurveySettings
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.medium.earths.kinds import EARTHS
from hpcseis.processing.spoiling import Faults
from hpcseis.settings.section import Settings, ShortTime, example, one_of, usually
from hpcseis.wave.settings import WaveSettings


class ReflectorSettings(Settings):
    """One of the `reflectors`: its points, and its coefficient with its gradient by angle."""

    points: Annotated[tuple[tuple[float, ...], ...], Key(min_length=1)]
    coefficient: float = 0.1
    gradient: float = 0.0

    @field_validator("points")
    @classmethod
    def _left_to_right(cls, points: tuple[tuple[float, ...], ...]) -> object:
        if set(map(len, points)) not in ({2}, {3}):
            raise ValueError("give [x, z] pairs, or in 3-D [x, y, z] for every point")
        if len(points[0]) == 2 and any(left[0] >= right[0] for left, right in pairwise(points)):
            raise ValueError("give [x, z] pairs with x rising")
        return points


Share = Annotated[float, Key(ge=0, le=1)]


class LinearWaveSettings(Settings):
    """A wave along the surface: its velocity, and its amplitude."""

    velocity: Annotated[float, Key(gt=20)]
    amplitude: NonNegativeFloat = 5.0

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare number is the velocity."""
        return value if isinstance(value, Mapping | cls) else {"velocity": value}


class ReverberationSettings(Settings):
    """An echo that follows every event."""

    lag: ShortTime
    strength: Annotated[float, Key(gt=-1, lt=1)] = -0.5


class SpoilSettings(Settings):
    """The `spoil` section."""

    statics: Annotated[float, Key(ge=0, lt=0.5)] = 0.0
    """The standard deviation of each station's delay, in seconds."""
    gains: Annotated[float, Key(ge=0, le=40)] = 0.0
    """The standard deviation of each station's gain, in decibels."""
    first_arrival: LinearWaveSettings | None = example({"velocity": 1800, "amplitude": 5}, None)
    """A straight event. Amplitudes are at a tenth of the spread, over the largest reflection."""
    ground_roll: LinearWaveSettings | None = example({"velocity": 400, "amplitude": 20}, None)
    """A dispersive wave, at about half the wavelet's frequency."""
    air_blast: NonNegativeFloat = 0.0
    """The amplitude of a wave at 340 m/s, and about twice the wavelet's frequency."""
    reverberation: ReverberationSettings | None = example({"lag": 0.05, "strength": -0.5}, None)
    """Every event comes again after `lag` seconds, times `strength`, and so on."""
    minimum_phase: bool = False
    """Make the wavelet causal, as that of dynamite or a hammer is."""
    hum: PositiveFloat | None = example(50, None)
    """The frequency of a power line over a few of the receivers."""
    reversed: Share = 0.0
    """The share of the receivers that are wired the wrong way round."""
    wild: Share = 0.0
    """The share of the traces that hold only loud noise."""
    dead: Share = 0.0
    """The share of the traces that are zero."""
    spikes: Share = 0.0
    """The share of the traces that have a spike."""

    def faults(self) -> Faults:
        """The `Faults` that these keys add to the shots."""
        keys: dict[str, Any] = {
            key: tuple(value.model_dump().values()) if isinstance(value, Settings) else value
            for key, value in self
        }
        return Faults(**keys)


class ModelSettings(Settings):
    """The `model` section."""

    kind: Literal["wave", "born", "kirchhoff", "beams"] = "wave"
    """wave: the full wavefield. born: what `perturbation` scatters once. kirchhoff: primaries of
    `reflectors`, in a smooth velocity. beams: the same on a line, with every arrival."""
    earth: Annotated[str, one_of(EARTHS)] | None = example("land", None)
    """A random earth with its own survey, causal source and noise: land, marine, basalt, salt or
    hammer. Each `seed` gives another."""
    shots: PositiveInt | None = example(5, None)
    """Model only so many shots, from the middle of the survey. Default: all."""
    perturbation: PerturbationSettings | None = example({"points": [[2000, 900, 0.1]]}, None)
    """dv/v: `points` as [x, (y,) z, dv/v]; a `file` as for velocity; or the true `velocity`."""
    reflectors: Annotated[tuple[ReflectorSettings, ...], Key(min_length=1)] | None = example(
        [{"points": [[-1000, 600], [5000, 900]], "coefficient": 0.1}], None
    )
    """Each a list of [x, z] points joined by straight lines; one point is a diffractor. In 3-D,
    one [x, y, z] point is a diffractor, and three span an endless plane. The coefficient at
    an angle a is `coefficient` + `gradient` sin^2 a."""
    source: SourceKind | None = example("line", None)
    """line: 2-D spreading. point: 3-D, as in every 3-D survey. On a line only kirchhoff and
    beams can do that, and do by default."""
    snapshots: AxisSettings | None = example({"n": 4, "step": 0.2, "origin": 0.2}, None)
    """Times at which to keep the first shot's wavefield: an axis, or an evenly spaced list."""
    noise: NonNegativeFloat = 0.0
    """White noise, as a share of each shot's RMS."""
    seed: NonNegativeInt = 0
    """The random seed of the earth, of the noise, and of the faults in `spoil`."""

    @field_validator("snapshots", mode="before")
    @classmethod
    def _list_as_axis(cls, value: Any) -> Any:
        if not isinstance(value, list | tuple):
            return value
        return AxisSettings.of(axis_through("t", [float(str(time)) for time in value]))

    @model_validator(mode="after")
    def _fits_the_kind(self) -> "ModelSettings":
        by_rays = "beams" if self.kind == "beams" else "kirchhoff"
        for key, kind in (("perturbation", "born"), ("reflectors", by_rays)):
            if (getattr(self, key) is None) == (self.kind == kind):
                raise ValueError(f"`{key}` and `kind: {kind}` need each other")
        if self.earth and self.kind != "wave":
            raise ValueError(
                f"an `earth` is modelled with full waves: leave out `kind: {self.kind}`"
            )
        if self.kind == by_rays and self.snapshots:
            raise ValueError(f"kind {self.kind} has no wavefield: leave `snapshots` out")
        return self


@with_wave_parameters
class ModelJob(Job):
    """Synthetic shots, written as data.su."""

    velocity: VelocitySettings | None = usually({"builtin": "basin"})
    """The medium, unless `model.earth` gives it."""
    anisotropy: AnisotropySettings = AnisotropySettings()
    """VTI, on a line. A `velocity` in depth is then the vertical one, and one in time the NMO."""
    grid: DepthGridSettings = DepthGridSettings()
    """The model's grid."""
    wavelet: WaveletSettings | None = usually({"ricker": 15})
    """The source's signature. An earth has its own."""
    survey: SurveySettings | None = usually(SURVEY_EXAMPLE)
    """Where to shoot and record. An earth has its own."""
    wave: WaveSettings = WaveSettings()
    """The wave engine."""
    model: ModelSettings = ModelSettings()
    """How to model."""
    spoil: SpoilSettings = SpoilSettings()
    """The faults of field data, for trying task process."""

    @model_validator(mode="after")
    def _has_one_medium(self) -> "ModelJob":
        if self.survey and self.survey.topography and self.wave.free_surface is True:
            raise ValueError(
                "a level free surface would bury the stations of survey.topography: set "
                "wave.free_surface to topography"
            )
        if self.model.earth is None:
            if lacking := [
                key for key in ("velocity", "wavelet", "survey") if not getattr(self, key)
            ]:
                raise ValueError(
                    f"{lacking[0]} is needed: add it, or a model.earth (`hpcseis init model` shows "
                    "every key)"
                )
            return self
        of_medium = {
            "velocity": self.velocity,
            "anisotropy": any(value for _, value in self.anisotropy),
            "grid": any(value for _, value in self.grid),
        } | wave_parameters_of(self)
        if given := [key for key, value in of_medium.items() if value]:
            raise ValueError(
                f"model.earth is a whole medium on its own grid: leave out `{given[0]}`"
            )
        return self
