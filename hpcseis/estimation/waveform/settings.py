"""The `fwi` and `lsrtm` sections."""

from typing import Annotated, Literal

from pydantic import AfterValidator, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt
from pydantic import Field as Key

from hpcseis.estimation.waveform.misfits import MISFITS
from hpcseis.inverse.directions import DIRECTIONS
from hpcseis.migration.rtm.settings import DirectWave
from hpcseis.settings.section import Settings, VelocityBounds, example, one_of, rising


class InversionSettings(Settings):
    """The keys that the `fwi` and `lsrtm` sections share."""

    tolerance: Annotated[float, Key(ge=0, lt=1)] = 1e-3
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


class Stage(Settings):
    """A stage of FWI: its band's upper end, its absolute offsets, and its most iterations."""

    frequency: PositiveFloat | None = None
    offsets: Annotated[tuple[NonNegativeFloat, PositiveFloat], AfterValidator(rising)] | None = None
    iterations: NonNegativeInt | None = None

    @property
    def label(self) -> str:
        """The stage's name in the log and the report."""
        band = f"to {self.frequency:g} Hz" if self.frequency else "whole band"
        return f"{band}, {self.offsets[0]:g}-{self.offsets[1]:g} m" if self.offsets else band


class FwiSettings(InversionSettings):
    """The `fwi` section."""

    stages: Annotated[tuple[Stage, ...], Key(min_length=1)] | None = example(
        [{"frequency": 6, "iterations": 20}, {"frequency": 12, "offsets": [0, 3000]}], None
    )
    """Each may give its band's upper end, its absolute offsets and its iterations. Default: bands
    that widen from the data's lowest frequencies to the whole wavelet."""
    max_frequency: PositiveFloat | None = example(12, None)
    """Where the default stages end. Time grows as its cube."""
    iterations: NonNegativeInt = 15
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

    @property
    def by_shot(self) -> str | None:
        """The key that needs each shot to be modelled as such, if there is one."""
        return "fwi.estimate_source: shot" if self.estimate_source == "shot" else None


class LsrtmSettings(InversionSettings):
    """The `lsrtm` section."""

    iterations: NonNegativeInt = 20
    """The most. Each costs about two migrations."""
    optimizer: Literal["cgls", "lbfgs", "cg", "descent"] = "cgls"
    """cgls needs no line search; the others are those of fwi. With `batch` or `encoding` the
    default is lbfgs."""
    direct_wave: DirectWave = "subtract"
    """subtract: the background's traces, scaled to fit, from shots that hold them. mute: leave
    the direct wave's time out of the fit, for field data. keep: nothing."""
