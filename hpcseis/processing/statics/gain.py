"""Surface-consistent gain, and the decay of amplitude with time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.survey import SPREADING, SourceKind
from hpcseis.processing.statics.surface_consistent import StationTerms, SurfaceModel
from hpcseis.signal.shot import ShotGather, block_power, live_traces

UNEVEN = 0.04  # the step in log amplitude between stations that calls for a correction

_BLOCKS = 8
_HALF_RUN = 5  # traces of a shot that go into the same half
_LEAST_EXCESS, _MOST_EXCESS = 0.3, 2.0  # powers of time


def trace_amplitude(shot: ShotGather) -> Floats:
    """Each trace's RMS, with spreading undone so that all its times count."""
    gained = shot.traces * np.maximum(shot.time.values, 0).astype(np.float32)
    live = np.maximum(np.count_nonzero(gained, axis=1), 1)
    return np.sqrt(np.einsum("rt,rt->r", gained, gained, dtype=float) / live)


def station_gains(model: SurfaceModel, amplitude: Floats) -> StationTerms:
    """The natural logarithm of each station's gain, about a mean of zero."""
    is_live = amplitude > 0
    logarithm = np.log(np.where(is_live, amplitude, 1))
    if not is_live.any():
        return model.zeros()
    return model.split(logarithm - np.median(logarithm[is_live]), is_live.astype(float))


def are_uneven(model: SurfaceModel, amplitude: Floats) -> bool:
    """Whether neighbouring stations differ clearly in gain, on both halves of their traces.

    Each half gives its own steps from station to station. Only a station's own gain is in both.
    """
    ends = model.sources, model.receivers
    half = np.argsort(np.lexsort((model.survey.offset, ends[0].index))) // _HALF_RUN % 2
    first, second = (station_gains(model, amplitude * (half == n)) for n in (0, 1))
    for one, other in ((first.source, second.source), (first.receiver, second.receiver)):
        # Second differences leave out the geology, which changes smoothly.
        shared = np.diff(one, 2) * np.diff(other, 2) / 6
        is_lone = shared.max(initial=0) > (10 * UNEVEN) ** 2
        if len(shared) and (is_lone or np.median(shared) > UNEVEN**2 / 2):
            return True
    return False


def excess_decay(shots: Sequence[ShotGather], source: SourceKind) -> float:
    """The power of time by which traces decay faster than by geometrical spreading alone.

    Migration undoes that spreading itself. The rest is absorption and transmission loss.
    """
    traces, time = live_traces(shots), shots[0].time
    block = max(time.n // _BLOCKS, 1)
    power, whole = block_power(traces, block), block_power(traces != 0, block) > 0.99
    middles = time.origin + time.step * block * (np.arange(power.shape[1]) + 0.5)
    pairs = whole[:, 2:] & whole[:, :-2] & (middles[:-2] > block * time.step)
    if not pairs.any():
        return 0.0
    rows, first = np.nonzero(pairs)
    slopes = np.log(power[rows, first] / power[rows, first + 2]) / 2
    decay = np.median(slopes / np.log(middles[first + 2] / middles[first]))
    excess = round(float(decay) - SPREADING[source], 1)
    return min(excess, _MOST_EXCESS) if excess >= _LEAST_EXCESS else 0.0


@dataclass(frozen=True, eq=False)
class Scaling:
    """Multiplies each trace of a line by its own factor, and all by a power of time."""

    factor: Floats
    spreading: float = 0.0

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot, scaled."""
        time, traces = shot.time, shot.traces * self.factor[shot.numbers, None].astype(np.float32)
        if self.spreading:
            relative = np.maximum(time.values, time.step) / (time.last / 2)
            traces *= (relative**self.spreading).astype(np.float32)
        return shot.changed(traces)
