"""The `fwi` section, and the keys that it shares with `lsrtm`."""

from dataclasses import asdict
from typing import Annotated, Literal

from pydantic import AfterValidator, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt
from pydantic import Field as Key

from hpcseis.estimation.waveform.fwi import FwiOptions
from hpcseis.estimation.waveform.misfits import MISFITS
from hpcseis.estimation.waveform.multiscale import Stage
from hpcseis.estimation.waveform.preconditioning import InversionOptions
from hpcseis.inverse.directions import DIRECTIONS
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.settings.section import JobPath, Settings, VelocityBounds, example, one_of, rising


class InversionSettings(Settings):
    """The keys that the `fwi` and `lsrtm` sections share."""

    tolerance: Annotated[float, Key(ge=0, lt=1)] = InversionOptions.tolerance
    """A stage ends when the misfit falls under this share of its start."""
    precondition: bool = True
    """Divide the gradient by the pseudo-Hessian, which lifts the poorly lit depths."""
    fixed_above: float | None = example(200, None)
    """Nothing above this depth changes, such as water. Default: the sea floor in each column."""
    smooth: NonNegativeFloat | None = example(30, None)
    """Sigma of the gradient's smoothing in metres. Default: fwi, a tenth of each stage's
    wavelength; lsrtm, none."""
    batch: PositiveInt | None = example(20, None)
    """Model only so many shots or supershots, drawn anew every third iteration. Default: all."""
    encoding: PositiveInt | None = example(4, None)
    """Fire so many neighbouring shots at once, with new random signs every third iteration."""


class StageSettings(Settings):
    """One of the `stages` of an inversion."""

    frequency: PositiveFloat | None = None
    offsets: Annotated[tuple[NonNegativeFloat, PositiveFloat], AfterValidator(rising)] | None = None
    iterations: NonNegativeInt | None = None


class FwiSettings(InversionSettings):
    """The `fwi` section."""

    stages: Annotated[tuple[StageSettings, ...], Key(min_length=1)] | None = example(
        [{"frequency": 6, "iterations": 20}, {"frequency": 12, "offsets": [0, 3000]}], None
    )
    """Each may give its band's upper end, its absolute offsets and its iterations. Default: bands
    that widen from the data's lowest frequencies to the whole wavelet."""
    max_frequency: PositiveFloat | None = example(12, None)
    """Where the default stages end. Time grows as its cube."""
    iterations: NonNegativeInt = FwiOptions.iterations
    """The most in a stage that does not say."""
    optimizer: Annotated[str, one_of(DIRECTIONS)] = "lbfgs"
    """lbfgs, cg (Dai-Yuan) or descent."""
    misfit: Annotated[str, one_of(MISFITS)] = "l2"
    """l2; huber, which is robust to spikes; or correlation, which ignores traces' amplitudes."""
    bounds: VelocityBounds | None = example([1400, 5500], None)
    """In m/s. The upper one sets the time step. Default: 0.8 and 1.35 times the start's."""
    estimate_source: Literal["survey", "shot"] | bool = False
    """Correct the wavelet in every model: survey (or true) once for all shots, shot for each."""
    coarsen: bool = True
    """Run low bands on a coarser grid."""
    near_surface: JobPath | None = example("out/refraction/result.h5", None)
    """A result of task refraction, which replaces the start as deep as its rays go."""
    true_velocity: VelocitySettings | None = example({"builtin": "basin"}, None)
    """To report errors against."""

    @property
    def by_shot(self) -> str | None:
        """The key that needs each shot to be modelled as such, if there is one."""
        return "fwi.estimate_source: shot" if self.estimate_source == "shot" else None

    def options(self) -> FwiOptions:
        """The same keys as the inversion takes them."""
        stages = tuple(Stage(**dict(stage)) for stage in self.stages or ()) or None
        return FwiOptions(
            **self.model_dump(exclude={"stages", "near_surface", "true_velocity"}), stages=stages
        )

    def resolved_by(self, chosen: FwiOptions) -> "FwiSettings":
        """These settings, with the defaults that a plan has chosen."""
        stages = tuple(StageSettings(**asdict(stage)) for stage in chosen.stages or ())
        return self.resolved(stages=stages, bounds=chosen.bounds, fixed_above=chosen.fixed_above)
