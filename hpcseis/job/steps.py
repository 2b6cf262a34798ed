"""Keys that switch a step on or off, or give its settings."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field as Key
from pydantic import PositiveFloat, model_serializer

from hpcseis.job.settings import Settings, switch_as_number
from hpcseis.processing.flow import StepChoice

Speed = Annotated[float, Key(gt=20)]


class StepSettings(Settings):
    """A step that the job asks for, as true or with settings, or switches off, as false."""

    enabled: bool = True

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare true or false switches the step."""
        switch = switch_as_number(value) if isinstance(value, str | int) else None
        if switch in (0, 1):
            return {"enabled": bool(switch)}
        if not isinstance(value, Mapping | cls):
            raise ValueError(f"give true, false or its settings, not {value!r:.60}")
        return value

    @property
    def choice(self) -> StepChoice:
        """False, True, or the settings that are given."""
        given = {key: value for key, value in self if value is not None and key != "enabled"}
        return self.enabled and (given or True)

    @model_serializer
    def _as_in_a_job_file(self) -> Any:
        return self.choice


class WaterStep(StepSettings):
    """The water of a line at sea."""

    velocity: Annotated[float, Key(ge=1300, le=1800)] | None = None
    depth: PositiveFloat | None = None
