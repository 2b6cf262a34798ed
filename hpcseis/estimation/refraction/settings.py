"""The `refraction` section."""

from pydantic import NonNegativeInt, PositiveFloat

from hpcseis.core.earth import FASTEST_ROCK
from hpcseis.settings.section import JobPath, Settings, VelocityBounds, example


class RefractionSettings(Settings):
    """The `refraction` section."""

    picks: JobPath | None = example("picks.txt", None)
    """First breaks to invert, as the task writes them or as rows of shot, receiver and seconds.
    Default: they are picked."""
    iterations: NonNegativeInt = 12
    """The greatest number of iterations of the inversion."""
    depth: PositiveFloat | None = example(30, None)
    """The model's depth under the ground, in metres. Default: 0.3 times the greatest offset."""
    smoothness: PositiveFloat = 1.0
    """The weight of smoothness. More gives a smoother model, and a looser fit."""
    bounds: VelocityBounds = (50.0, FASTEST_ROCK)
    """The least and the greatest velocity, in m/s."""
