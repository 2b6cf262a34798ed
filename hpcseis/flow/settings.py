"""The `process` section, which has a key for each step, and the flow that it describes."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from pydantic import Field as Key
from pydantic import create_model, field_validator, model_serializer, model_validator

from hpcseis.flow.catalogue import DEFAULT_FLOW, STEPS
from hpcseis.flow.step import Entry
from hpcseis.settings.section import Settings, choices_hint, example
from hpcseis.settings.switches import FlowStepSettings, WaterStep


class _ListedStep(Settings):
    """One item of `process.flow`: a step's name, or that name with its settings."""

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
                "each item is one step, as in `- mute` or `- bandpass: [8, 14, 55, 70]`, and not "
                f"{value!r:.60}"
            )
        ((given, settings),) = value.items()
        if (name := str(given).strip().lower()) not in STEPS:
            raise ValueError(f"there is no step '{given}'. {choices_hint(name, list(STEPS))}")
        return {name: True if settings is None else settings}

    @property
    def named(self) -> tuple[str, FlowStepSettings]:
        """The step's name and its settings."""
        return next((name, settings) for name, settings in self if settings is not None)

    @model_serializer
    def _as_in_a_job_file(self) -> Any:
        name, settings = self.named
        return name if settings.written is True else {name: settings.written}


def _step_keys(names: Any, described: bool) -> dict[str, Any]:
    """A pydantic field for each named step, `described` by its settings' docstring if asked."""
    keys = {}
    for name in names:
        step = STEPS[name]
        text = " ".join((step.settings.__doc__ or "").split())
        key = Key(None, description=text, examples=[step.example]) if described else None
        keys[name] = step.settings | None, key
    return keys


if TYPE_CHECKING:
    ListedStep = _ListedStep
else:
    ListedStep = create_model(
        "ListedStep", __base__=_ListedStep, __module__=__name__, **_step_keys(STEPS, False)
    )


class _ProcessSettings(Settings):
    """The keys of the `process` section that are not steps."""

    flow: tuple[ListedStep, ...] | None = example(
        ["edit", {"bandpass": [8, 14, 55, 70]}, {"deconvolution": "auto"}], None
    )
    """Your own list of steps, in any order, in place of the default one. Each step here and below
    is true, false, auto or its settings. With auto, or if its key is left out of the default
    list, the data decide. Settings with `optional: true` are kept only if they measure better."""
    water: WaterStep | None = example({"velocity": 1490, "depth": 80}, None)
    """Whether the line is at sea, with its water's velocity and a level floor's depth in metres."""
    waveforms: bool = False
    """Also write waveforms.su for FWI: it keeps its first arrivals, wavelet and elevations."""

    @field_validator("flow", mode="before")
    @classmethod
    def _is_a_list(cls, value: Any) -> Any:
        if value is not None and not (isinstance(value, list | tuple) and value):
            raise ValueError(f"give a list of steps, as in [edit, mute, gain], not {value!r:.60}")
        return value

    def of_step(self, name: str) -> Any:
        """The settings under a step's own key; None if the job has none."""
        return getattr(self, name, None)

    @model_validator(mode="after")
    def _keys_are_used(self) -> "_ProcessSettings":
        bare = {item.named[0] for item in self.flow or () if not item.named[1].given}
        for name in STEPS if self.flow else ():
            if (key := self.of_step(name)) and key.enabled and name not in bare:
                raise ValueError(
                    f"`{name}` would not be used, since `flow` does not list that step, or gives "
                    "it other settings: move the key into `flow`"
                )
        return self

    def on_land(self, is_3d: bool) -> "_ProcessSettings":
        """The settings for a line with no sea, on which `multiples: true` stands for `radon`."""
        asked = self.of_step("multiples")
        if self.flow or is_3d or not asked or asked.written is not True:
            return self
        radon = self.of_step("radon") or STEPS["radon"].settings()
        return self.resolved(multiples=None, radon=radon)

    def with_step(self, name: str, change: Callable[[Any], Any]) -> "_ProcessSettings | None":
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
            entries.append(Entry(label, STEPS[name], settings))
        return entries

    def _listed(self) -> list[tuple[str, FlowStepSettings]]:
        listed = []
        for name, own in (item.named for item in self.flow or ()):
            if (key := self.of_step(name)) and own.enabled and not (key.enabled and own.given):
                own = key.resolved(optional=key.optional or own.optional)
            listed.append((name, own))
        return listed

    def _default(self) -> list[tuple[str, FlowStepSettings]]:
        keys = {name: self.of_step(name) for name in DEFAULT_FLOW}
        for name, leader in _FOLLOWS.items():
            if keys[name] is None and keys[leader] and not keys[leader].enabled:
                keys[name] = STEPS[name].settings(enabled=False)
        flow = [(name, keys[name] or STEPS[name].settings(optional=True)) for name in DEFAULT_FLOW]
        # A step that the job asks for runs once. Only steps that are left to the data are repeated.
        return [
            (name, own)
            for place, (name, own) in enumerate(flow)
            if DEFAULT_FLOW.index(name) == place or own.written == "auto"
        ]


# Each of these steps is switched off with the step named here, unless it has its own key.
_FOLLOWS = {
    "polarity": "edit",
    "dip_filter": "surface_waves",
    "station_spectra": "deconvolution",
    "signature": "deconvolution",
    "attenuation": "deconvolution",
    "radon": "multiples",
}

if TYPE_CHECKING:
    ProcessSettings = _ProcessSettings
else:
    ProcessSettings = create_model(
        "ProcessSettings",
        __base__=_ProcessSettings,
        __module__=__name__,
        __doc__="The `process` section.",
        **_step_keys(dict.fromkeys(DEFAULT_FLOW), True),
    )
