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
    """The most steps of the inversion."""
    depth: PositiveFloat | None = example(30, None)
    """Of the model under the ground, in metres. Default: 0.3 times the greatest offset."""
    smoothness: PositiveFloat = 1.0
    """More gives a smoother model, and a looser fit."""
    bounds: VelocityBounds = (50.0, FASTEST_ROCK)
    """In m/s."""
