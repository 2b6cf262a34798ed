"""The `tomography` section."""

from typing import Annotated

from pydantic import AfterValidator, NonNegativeInt, PositiveFloat
from pydantic import Field as Key

from hpcseis.settings.section import JobPath, Settings, VelocityBounds, example
from hpcseis.settings.tables import GivenTable

_Widths = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(lambda p: tuple(sorted(p)))]


class TomographySettings(Settings):
    """The `tomography` section."""

    iterations: NonNegativeInt = 30
    """The greatest number of model updates that are tried."""
    tolerance: Annotated[float, Key(ge=0, lt=1)] = 0.006
    """The smoothing is halved when a change adds less than this share to the flatness."""
    hold_out: bool = True
    """Leave a fifth of the offsets out of the fit, and keep only what makes those flatter too."""
    smoothing: _Widths | None = example([100, 800], None)
    """The finest and the widest sigma of a change along the beds, in metres; across them it is a
    third of that. Default: from 0.6 wavelengths to a fifth of the spread."""
    bounds: VelocityBounds | None = example([1400, 5500], None)
    """Velocity limits in m/s. Default: 0.6 times the start's least, 1.5 times its greatest."""
    picks: GivenTable | None = example("picks.txt", None)
    """RMS velocities that the result must keep, along the vertical, in the form of mva.picks.
    Default in task auto: those of mva.picks."""
    fixed_above: float | None = example(200, None)
    """Nothing above this depth changes, such as water. Default: the sea floor in each column."""
    near_surface: JobPath | None = example("out/refraction/result.h5", None)
    """A result of task refraction, which replaces the start as deep as its rays go."""
