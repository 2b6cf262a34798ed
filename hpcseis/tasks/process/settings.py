"""The keys of a process job."""

from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    model_validator,
)
from pydantic import Field as Key

from hpcseis.job.common import Job
from hpcseis.job.data import Corners, DataSettings
from hpcseis.job.settings import (
    JobPath,
    Settings,
    ShortTime,
    VelocityBounds,
    example,
    in_seconds,
    rising,
)
from hpcseis.job.steps import Speed, StepSettings, WaterStep
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.processing.deconvolution import Phase
from hpcseis.processing.elevation_statics import Datum
from hpcseis.processing.flow import StepChoices


class EditStep(StepSettings):
    """The settings of trace editing."""

    threshold: Annotated[float, Key(gt=1)] | None = None


class HumStep(StepSettings):
    """The settings of hum removal."""

    frequencies: Annotated[tuple[PositiveFloat, ...], Key(min_length=1)] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare frequency, or a list of them, is `frequencies`."""
        if isinstance(value, int | float) and value > 1:
            value = [value]
        return super().expand({"frequencies": value} if isinstance(value, list | tuple) else value)


class MuteStep(StepSettings):
    """The settings of the first-arrival mute."""

    velocity: Speed | None = None
    delay: Annotated[float, AfterValidator(in_seconds)] | None = None
    taper: Annotated[NonNegativeFloat, AfterValidator(in_seconds)] | None = None

    @model_validator(mode="after")
    def _has_a_velocity(self) -> "MuteStep":
        if self.velocity is None and (self.delay, self.taper) != (None, None):
            raise ValueError("`delay` and `taper` need a `velocity`: add one")
        return self


class SurfaceWaveStep(StepSettings):
    """The settings of surface-wave removal."""

    velocities: VelocityBounds | None = None
    frequencies: Annotated[tuple[NonNegativeFloat, float], AfterValidator(rising)] | None = None


class DeconvolutionStep(StepSettings):
    """The settings of deconvolution."""

    kind: Literal["spiking", "predictive"] | None = None
    phase: Phase | None = None
    gap: ShortTime | None = None
    length: ShortTime | None = None
    white_noise: Annotated[float, Key(gt=0, lt=1)] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare word is the `kind`."""
        is_kind = str(value).strip().lower() in ("spiking", "predictive")
        return super().expand({"kind": value} if is_kind else value)

    @model_validator(mode="after")
    def _fits_the_kind(self) -> "DeconvolutionStep":
        if self.kind == "spiking" and self.gap is not None:
            raise ValueError("spiking has no `gap`: leave it out, or set `kind: predictive`")
        return self


