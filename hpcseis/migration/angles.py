"""The keys of angle gathers, which reverse-time and beam migration share."""

from typing import Annotated

from pydantic import BeforeValidator, PositiveFloat
from pydantic import Field as Key

from hpcseis.core.axis import Axis
from hpcseis.settings.section import Settings, switch_as_section


class AngleGatherSettings(Settings):
    """The metres between angle gathers, and the step and the end of their angles."""

    spacing: PositiveFloat | None = None
    step: Annotated[float, Key(ge=0.1, le=45)] = 3.0
    max: Annotated[float, Key(gt=0, le=90)] = 60.0

    def axis(self) -> Axis:
        """The reflection angles, in degrees."""
        return Axis.covering("angle", 0, self.max, self.step)


AskedAngleGathers = Annotated[AngleGatherSettings | None, BeforeValidator(switch_as_section)]
