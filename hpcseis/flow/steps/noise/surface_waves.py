"""The step that attenuates ground roll and air blast by their amplitude."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, NonNegativeFloat

from hpcseis.core.earth import SLOWEST_WAVE
from hpcseis.flow.checks import check_frequency
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Entry, Step, nothing
from hpcseis.processing.shot.surface_waves import SurfaceWaveRemoval
from hpcseis.settings.section import VelocityBounds, rising
from hpcseis.settings.switches import FlowStepSettings

# Each fan's fastest wave as a share of the P velocity under the stations, and its highest frequency
# over the reflections' dominant one. No Rayleigh wave passes 0.6; Love and guided waves do.
_FANS = ((0.6, np.inf), (0.6, 1.0), (0.9, np.inf))
_MARGIN = 0.1  # score gain needed: the score does not see that loud reflections are attenuated


class SurfaceWaveStep(FlowStepSettings):
    """Attenuates loud ground roll and air blast, at these apparent velocities and frequencies.

    false switches `dip_filter` off too.
    """

    velocities: VelocityBounds | None = None
    frequencies: Annotated[tuple[NonNegativeFloat, float], AfterValidator(rising)] | None = None


def _candidates(sample: Sample, facts: LineFacts, settings: SurfaceWaveStep) -> list[Candidate]:
    if settings.optional and not settings.given and facts.is_under_water:
        return [nothing("the line is at sea")]
    nyquist, fans = 0.5 / facts.survey.time.step, []
    for speed, highest in _FANS[:1] if settings.given else _FANS:
        velocities = settings.velocities or (0, speed * facts.top_velocity)
        frequencies = settings.frequencies or (0, min(highest / facts.period, nyquist))
        finding = "turned down at {:.0f} to {:.0f} m/s and {:.0f} to {:.0f} Hz"
        removal = SurfaceWaveRemoval(facts.period, velocities, frequencies)
        keys = {
            "velocities": (max(velocities[0], SLOWEST_WAVE), velocities[1]),
            "frequencies": frequencies,
        }
        fans.append(Candidate(finding.format(*velocities, *frequencies), removal, keys=keys))
    none = nothing("turning down the slow waves uncovers no reflections")
    if _takes_most(fans[0], sample):
        # The score barely sees a noise cone of few traces, so the filter need only do no harm.
        return [*fans, replace(none, margin=0)]
    return [none, *(replace(fan, margin=_MARGIN) for fan in fans)]


def _takes_most(fan: Candidate, sample: Sample) -> bool:
    """Whether a fan removes most of the shots' energy, which it never does without noise."""
    assert fan.operation is not None
    taken = [
        np.var(one.traces - fan.operation(one).traces) / np.var(one.traces) for one in sample.shots
    ]
    return bool(np.median(taken) > 0.5)


def _check(facts: LineFacts, settings: SurfaceWaveStep, earlier: Sequence[Entry]) -> None:
    check_frequency((settings.frequencies or [0])[0], facts)


STEP = Step(
    "surface_waves", SurfaceWaveStep, {"velocities": [150, 700], "frequencies": [0, 25]},
    _candidates, check=_check, removes_noise=True, in_waveforms="behind the mute",
)  # fmt: skip
