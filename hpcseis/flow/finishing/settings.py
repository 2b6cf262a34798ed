"""The `finish` section, which has a key for each finishing step."""

from typing import TYPE_CHECKING

from pydantic import create_model

from hpcseis.flow.listing import FlowItem, FlowSettings, step_keys
from hpcseis.flow.step import step_named
from hpcseis.settings.section import example
from hpcseis.settings.switches import FlowStepSettings

# The modules of `flow/steps/finishing`, in the default order. The data decide on those in TRIED.
_MODULES = (
    "residual_moveout", "trim_statics", "angle_stacks", "fx_filter", "dip_guided",
    "q_compensation", "image_band", "phase_rotation", "well_tie", "image_gain", "conversion",
)  # fmt: skip
STEPS = {step.name: step for step in map(step_named, _MODULES)}
TRIED = ("residual_moveout", "trim_statics", "fx_filter", "dip_guided")

if TYPE_CHECKING:
    FinishingItem = FlowItem
else:
    FinishingItem = create_model(
        "FinishingItem", __base__=FlowItem, __module__=__name__, **step_keys(STEPS.values(), False)
    )


class _FinishSettings(FlowSettings):
    """The keys of the `finish` section that are not steps."""

    steps = STEPS

    flow: tuple[FinishingItem, ...] | None = example(
        ["residual_moveout", {"dip_guided": "auto"}, {"phase": -30}], None
    )
    """Your own list of steps, written as in process.flow. By default residual_moveout,
    trim_statics, fx_filter and dip_guided are tried, and the others wait for their keys."""

    def _default(self) -> list[tuple[str, FlowStepSettings]]:
        return [
            (name, self.of_step(name) or step.settings(optional=True))
            for name, step in STEPS.items()
            if name in TRIED or self.of_step(name)
        ]


if TYPE_CHECKING:
    FinishSettings = _FinishSettings
else:
    FinishSettings = create_model(
        "FinishSettings",
        __base__=_FinishSettings,
        __module__=__name__,
        __doc__="The `finish` section.",
        **step_keys(STEPS.values(), True),
    )
