"""The step that takes the last moveout out of the gathers, and stacks them again."""

import numpy as np
from pydantic import PositiveFloat

from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.flow.step import Candidate, Step
from hpcseis.processing.finishing.flattening import (
    moveout_shape,
    moveout_trust,
    residual_moveout,
    shifted,
)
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

    is_odd = np.arange(offsets.n) // _RUN % 2 == 1

    def candidate(width: float) -> Candidate:
        odd, even = (
            residual_moveout(gathers[:, own], shape[:, own], gain, scales, reach, width)[:, None]
            for own in (is_odd, ~is_odd)
        )
        unseen = np.where(is_odd[:, None], even, odd) * shape
        trust = moveout_trust(gathers, shifted(gathers, unseen), scales)[:, None]
        moveout = trust * (odd + even) / 2
        size = 1000 * np.std(moveout) * migrated.seconds / migrated.period
        smooth = f"smooth over {width * length:.3g} m"
        keys = {"max_shift": reach * migrated.seconds, "width": width * length}
        kept = Candidate(
            f"a moveout of {size:.2g} ms RMS is taken out, {smooth}",
            lambda result: result.with_gathers(shifted(gathers, moveout * shape)),
            keys=keys,
        )
        return Candidate(
            smooth,
            lambda result: result.with_gathers(shifted(gathers, trust * unseen)),
            completed=lambda: kept,
        )

    return list(map(candidate, [settings.width / length] if settings.width else _WIDTHS))


STEP = Step(
    "residual_moveout", ResidualMoveoutStep, {"max_shift": 0.03, "width": 200}, _candidates,
    acts_on="gathers",
)  # fmt: skip
