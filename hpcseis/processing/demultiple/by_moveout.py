"""Taking multiples out of midpoint gathers by their moveout."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, Integers, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.processing.demultiple.radon import ParabolicRadon
from hpcseis.processing.stacking.moveout import MidpointGathers
from hpcseis.signal.levelling import balancing_gain
from hpcseis.signal.shifting import sampled

LEAST_MOVEOUT = 1.0  # periods at the greatest offset that is not muted

_STRETCH = (0.6, 0.9)  # NMO stretches between which the gathers are tapered to zero
_STEP, _MOST_CURVATURES = 0.4, 120  # periods between curvatures
_SLOWEST = 0.6  # the slowest multiple's velocity, over the primaries'
_FEWEST_TRACES, _GATHER_TRACES = 8, 24
_BLOCK_GATHERS = 8


@dataclass(frozen=True, eq=False)
class RadonDemultiple:
    """Subtracts the events that NMO with the primaries' `velocity` leaves `least_moveout` late.

    Nothing is taken before the time `start` of each column.
    """

    gathers: MidpointGathers
    below_datum: Floats  # each trace's two-way time under time zero
    velocity: Field
    start: Floats
    least_moveout: float  # seconds

    @property
    def _joined(self) -> int:
        """The number of columns that are joined into one gather, so that it has enough offsets."""
        fold = np.quantile(self.gathers.fold, 0.9).clip(1)
        return int(np.clip(np.ceil(_GATHER_TRACES / fold), 1, 4))

    def blocks(self) -> list[range]:
        """The ranges of columns that are filtered at one time."""
        count, size = self.gathers.grid.n, self._joined * _BLOCK_GATHERS
        return [range(first, min(first + size, count)) for first in range(0, count, size)]

    def __call__(self, columns: range) -> tuple[Integers, Floats]:
        """The numbers of these columns' traces, and the traces without their multiples."""
        numbers = self.gathers.numbers(columns)
        traces, group = self.gathers.read(numbers), self.gathers.column[numbers] // self._joined
        for one in np.unique(group):
            rows = np.flatnonzero((group == one) & traces.any(axis=1))
            if len(rows) >= _FEWEST_TRACES:
                traces[rows] -= self._multiples(numbers[rows], traces[rows]) * (traces[rows] != 0)
        return numbers, traces

    def _multiples(self, numbers: Integers, traces: Floats) -> Floats:
        gathers, period = self.gathers, self.gathers.period
        record, t, column = gathers.survey.time, gathers.t, int(np.median(gathers.column[numbers]))
        rms = self.velocity.resampled(gathers.grid.x[column : column + 1], t).values[0]
        offset = np.abs(gathers.survey.receiver_x[numbers] - gathers.survey.source_x[numbers])
        vertical = np.maximum(t.values - self.below_datum[numbers, None], t.step)
        arrival = np.hypot(vertical, offset[:, None] / rms)
        stretch = t.step / np.maximum(np.gradient(arrival, axis=1), 1e-9) - 1
        stretch = np.maximum(stretch, arrival / vertical - 1)
        stretch = np.maximum.accumulate(stretch[:, ::-1], axis=1)[:, ::-1]
        flat = sampled(traces, (arrival - record.origin) / record.step)
        mute = smooth_step((_STRETCH[1] - stretch) / (_STRETCH[1] - _STRETCH[0]))
        live = (mute * (flat != 0)).astype(np.float32)
        # Balancing lets weak events count in the panel too.
        power = ndimage.gaussian_filter1d(np.mean((flat * live) ** 2, axis=0), 3 * period / t.step)
        size = 1 / balancing_gain(power, 0.01)
        radon = ParabolicRadon(offset, self._curvatures(offset, rms, t) / t.step, t.n)
        panel = radon.sparse_panel(flat / size, live, period / t.step)
        reach = np.max(offset[:, None] * (live > 0.5), axis=0) / offset.max()
        moveout = t.step * radon.curvatures[:, None] * reach**2
        is_deep = smooth_step((t.values - self.start[column]) / period + 2)
        is_multiple = smooth_step(2 * moveout / self.least_moveout - 1.5) * is_deep
        multiples = radon.forward(panel * is_multiple) * size * live
        rising = np.maximum.accumulate(np.where(live > 0, arrival, -np.inf), axis=1)
        earliest = np.where(live > 0, arrival, np.inf).min(axis=1, keepdims=True)
        rising = np.minimum(np.maximum(rising, earliest - t.step), 1e9)
        places = np.array([np.interp(record.values, row, np.arange(t.n), -1, -1) for row in rising])
        return sampled(multiples, places)

    def _curvatures(self, offset: Floats, rms: Floats, t: Axis) -> Floats:
        """The values of q in seconds, from a little under 0 to that of the slowest multiple."""
        period, farthest = self.gathers.period, offset.max()
        slowest = np.maximum(_SLOWEST * rms, rms.min())
        kept = np.minimum(farthest, 1.2 * rms * np.maximum(t.values, period))
        residual = np.hypot(t.values, kept / slowest) - np.hypot(t.values, kept / rms)
        late = residual * (farthest / kept) ** 2
        most = max(1.2 * float(late[t.n // 4 :].max()), 4 * period)
        step = max(_STEP * period, most / _MOST_CURVATURES)
        return step * np.arange(-round(max(2 * period, most / 6) / step), round(most / step) + 1)
