"""The step that stretches a result from time to depth, or from depth to time."""

from typing import Any, Literal

from pydantic import PositiveFloat

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.machine.memory import check_grid_fits
from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.flow.step import Candidate, Step, nothing
from hpcseis.settings.switches import FlowStepSettings

_NAMES = {"time": "t", "depth": "z"}


class ConversionStep(FlowStepSettings):
    """Stretches all along vertical rays, `to` time or depth, with a `step` in seconds or metres."""

    to: Literal["time", "depth"] | None = None
    step: PositiveFloat | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare word is `to`."""
        return super().expand({"to": value} if str(value).strip().lower() in _NAMES else value)


def _candidates(migrated: Migrated, facts: Migrated, settings: ConversionStep) -> list[Candidate]:
    if settings.to and _NAMES[settings.to] == migrated.down.name:
        return [nothing(f"the image is in {settings.to} already")]
    down = migrated.rays.other_axis
    if settings.step:
        period = migrated.seconds * (1 if down.name == "t" else migrated.speed)
        if not period / 1000 < settings.step < period / 2:
            raise InputError(
                f"finish.convert: a step of {settings.step:g} {down.unit} does not suit events of "
                f"{period:.2g} {down.unit}: give one near {down.step:g}"
            )
        down = Axis.covering(down.name, down.origin, down.last, settings.step)
    check_grid_fits(*migrated.grid.axes, down)
    return [
        Candidate(f"stretched along vertical rays to {down}", lambda result: result.converted(down))
    ]


STEP = Step("convert", ConversionStep, "time", _candidates, acts_on="image")
