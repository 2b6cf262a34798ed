"""The base of a section that lists steps: in a `flow` of its own, or by a key for each step."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, TypeVar

from pydantic import Field as Key
from pydantic import field_validator, model_serializer, model_validator

from hpcseis.flow.step import Entry, Step
from hpcseis.settings.section import Settings, choices_hint
from hpcseis.settings.switches import FlowStepSettings

Listing = TypeVar("Listing", bound="FlowSettings")


class FlowItem(Settings):
    """One item of a `flow`: a step's name, or that name with its settings."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare name enables its step, and a function becomes a `python` step."""
        if isinstance(value, cls):
            return value
        if callable(value):
            return {"python": {"function": value}}
        value = {value: True} if isinstance(value, str) else value
        if not isinstance(value, Mapping) or len(value) != 1:
            raise ValueError(
                "each item is one step, as in `- gain` or `- bandpass: [8, 14, 55, 70]`, and not "
                f"{value!r:.60}"
            )
        ((given, settings),) = value.items()
        if (name := str(given).strip().lower()) not in cls.model_fields:
            raise ValueError(
                f"there is no step '{given}'. {choices_hint(name, list(cls.model_fields))}"
            )
        return {name: True if settings is None else settings}

    @property
    def named(self) -> tuple[str, FlowStepSettings]:
        """The step's name and its settings."""
        return next((name, settings) for name, settings in self if settings is not None)

    @model_serializer
    def _as_in_a_job_file(self) -> Any:
        name, settings = self.named
        return name if settings.written is True else {name: settings.written}


def step_keys(steps: Iterable[Step], described: bool) -> dict[str, Any]:
    """A pydantic field for each step, `described` by its settings' docstring if asked."""
    keys = {}
    for step in steps:
        text = " ".join((step.settings.__doc__ or "").split())
        key = Key(None, description=text, examples=[step.example]) if described else None
        keys[step.name] = step.settings | None, key
    return keys


class FlowSettings(Settings):
    """A section with a key `flow`, whose items name some `steps`."""

    steps: ClassVar[Mapping[str, Step]]

    flow: Any = None

    @field_validator("flow", mode="before")
    @classmethod
    def _is_a_list(cls, value: Any) -> Any:
        if value is not None and not (isinstance(value, list | tuple) and value):
            raise ValueError(f"give a list of steps, as in [bandpass, gain], not {value!r:.60}")
        return value

    def of_step(self, name: str) -> Any:
        """The settings under a step's own key; None if the job has none."""
        return getattr(self, name, None)

    @model_validator(mode="after")
    def _keys_are_used(self) -> "FlowSettings":
        bare = {item.named[0] for item in self.flow or () if not item.named[1].given}
        for name in self.steps if self.flow else ():
            if (key := self.of_step(name)) and key.enabled and name not in bare:
                raise ValueError(
                    f"`{name}` would not be used, since `flow` does not list that step, or gives "
                    "it other settings: move the key into `flow`"
                )
        return self

    def with_step(self: Listing, name: str, change: Callable[[Any], Any]) -> Listing | None:
        """The settings with a change made to a step's first entry; None if the step is not on."""
        entries = self.entries()
        found = [
            n for n, one in enumerate(entries) if one.step.name == name and one.settings.enabled
        ]
        if not found:
            return None
        changed = change(entries[found[0]].settings)
        if self.flow is None or self.of_step(name):
            return self.resolved(**{name: changed})
        flow = list(self.flow)
        flow[found[0]] = flow[found[0]].resolved(**{name: changed})
        return self.resolved(flow=tuple(flow))

    def entries(self) -> list[Entry]:
        """The steps in their order. A step's key switches it off, or gives it settings."""
        entries, counts = [], Counter[str]()
        for name, settings in self._listed() if self.flow else self._default():
            counts[name] += 1
            label = name if counts[name] == 1 else f"{name}_{counts[name]}"
            entries.append(Entry(label, self.steps[name], settings))
        return entries

    def _listed(self) -> list[tuple[str, FlowStepSettings]]:
        listed = []
        for name, own in (item.named for item in self.flow or ()):
            if (key := self.of_step(name)) and own.enabled and not (key.enabled and own.given):
                own = key.resolved(optional=key.optional or own.optional)
            listed.append((name, own))
        return listed

    def _default(self) -> list[tuple[str, FlowStepSettings]]:
        """The steps of a job that lists none."""
        raise NotImplementedError
