"""Keys that switch a step on or off, or give its settings."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field as Key
from pydantic import PositiveFloat, model_serializer

from hpcseis.core.earth import STATED_WATER
from hpcseis.settings.section import Settings, switch_as_number

StepChoice = bool | Mapping[str, Any] | None
Speed = Annotated[float, Key(gt=20)]

_SWITCHES = ("enabled", "optional")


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
        """The job's choice for the step: False, True, or the settings that are given."""
        return self.enabled and (self.given or True)

    @property
    def given(self) -> dict[str, Any]:
        """The settings that are given, without `enabled` and `optional`."""
        return {k: value for k, value in self if value is not None and k not in _SWITCHES}

    @property
    def written(self) -> Any:
        """The step as a job file has it."""
        return self.choice

    @model_serializer
    def _as_in_a_job_file(self) -> Any:
        return self.written


class FlowStepSettings(StepSettings):
    """A step of a processing flow, which can also be `optional`: the data then decide on it."""

    optional: bool = False

    @classmethod
    def expand(cls, value: Any) -> Any:
        """The word auto leaves the step to the data."""
        try:
            return super().expand({"optional": True} if str(value).lower() == "auto" else value)
        except ValueError as fault:
            raise ValueError(f"{fault}; or auto, which leaves the step to the data") from None

    @property
    def written(self) -> Any:
        """The step as a job file has it."""
        if not (self.enabled and self.optional):
            return self.choice
        return self.given | {"optional": True} if self.given else "auto"


class WaterStep(StepSettings):
    """The water layer of a marine line."""

    velocity: Annotated[float, Key(ge=STATED_WATER[0], le=STATED_WATER[1])] | None = None
    depth: PositiveFloat | None = None
