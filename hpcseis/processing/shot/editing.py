"""Trace editing: bias, spikes, dead and wild traces, and bursts of noise."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats, Integers, interpolate
from hpcseis.core.kernels.jit import kernel
from hpcseis.signal.filters import padded_length
from hpcseis.signal.levelling import levelled
from hpcseis.signal.shot import ShotGather, block_power

_NEIGHBOURS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
_FEWEST_TRACES = 6
_SILENT = 1e-3  # amplitude floor, as a share of the neighbours' greatest
_DEAD = 0.03  # a dead trace's amplitude, over its neighbours'
_ALIKE = 0.35  # correlation with a neighbour that proves a loud trace to be signal
_BURST_REACH = 3  # blocks of two periods, by which an event may move between neighbours
_SPIKE = 5.0  # a spike's least roughness, over that of the samples around it
_BIAS_SAMPLES = 150
_SPIKE_REACH = 8  # samples


@dataclass(frozen=True)
class Editing:
    """The step that mends biases, spikes and bursts, and zeroes dead and wild traces."""

    period: float
    threshold: float = 4.0  # times the neighbours' amplitude
    kills: bool = True  # False keeps the traces that are wild or nearly dead

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The edited shot, with flags for what was found in each trace."""
        traces, period = shot.traces.copy(), self.period / shot.time.step
        dead = np.ptp(traces, axis=1) == 0
        bias = _bias(traces) * ~dead
        traces -= bias[:, None] * (traces != 0)
        spikes = _remove_spikes(traces, _SILENT * float(np.median(np.ptp(traces, axis=1))))
        wild, bursts = np.zeros((2, len(traces)), bool)
        live = np.flatnonzero(~dead)
        if len(live) >= _FEWEST_TRACES:
            block = max(round(2 * period), 4)
            amplitude = np.sqrt(block_power(traces[live], block))
            usual, often, gain = _against_neighbours(amplitude)
            dead[live], wild[live] = usual < _DEAD, often > self.threshold * gain
            for row in np.flatnonzero((usual > self.threshold) & ~wild[live]).tolist():
                wild[live[row]] = _likeness(traces, live, row, period) < _ALIKE
            kept = ~(dead | wild)[live]
            if kept.sum() >= _FEWEST_TRACES:
                rows = live[kept]
                scale = self._burst_scale(amplitude[kept] / gain[kept, None], shot.offset[rows])
                bursts[rows] = hit = (scale < 1).any(axis=1)
                middles = block * (np.arange(scale.shape[1]) + 0.5)
                samples = np.arange(float(shot.time.n))
                traces[rows[hit]] *= interpolate(scale[hit], middles, samples, 1)
        if not self.kills:
            dead, wild = np.ptp(shot.traces, axis=1) == 0, np.zeros_like(wild)
        traces[dead | wild] = 0
        return shot.changed(
            traces, dead=dead, wild=wild, bias=bias != 0, bursts=bursts, spikes=spikes * ~wild
        )

    def _burst_scale(self, amplitude: Floats, offset: Floats) -> Floats:
        """The scale for each block: 1, or what brings it down to its neighbours."""
        nearby = ndimage.maximum_filter1d(amplitude, 2 * _BURST_REACH + 1)
        # The third loudest of eight: an event is shared by that many, and bad channels seldom are.
        reference = np.sort(nearby[_neighbours(len(nearby))], axis=1)[:, -3]
        reference += 10 * _SILENT * np.median(amplitude.max(axis=1))
        # At the edge of a mute, the neighbours may only have lost an event that this trace keeps.
        is_cut = ndimage.maximum_filter1d(amplitude == 0, 3)[_neighbours(len(nearby))].mean(axis=1)
        is_burst = (amplitude > self.threshold * reference) & (is_cut < 0.5)
        is_burst[np.argsort(np.abs(offset))[:3], :_BURST_REACH] = False  # the source is loud there
        scale = np.divide(reference, amplitude, out=np.ones_like(amplitude), where=is_burst)
        return ndimage.minimum_filter1d(scale, 3)


