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
    """Model only this many shots or supershots, redrawn every third iteration. Default: all."""
    encoding: PositiveInt | None = example(4, None)
    """Fire this many neighbouring shots at once, with new random signs every third iteration."""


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
    """Each stage may give its top frequency, absolute offsets and iterations. Default: bands
    that widen from the data's lowest frequencies to the whole wavelet."""
    max_frequency: PositiveFloat | None = example(12, None)
    """The top frequency of the last default stage, in Hz. Run time grows as its cube."""
    iterations: NonNegativeInt = 15
    """The greatest number of iterations in a stage that does not give its own."""
    optimizer: Annotated[str, one_of(DIRECTIONS)] = "lbfgs"
    """lbfgs, cg (Dai-Yuan) or descent."""
    misfit: Annotated[str, one_of(MISFITS)] = "l2"
    """l2; huber, which is robust to spikes; or correlation, which ignores traces' amplitudes."""
    bounds: VelocityBounds | None = example([1400, 5500], None)
    """Limits in m/s; the upper sets the time step. Default: 0.8 and 1.35 times the start's."""
    estimate_source: Literal["survey", "shot"] | bool = False
    """Correct the wavelet in every model: survey (or true) once for all shots, shot for each."""
    coarsen: bool = True
    """Run low bands on a coarser grid."""

    @property
    def by_shot(self) -> str | None:
        """The job key that rules out reciprocity, since it needs true shots; or None."""
        return "fwi.estimate_source: shot" if self.estimate_source == "shot" else None


class LsrtmSettings(InversionSettings):
    """The `lsrtm` section."""

    iterations: NonNegativeInt = 20
    """The greatest number of iterations. Each costs about two migrations."""
    optimizer: Literal["cgls", "lbfgs", "cg", "descent"] = "cgls"
    """cgls needs no line search; the others are those of fwi. With `batch` or `encoding` the
    default is lbfgs."""
    direct_wave: DirectWave = "subtract"
    """subtract: the background's traces, scaled to fit, from shots that hold them. mute: leave
    the direct wave's time out of the fit, for field data. keep: nothing."""
