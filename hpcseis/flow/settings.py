"""The `process` section, which has a key for each step, and the flow that it describes."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, create_model

from hpcseis.flow.catalogue import DEFAULT_FLOW, STEPS
from hpcseis.flow.listing import FlowItem, FlowSettings, step_keys
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.settings.section import example, switch_as_number
from hpcseis.settings.switches import FlowStepSettings, WaterStep

if TYPE_CHECKING:
    ListedStep = FlowItem
else:
    ListedStep = create_model(
        "ListedStep", __base__=FlowItem, __module__=__name__, **step_keys(STEPS.values(), False)
    )


def _unless_off(value: Any) -> Any:
    """False switches a given velocity off, as it does a step."""
    return None if isinstance(value, str | bool) and switch_as_number(value) == 0 else value


class _ProcessSettings(FlowSettings):
    """The keys of the `process` section that are not steps."""

    steps = STEPS

    flow: tuple[ListedStep, ...] | None = example(
        ["edit", {"bandpass": [8, 14, 55, 70]}, {"deconvolution": "auto"}], None
    )
    """Your own list of steps, in any order, in place of the default one. Each step here and below
    is true, false, auto or its settings. With auto, or if its key is left out of the default
    list, the data decide. Settings with `optional: true` are kept only if they measure better."""
    water: WaterStep | None = example({"velocity": 1490, "depth": 80}, None)
    """Whether the line is at sea, with its water's velocity and a level floor's depth in metres."""
    velocity: Annotated[VelocitySettings | None, BeforeValidator(_unless_off)] = example(
        "picks.txt", None
    )
    """The stacking velocity, in any form of `velocity`. The stack, the residual statics and the
    Radon filter use it. Default: from a scan."""
    waveforms: bool = False
    """Also write waveforms.su for FWI: it keeps its first arrivals, wavelet and elevations."""

    def on_land(self, is_3d: bool) -> "_ProcessSettings":
        """The settings for a line with no sea, on which `multiples: true` stands for `radon`."""
        asked = self.of_step("multiples")
        if self.flow or is_3d or not asked or asked.written is not True:
            return self
        radon = self.of_step("radon") or STEPS["radon"].settings()
        return self.resolved(multiples=None, radon=radon)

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
        **step_keys((STEPS[name] for name in dict.fromkeys(DEFAULT_FLOW)), True),
    )
