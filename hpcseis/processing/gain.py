"""Surface-consistent gain, and the decay of amplitude with time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.survey import SPREADING, SourceKind
from hpcseis.parallel.team import Team
from hpcseis.processing.shot import ShotGather, block_power, live_traces
from hpcseis.processing.shot_reading import ShotReader
from hpcseis.processing.surface_consistent import StationTerms, SurfaceModel
from hpcseis.signal.shifting import advanced

UNEVEN = 0.04  # the roughness of log amplitude that calls for a correction

_BLOCKS = 8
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
    return model.split(logarithm - np.median(logarithm[is_live]), is_live.astype(float))


def chosen_gains(model: SurfaceModel, amplitude: Floats, choice: object) -> StationTerms | None:
    """The stations' gains if they are to be divided out: by `choice`, or if None, if uneven."""
    if not amplitude.any():
        raise InputError("processing leaves nothing of any trace: check the `process` section")
    if choice is False:
        return None
    gains = station_gains(model, amplitude)
    return gains if choice or gains.roughness > UNEVEN else None


def trace_factors(model: SurfaceModel, gains: StationTerms | None, polarity: Floats) -> Floats:
    """What each trace is multiplied by, to undo its stations' gains and its polarity."""
    return polarity * np.exp(-model.by_trace(gains or model.zeros()))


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
class TraceCorrections:
    """A factor and a static delay for each trace of a line, and a power of time for them all."""

    time: Axis
    scale: Floats
    delay: Floats
    spreading: float

    def __call__(self, samples: Floats, traces: Integers) -> Floats:
        """Correct the (trace, time) samples of the traces with these numbers."""
        time, samples = self.time, samples * self.scale[traces, None].astype(np.float32)
        if self.spreading:
            relative = np.maximum(time.values, time.step) / (time.last / 2)
            samples *= (relative**self.spreading).astype(np.float32)
        delay = self.delay[traces]
        return advanced(samples, delay / time.step) if delay.any() else samples


def line_amplitudes(reader: ShotReader, team: Team) -> Floats:
    """Every trace's `trace_amplitude`, on the root."""
    amplitude, numbers = np.zeros(len(reader.data.survey)), range(len(reader.shots))
    for number, found in enumerate(
        team.map(lambda n: trace_amplitude(reader.read(n)), numbers, True)
    ):
        amplitude[reader.shots[number]] = found
    return amplitude