def _bias(traces: Floats) -> Floats:
    """Each trace's constant offset from zero, where that is large beside its usual samples."""
    few = traces[:, :: traces.shape[1] // _BIAS_SAMPLES + 1]
    middle = np.median(few, axis=1)
    usual = np.median(np.abs(few - middle[:, None]), axis=1)
    return middle * (np.abs(middle) > np.maximum(usual, _SILENT * np.abs(few).max(axis=1)))


def _neighbours(count: int) -> Integers:
    """Each trace's neighbours, as (trace, neighbour). At the spread's ends they are mirrored."""
    own = np.arange(count)[:, None]
    index = own + _NEIGHBOURS
    return np.clip(np.where((index < 0) | (index >= count), own - _NEIGHBOURS, index), 0, count - 1)


def _against_neighbours(amplitude: Floats) -> tuple[Floats, Floats, Floats]:
    """Each trace's amplitude over its neighbours': the median, the upper tercile, and its gain.

    The gain, at least 1, is measured where the neighbours are loud and noise adds little. A trace
    beside the source is loud only at first, so the gain is capped by that of its quieter blocks.
    """
    wide = ndimage.maximum_filter1d(amplitude, 3)
    reference = np.sort(wide[_neighbours(len(wide))], axis=1)[:, len(_NEIGHBOURS) // 2]
    floor = _SILENT * reference.max(axis=1, keepdims=True)
    ratio = (wide + floor) / (reference + floor)
    loudest = np.argsort(reference, axis=1)[:, -max(reference.shape[1] // 4, 1) :]
    where_loud = np.median(np.take_along_axis(ratio, loudest, 1), axis=1)
    quiet, usual, often = np.quantile(ratio, [1 / 4, 1 / 2, 2 / 3], axis=1)
    # In data with no noise most blocks are silent, and only the loud ones show a dead trace.
    is_faint = wide.max(axis=1) < _DEAD * reference.max(axis=1)
    usual = np.where(is_faint & (where_loud < _DEAD), 0, np.maximum(usual, _DEAD))
    return usual, often, np.maximum(np.minimum(where_loud, quiet), 1)


def _likeness(traces: Floats, live: Integers, row: int, period: float) -> float:
    """The best correlation of one trace with its four nearest, within a few periods' lag."""
    others = _neighbours(len(live))[row, 2:-2]
    level = levelled(traces[live[np.append(row, others)]], period)
    length = padded_length(level.shape[1])
    spectra = fft.rfft(level / np.linalg.norm(level, axis=1, keepdims=True), length)
    reach = min(round(3 * period), level.shape[1] - 1)
    lags = np.arange(-reach, reach + 1)
    return float(np.abs(fft.irfft(spectra[1:] * spectra[0].conj(), length)[:, lags]).max())


@kernel
def _remove_spikes(traces: Floats, smallest: float) -> Integers:
    """Replace lone samples that no band-limited wave could hold, and count them in each trace."""
    count, found = traces.shape[1], np.zeros(len(traces), np.int64)
    rough = np.zeros(count, np.float32)
    for number, trace in enumerate(traces):
        total = np.float32(0)
        for at in range(1, count - 1):
            rough[at] = abs(trace[at] - np.float32(0.5) * (trace[at - 1] + trace[at + 1]))
            total += rough[at]
        least = max(_SPIKE * total / count, smallest)
        for at in range(2, count - 2):
            if rough[at] <= least or rough[at] < max(rough[at - 1], rough[at + 1]):
                continue
            around = 0.0
            for other in range(max(at - _SPIKE_REACH, 0), min(at + _SPIKE_REACH + 1, count)):
                if abs(other - at) > 1:
                    around = max(around, rough[other])
            if rough[at] > _SPIKE * around:
                near, far = trace[at - 1] + trace[at + 1], trace[at - 2] + trace[at + 2]
                trace[at] = (4 * near - far) / 6
                found[number] += 1
    return found


def compile_kernels() -> None:
    """Compile the kernels, or load them from the cache."""
    _remove_spikes(levelled(np.zeros((1, 8), np.float32), 2), 0.0)
