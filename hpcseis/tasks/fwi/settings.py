"""The keys of an fwi job."""

from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
)
from pydantic import Field as Key

from hpcseis.imaging.misfits import MISFITS
from hpcseis.job.settings import Settings, VelocityBounds, example, one_of, rising
from hpcseis.job.velocity import VelocitySettings
from hpcseis.optimize.directions import DIRECTIONS
from hpcseis.tasks.inversion.settings import InversionSettings
from hpcseis.tasks.shot_imaging import ShotJob


class StageSettings(Settings):
    frequency: PositiveFloat | None = None
    offsets: Annotated[tuple[NonNegativeFloat, PositiveFloat], AfterValidator(rising)] | None = None
    iterations: NonNegativeInt | None = None

    @property
    def label(self) -> str:
        band = f"to {self.frequency:g} Hz" if self.frequency else "whole band"
        return f"{band}, {self.offsets[0]:g}-{self.offsets[1]:g} m" if self.offsets else band


class FwiSettings(InversionSettings):
    stages: Annotated[tuple[StageSettings, ...], Key(min_length=1)] | None = example(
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
    """l2; huber, which bears spikes; or correlation, which ignores each trace's amplitude."""
    bounds: VelocityBounds | None = example([1400, 5500], None)
    """In m/s. The upper one sets the time step. Default: 0.8 and 1.35 times the start's."""
    estimate_source: Literal["survey", "shot"] | bool = False
    """Correct the wavelet in every model: survey (or true) once for all shots, shot for each."""
    coarsen: bool = True
    """Run low bands on a coarser grid."""
    true_velocity: VelocitySettings | None = example({"builtin": "basin"}, None)
    """To report errors against."""


class FwiJob(ShotJob):
    """Full-waveform inversion: the velocity whose wavefield fits the shots."""

    fwi: FwiSettings = FwiSettings()
    """The inversion."""
