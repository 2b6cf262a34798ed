"""The step that shifts each trace of the gathers to the stack of the others."""

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.flow.step import Candidate, Step
from hpcseis.processing.finishing.flattening import shifted, trim_statics
from hpcseis.settings.section import ShortTime
from hpcseis.settings.switches import FlowStepSettings

_LONGEST = 0.25  # periods; a longer shift could line noise up
_BLOCK = 4  # periods in each of the blocks of time that are left out in turn


class TrimStaticsStep(FlowStepSettings):
    """Shifts each trace of the gathers by up to `max_shift` seconds, to line it up."""

    max_shift: ShortTime | None = None


def _candidates(migrated: Migrated, facts: Migrated, settings: TrimStaticsStep) -> list[Candidate]:
    assert migrated.gathers is not None
    (x, _, down), gathers = migrated.gathers.axes, migrated.gathers.values
    scales, longest = migrated.scales(x), settings.max_shift or _LONGEST * migrated.seconds
    gain = scales.gain(gathers.sum(axis=1))
    speed = np.ones_like(gain) if down.name == "t" else migrated.rays.interval(LateralGrid(x)) / 2
    pace = (speed / down.step).astype(np.float32)

    def shifts(weight: Floats) -> Floats:
        return trim_statics(gathers, pace, weight, scales, longest)[..., None] * pace[:, None]

    def held_out(result: Migrated) -> Migrated:
        wave = np.sin(np.pi * np.arange(down.n) / (_BLOCK * scales.period)).astype(np.float32)
        odd, even = (shifts(gain * np.maximum(sign * wave, 0)) for sign in (1, -1))
        return result.with_gathers(
            np.where(wave > 0, shifted(gathers, even), shifted(gathers, odd))
        )

    def completed() -> Candidate:
        found = shifts(gain)
        finding = f"the traces are shifted by {1000 * np.std(found / pace[:, None]):.2g} ms RMS"
        return Candidate(
            finding,
            lambda result: result.with_gathers(shifted(gathers, found)),
            keys={"max_shift": longest},
        )

    return [Candidate(f"shifts of up to {1000 * longest:.2g} ms", held_out, completed=completed)]


STEP = Step("trim_statics", TrimStaticsStep, {"max_shift": 0.008}, _candidates, acts_on="gathers")
