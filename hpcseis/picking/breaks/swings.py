"""A shot resampled by the period of its first arrivals, and how like a first break each sample is.

A swing is the change of a trace over a quarter of a period, which slow drift hardly enters. A first
break is a swing of the survey's polarity that is far larger than any before it.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.kernels.jit import kernel
from hpcseis.picking.onsets import first_loud

PERIOD = 24  # samples in a period, after resampling
QUARTER = PERIOD // 4

_SMOOTHING = 0.05  # periods
_AFTER_THE_LOUDEST = 3  # periods
_MEMORY = 3 * PERIOD  # a swing is compared with those of this many samples before it
_NOISE = 1.5  # the noise's greatest swing, over that of the trace's quietest periods
_OPENING = 6.0  # the same over the swing with which the record opens
_PRECURSOR = 0.01  # of the swings that follow: anything weaker is no arrival of its own
_SILENCE = 3e-4  # of a trace's greatest swing
_SURE_RISE = np.log(6.0)  # a swing that outgrows those before it so far gains little by more
_PASSED = 0.5  # the cost of passing over earlier swings, against the gain of a rise
_REVERSED = 2.0  # the cost of a swing of the wrong polarity


class Swings(NamedTuple):
    """For each (trace, sample), the `size` of the swing that begins there, and the greatest before.

    `recent` looks back a few periods and `earlier` to the record's start. Neither is under `noise`.
    """

    size: Floats
    recent: Floats
    earlier: Floats
    noise: Floats

    @classmethod
    def of(cls, traces: Floats, floor: Floats | float = 0.0) -> "Swings":
        """Measure the swings of resampled traces. Any that are under a `floor` count as noise."""
        padded = np.pad(traces, ((0, 0), (QUARTER, QUARTER)), "edge")
        size = padded[:, 2 * QUARTER :] - traces
        ending = np.abs(traces - padded[:, : -2 * QUARTER])
        loudest = ndimage.maximum_filter1d(np.abs(size), PERIOD + 1)
        quietest = np.quantile(loudest[:, : -PERIOD // 2 : QUARTER], 0.05, axis=1)
        # Near a shot with no pre-trigger, the only quiet part may be shorter than a period.
        noise = np.minimum(_NOISE * quietest, _OPENING * ending[:, : QUARTER + 1].max(axis=1))
        noise = (noise + _SILENCE * loudest.max(axis=1) + 1e-30)[:, None]
        following = ndimage.maximum_filter1d(np.abs(size), 2 * PERIOD + 1, origin=-PERIOD)
        recent = ndimage.maximum_filter1d(ending, _MEMORY + 1, mode="nearest", origin=_MEMORY // 2)
        recent = np.maximum(np.maximum(recent, noise), np.maximum(floor, _PRECURSOR * following))
        earlier = np.maximum.accumulate(ending * (ending > floor), axis=1)
        return cls(size, recent, np.maximum(earlier, noise), noise)

    def scores(self, polarity: int) -> Floats:
        """How like a first break each sample is. A `polarity` of zero takes either sign alike."""
        rise = np.log(np.abs(self.size) / self.recent + 0.3)
        costs = _PASSED * np.log(self.earlier / self.noise) + _REVERSED * (self.size * polarity < 0)
        return np.minimum(rise, _SURE_RISE) + 0.1 * rise - costs


def resampled(traces: Floats, time: Axis, period: float, end: float) -> tuple[Floats, Axis]:
    """The traces at `PERIOD` samples in a `period`, without faster noise, and with a peak of one.

    They stop at the time `end`, or soon after the last of them has reached half of its peak.
    """
    step = period / PERIOD
    block = max(min(int(step / time.step), time.n // 8), 1)
    count = min(max(int(np.searchsorted(time.values, end)), 8 * block), time.n) // block
    blocks = traces[:, : count * block].reshape(len(traces), count, block)
    means = np.einsum("tcb->tc", blocks).astype(float)  # a sum serves, since the scale is lost
    coarse = Axis("t", count, block * time.step, time.origin + (block - 1) * time.step / 2)
    means -= np.median(means[:, :: QUARTER + 1], axis=1, keepdims=True)
    size = np.abs(means)
    latest = first_loud(size, 0.5, size > 0)[0].max()
    count = min(int(latest + _AFTER_THE_LOUDEST * period / coarse.step) + 1, count)
    width = _SMOOTHING * period / coarse.step
    smooth = ndimage.gaussian_filter1d(means[:, :count], width, mode="nearest")
    new = Axis("t", max(int(count * coarse.step / step), PERIOD), step, coarse.origin)
    found = taken(smooth, np.zeros(len(smooth)), np.arange(new.n) * step / coarse.step)
    return found / (np.abs(found).max(axis=1, keepdims=True) + 1e-300), new


@kernel
def taken(traces: Floats, starts: Floats, lags: Floats) -> Floats:
    """Each trace at fractional `lags` from its start, by cubic interpolation."""
    found, last = np.empty((len(traces), len(lags))), traces.shape[1] - 1
    for row in range(len(traces)):
        for k in range(len(lags)):
            sample = min(max(starts[row] + lags[k], 0.0), last)
            at, own = int(sample), traces[row]
            a, b, c, d = (
                own[max(at - 1, 0)],
                own[at],
                own[min(at + 1, last)],
                own[min(at + 2, last)],
            )
            u = sample - at
            curved = 2 * a - 5 * b + 4 * c - d + u * (3 * (b - c) + d - a)
            found[row, k] = b + u * (c - a + u * curved) / 2
    return found
