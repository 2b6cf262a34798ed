"""The `refraction` section."""

from typing import Annotated

from pydantic import Field as Key
from pydantic import (
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    field_validator,
    model_validator,
)

from hpcseis.core.earth import FASTEST_ROCK
from hpcseis.settings.section import JobPath, Settings, VelocityBounds, example
from hpcseis.settings.tables import GivenTable


class RefractionSettings(Settings):
    """The `refraction` section."""

    picks: JobPath | None = example("picks.txt", None)
    """First breaks to invert, as the task writes them, as pyGIMLi's .sgt, or as rows of shot,
    receiver and seconds. Default: they are picked."""
    centred: bool | None = example(True, None)
    """Whether the wavelet is centred on its arrival time, and does not begin at it. Default: only
    if the job names a `wavelet` or the traces are marked as correlated, and the picks agree."""
    triggers: bool = True
    """Correct the automatic picks of shots whose time zero is false."""
    pick_delay: NonNegativeFloat | None = example(0.001, None)
    """The seconds by which all picks trail their onsets. Default: measured for automatic picks,
    and as the file says, or else zero, for given ones."""
    layers: Annotated[int, Key(ge=1, le=4)] | None = example(3, None)
    """The number of layers in the interpretation, of which the lowest is the bedrock. Default: as
    many as the picks show, up to three."""
    water_table: bool | None = example(True, None)
    """Whether a level water table lies over the bedrock, where first breaks seldom show it.
    Default: none is assumed, and the uncertainty allows for one unless the picks rule it out."""
    boreholes: GivenTable | None = example([[40, 6.5]], None)
    """Known depths of the bedrock under the ground: rows of x, (y,) depth and perhaps its error."""
    iterations: NonNegativeInt = 12
    """The greatest number of iterations of the inversion."""
    depth: PositiveFloat | None = example(30, None)
    """The model's depth under the ground, in metres. Default: 0.3 times the greatest offset."""
    smoothness: PositiveFloat = 1.0
    """The weight of smoothness. More gives a smoother model, and a looser fit."""
    bounds: VelocityBounds = (50.0, FASTEST_ROCK)
    """The least and the greatest velocity, in m/s."""

    @field_validator("pick_delay")
    @classmethod
    def _in_seconds(cls, delay: float | None) -> float | None:
        if delay and delay >= 0.2:
            raise ValueError(f"give seconds: {delay:g} ms is {delay / 1000:g}")
        return delay

    @model_validator(mode="after")
    def _has_room_for_water(self) -> "RefractionSettings":
        if self.water_table and self.layers not in (None, 3):
            raise ValueError("a water table makes three layers: leave out `layers`")
        return self
