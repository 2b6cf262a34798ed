"""The step that takes the last moveout out of the gathers, and stacks them again."""

from functools import partial

import numpy as np
from pydantic import PositiveFloat

from hpcseis.core.arrays import Floats
from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.flow.step import Candidate, Step
from hpcseis.processing.finishing.flattening import moveout_shape, residual_moveout, shifted
from hpcseis.settings.section import ShortTime
from hpcseis.settings.switches import FlowStepSettings

_WIDTHS = (4.0, 1.5)  # periods, in order of preference
_REACH = 1.0  # periods; with more, a multiple or the next bed could be taken for the event
_RUN = 2  # neighbouring offsets that are left out together


class ResidualMoveoutStep(FlowStepSettings):
    """Flattens the gathers by up to `max_shift` seconds, smoothly over `width` metres."""

    max_shift: ShortTime | None = None
    width: PositiveFloat | None = None


def _candidates(
    migrated: Migrated, facts: Migrated, settings: ResidualMoveoutStep
) -> list[Candidate]:
    assert migrated.gathers is not None
    (x, offsets, _), gathers = migrated.gathers.axes, migrated.gathers.values
    scales, length = migrated.scales(x), migrated.seconds * migrated.speed
    shape, gain = moveout_shape(gathers, offsets.values, scales), scales.gain(gathers.sum(axis=1))
    reach = settings.max_shift / migrated.seconds if settings.max_shift else _REACH

    def fitted(chosen: np.ndarray | slice, width: float) -> Floats:
        return residual_moveout(gathers[:, chosen], shape[:, chosen], gain, scales, reach, width)[
            :, None
        ]

    def held_out(width: float, result: Migrated) -> Migrated:
        is_odd = np.arange(offsets.n) // _RUN % 2 == 1
        moveout = np.where(is_odd[:, None], fitted(~is_odd, width), fitted(is_odd, width))
        return result.with_gathers(shifted(gathers, moveout * shape))

    def completed(width: float) -> Candidate:
        moveout = fitted(slice(None), width)
        size = 1000 * np.std(moveout) * migrated.seconds / migrated.period
        finding = f"a moveout of {size:.2g} ms RMS is taken out, smooth over {width * length:.3g} m"
        keys = {"max_shift": reach * migrated.seconds, "width": width * length}
        return Candidate(
            finding,
            lambda result: result.with_gathers(shifted(gathers, moveout * shape)),
            keys=keys,
        )

    return [
        Candidate(
            f"smooth over {width * length:.3g} m",
            partial(held_out, width),
            completed=partial(completed, width),
        )
        for width in ([settings.width / length] if settings.width else _WIDTHS)
    ]


STEP = Step(
    "residual_moveout", ResidualMoveoutStep, {"max_shift": 0.03, "width": 200}, _candidates,
    acts_on="gathers",
)  # fmt: skip
