"""The step that gives an image back the high frequencies that the ground has absorbed."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field as Key

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.flow.step import Candidate, Entry, Step
from hpcseis.flow.steps.wavelet.attenuation import AttenuationStep
from hpcseis.processing.finishing.wavelet import absorption_gain
from hpcseis.processing.shot.inverse_q import PhaseCompensation
from hpcseis.signal.shot import ShotGather

_MOST_GAIN = 20.0  # decibels


class QCompensationStep(AttenuationStep):
    """Undoes the loss of amplitude to a quality factor `q`, by up to `max_gain` decibels.

    `dispersion: true` undoes the change of phase too, if process.attenuation has not.
    """

    max_gain: Annotated[float, Key(gt=0, le=60)] | None = None
    dispersion: bool | None = None


def _candidates(
    migrated: Migrated, facts: Migrated, settings: QCompensationStep
) -> list[Candidate]:
    assert settings.q is not None
    grid, most = migrated.grid, settings.max_gain or _MOST_GAIN
    start = float(np.median(migrated.water_times(grid[grid.every(grid.strides_for(64))])))
    matrix = absorption_gain(migrated.time, settings.q, start, most)
    dispersion = PhaseCompensation(settings.q, 1 / migrated.seconds, start)

    def compensated(traces: Floats, time: Axis) -> Floats:
        shot = ShotGather(traces, np.zeros(len(traces)), time)
        return (dispersion(shot) if settings.dispersion else shot).traces @ matrix

    what = "absorption and dispersion" if settings.dispersion else "absorption"
    finding = f"the {what} of a Q of {settings.q:g} is undone, by up to {most:g} dB"
    return [Candidate(finding, lambda result: result.in_time(compensated))]


def _check(
    migrated: Migrated | None, settings: QCompensationStep, earlier: Sequence[Entry]
) -> None:
    if settings.q is None:
        raise InputError("give its `q`, such as the one that process.attenuation has logged")


STEP = Step(
    "q_compensation", QCompensationStep, {"q": 80, "max_gain": 20}, _candidates,
    acts_on="image", check=_check,
)  # fmt: skip
