"""The wave that goes straight through the water, where it comes well before the sea floor's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.medium.water import WaterLayer
from hpcseis.signal.filters import analytic
from hpcseis.signal.shifting import sampled
from hpcseis.signal.shot import ShotGather

_DELAYS = np.linspace(-0.5, 1.5, 41)  # trial delays of the peak, in periods
_RATIOS = np.linspace(0.96, 1.04, 81)  # trial velocities, over the water's
_ROOM = 2.2  # periods before the floor's reflection
_FEWEST_TRACES = 4
_COHERENT, _CLEAN = 0.75, 0.9
_AUDIBLE = 0.005  # the wave's least amplitude, over a trace's peak
_LONG_ENOUGH = 2.5  # the periods of moveout that are needed to measure its velocity
_GHOSTED_DECAY = 1.25  # it decays as distance to 0.5 or 1, and with its ghosts to 1.5 or 2


@dataclass(frozen=True)
class DirectWave:
    """The direct wave's peak delay and, if measurable, its velocity and whether it has ghosts.

    If `is_seen` is false, the wave may lie hidden in the sea floor's reflection.
    """

    delay: float = 0.0
    is_seen: bool = False
    velocity: float | None = None
    is_ghosted: bool | None = None


def complex_at(shot: ShotGather, rows: np.ndarray, times: Floats, period: float) -> np.ndarray:
    """Sample the analytic signal of some of a shot's traces, each at its own times."""
    traces = analytic(shot.traces[rows], shot.time.step, period)
    places = (times.reshape(len(times), -1) - shot.time.origin) / shot.time.step
    return (sampled(traces.real, places) + 1j * sampled(traces.imag, places)).reshape(times.shape)


def find_direct_wave(
    shots: Sequence[ShotGather], water: WaterLayer, period: float
) -> DirectWave | None:
    """The shots' direct wave; None if they are seen to have none."""
    found = _measured(shots, water, period, False)
    return _measured(shots, water, period, True) if found and found.is_ghosted else found


def _measured(
    shots: Sequence[ShotGather], water: WaterLayer, period: float, with_ghost: bool
) -> DirectWave | None:
    stacks, sizes, decays, loudness, spans = [], [], [], [], []
    for shot in shots:
        assert shot.stations is not None
        source, receiver = shot.stations.source_z, shot.stations.receiver_z
        # With its ghost the wave peaks between the two arrivals.
        down = np.hypot(source, receiver) if with_ghost else source - receiver
        travel = np.hypot(shot.offset, down) / water.velocity
        room = water.reflection_time(shot.stations) - travel
        earliest = max(shot.time.origin + period / 2, 0) + period / 2
        used = shot.is_live & (room > _ROOM * period) & (travel > earliest)
        used &= travel < 6 * travel[used].min(initial=np.inf)
        if used.sum() >= _FEWEST_TRACES:
            times = travel[used, None, None] / _RATIOS[:, None] + period * _DELAYS
            found = complex_at(shot, used, times, period)
            nearby = np.abs(found)[:, len(_RATIOS) // 2]
            nearest_delay = _DELAYS[nearby[travel[used].argmin()].argmax()]
            peaks = nearby[:, np.abs(_DELAYS - nearest_delay) < 0.3].max(axis=1) + 1e-30
            found *= np.sqrt(travel[used, None, None])
            stacks.append(np.abs(found.sum(axis=0)))
            sizes.append(np.abs(found).sum(axis=0))
            decays.append(-np.polyfit(np.log(travel[used]), np.log(peaks), 1, w=peaks)[0])
            loudness.append(peaks.max() / np.abs(shot.traces[used]).max())
            spans.append(np.ptp(travel[used]))
    if not stacks:
        return DirectWave()
    stack = np.sum(stacks, axis=0)
    best = np.unravel_index(stack.argmax(), stack.shape)
    coherence = stack[best] / (np.sum(sizes, axis=0)[best] + 1e-30)
    if coherence < _COHERENT or np.median(loudness) < _AUDIBLE:
        return None
    delay = float(period * _DELAYS[best[1]])
    if coherence < _CLEAN:
        return DirectWave(delay, True)
    is_timed = np.median(spans) > _LONG_ENOUGH * period and 0 < best[0] < len(_RATIOS) - 1
    velocity = float(np.rint(water.velocity * _RATIOS[best[0]])) if is_timed else None
    return DirectWave(delay, True, velocity, bool(np.median(decays) > _GHOSTED_DECAY))