class BandpassStep(StepSettings):
    """The settings of the band-pass filter."""

    corners: Corners | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare list is the `corners`."""
        return super().expand({"corners": value} if isinstance(value, list | tuple) else value)


class GainStep(StepSettings):
    """The settings of surface-consistent gain."""

    spreading: Annotated[float, Key(ge=0, le=4)] | None = None


class StaticsStep(StepSettings):
    """The settings of elevation, uphole and refraction statics."""

    velocity: Speed | None = None
    datum: Datum | None = None
    refraction: JobPath | None = None


class ResidualStaticsStep(StepSettings):
    """The settings of residual statics."""

    max_shift: ShortTime | None = None
    iterations: PositiveInt | None = None


class SwellStep(StepSettings):
    """The settings of the removal of swell noise."""

    highest: PositiveFloat | None = None
    threshold: Annotated[float, Key(gt=1)] | None = None


class DebubbleStep(StepSettings):
    """The settings of debubbling."""

    period: ShortTime | None = None


class MultiplesStep(StepSettings):
    """The settings of the prediction of surface multiples."""

    method: Literal["srme", "sea_floor"] | None = None
    iterations: Annotated[int, Key(ge=1, le=10)] | None = None


class DeghostStep(StepSettings):
    """The settings of deghosting."""

    source_depth: Annotated[float, Key(gt=0, le=100)] | None = None
    receiver_depth: Annotated[float, Key(gt=0, le=100)] | None = None


class RadonStep(StepSettings):
    """The settings of the parabolic Radon filter."""

    least_moveout: ShortTime | None = None


class ProcessSettings(Settings):
    """The `process` section."""

    water: WaterStep | None = example({"velocity": 1490, "depth": 80}, None)
    """Whether the line is at sea, with its water's velocity and a level floor's depth in metres.
    Every step is true, false or its settings; if it is left out, the data decide."""
    swell: SwellStep | None = example({"highest": 15, "threshold": 3}, None)
    """At sea: turns down bursts under `highest` hertz of `threshold` times the usual."""
    hum: HumStep | None = example({"frequencies": [50, 150]}, None)
    """Subtracts steady sinusoids."""
    edit: EditStep | None = example({"threshold": 4}, None)
    """Mends spikes, bursts and reversed polarity, and zeroes dead traces and those that are
    `threshold` times as noisy as their neighbours."""
    debubble: DebubbleStep | None = example({"period": 0.11}, None)
    """At sea: takes off an air gun's bubble, whose period is in seconds."""
    multiples: MultiplesStep | None = example({"method": "srme", "iterations": 2}, None)
    """At sea: predicts surface multiples, by srme or from the sea_floor, and subtracts them. On
    land, true switches `radon` on. false switches it off too."""
    deghost: DeghostStep | None = example({"source_depth": 6, "receiver_depth": 9}, None)
    """At sea: takes off both ghosts. The depths, in metres, replace those of the headers."""
    mute: MuteStep | None = example({"velocity": 1800, "delay": 0.1, "taper": 0.04}, None)
    """Zeroes the first arrivals; with settings, as data.mute does."""
    surface_waves: SurfaceWaveStep | None = example(
        {"velocities": [150, 700], "frequencies": [0, 25]}, None
    )
    """Suppresses ground roll and air blast, at these apparent velocities and frequencies."""
    deconvolution: DeconvolutionStep | None = example(
        {"kind": "spiking", "phase": "minimum", "length": 0.12, "white_noise": 0.01}, None
    )
    """spiking, or predictive with a `gap`, in seconds. `phase`, minimum or zero, is that of the
    wavelet in the data."""
    bandpass: BandpassStep | None = example([8, 14, 55, 70], None)
    """A zero-phase filter, by its four corners in hertz."""
    gain: GainStep | None = example({"spreading": 0.5}, None)
    """Evens out sources and receivers, and multiplies by time to the power `spreading`. Migration
    undoes geometrical spreading itself, so the default is only the decay beyond that."""
    statics: StaticsStep | None = example({"velocity": 1800, "datum": "flat"}, None)
    """Elevation and uphole statics, by a replacement velocity, to a flat or a floating datum.
    `refraction` names a result of that task, whose weathering takes the place of the upholes."""
    residual_statics: ResidualStaticsStep | None = example(
        {"max_shift": 0.03, "iterations": 8}, None
    )
    """Surface-consistent. `max_shift` is the most, in seconds, that a station moves at a time."""
    radon: RadonStep | None = example({"least_moveout": 0.06}, None)
    """Takes out of the midpoint gathers what normal moveout leaves `least_moveout` seconds late at
    the greatest offset: multiples on land, and those that remain at sea."""
    waveforms: bool = False
    """Also write waveforms.su for FWI: it keeps its first arrivals, wavelet and elevations."""

    def choices(self) -> StepChoices:
        """The same keys as the steps take them."""
        return StepChoices({k: step.choice for k, step in self if isinstance(step, StepSettings)})


class ProcessJob(Job):
    """From raw shots to data.su, ready for any task, with statics, a velocity and a stack."""

    data: DataSettings
    """The raw line."""
    wavelet: WaveletSettings = WaveletSettings()
    """Only `delay` matters to this task, and it holds for data.su too."""
    process: ProcessSettings = ProcessSettings()
    """The steps, in the order in which they are taken."""
