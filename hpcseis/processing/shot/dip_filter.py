"""An f-k filter of ground roll and guided waves, which cross the spread slowly.

Wavenumbers wrap around where a wave is aliased, and it then comes back into the pass band at some
frequencies. Near the source, where such waves lie, reflections are almost flat. So there the pass
band is made narrower, and less of the aliased noise falls into it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.signal.shot import ShotGather

_FEWEST_TRACES = 8
_MOST_EMPTY = 3  # cells of the grid for each trace; a spread with more gaps is not filtered
_EDGE = 0.25  # the half-width of the fan's edge, as a share of its slowness
_NARROWER = 0.5  # the narrow fan's slowness, near the source, over the wide fan's
_CONE = (0.3, 0.6)  # apparent velocities, over the cut-off, between which the fans are blended
_GAIN_PERIODS = 4
_PADDING = 1.25


@dataclass(frozen=True)
class DipFilter:
    """Rejects what crosses the spread, in either direction, more slowly than `velocity`."""

    velocity: float
    period: float
    interval: float  # between receivers

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The filtered shot. A removable gain is applied first, so that loud noise cannot smear."""
        live, time = np.flatnonzero(shot.is_live), shot.time
        if len(live) < _FEWEST_TRACES:
            return shot
        cell = np.rint((shot.offset[live] - shot.offset[live].min()) / self.interval).astype(int)
        if cell.max() > _MOST_EMPTY * len(live):
            return shot
        traces = shot.traces[live]
        size = self._envelope(traces, time.step)
        grid = np.zeros((cell.max() + 1, time.n), np.float32)
        grid[cell] = traces / size
        wide, narrow = self._passed(_gaps_filled(grid, cell), time.step)
        apparent = np.abs(shot.offset[live, None]) / np.maximum(time.values, time.step)
        outside = smooth_step((apparent / self.velocity - _CONE[0]) / (_CONE[1] - _CONE[0]))
        blend = narrow[cell] + outside.astype(np.float32) * (wide[cell] - narrow[cell])
        filtered = np.zeros_like(shot.traces)
        filtered[live] = blend * size
        return shot.filtered(filtered)

    def _envelope(self, traces: Floats, step: float) -> Floats:
        width = max(round(_GAIN_PERIODS * self.period / step), 1) | 1
        size = ndimage.uniform_filter1d(ndimage.uniform_filter1d(np.abs(traces), width), width)
        return np.maximum(size, 1e-4 * size.max(axis=1, keepdims=True))

    def _passed(self, grid: Floats, step: float) -> list[Floats]:
        """The traces of a regular grid through the wide fan, and through the narrow one."""
        count, samples = grid.shape
        across = fft.next_fast_len(round(_PADDING * count) + _FEWEST_TRACES)
        length = fft.next_fast_len(round(_PADDING * samples), real=True)
        spectra, frequency = fft.rfft(grid, length), fft.rfftfreq(length, step)
        passed = []
        # Above this frequency even the narrow fan holds every wavenumber.
        highest = self.velocity / (2 * self.interval * _NARROWER * (1 - _EDGE))
        top = np.searchsorted(frequency, highest)
        plane = fft.fft(spectra[:, :top], across, axis=0)
        slowness = np.abs(fft.fftfreq(across, self.interval))[:, None] / (frequency[:top] + 1e-9)
        slowness = (slowness * self.velocity).astype(np.float32)
        for limit in (1, _NARROWER):
            fan = smooth_step((1 + _EDGE - slowness / limit) / (2 * _EDGE))
            spectra[:, :top] = fft.ifft(plane * fan, axis=0, overwrite_x=True)[:count]
            passed.append(fft.irfft(spectra, length)[:, :samples])
        return passed


def _gaps_filled(grid: Floats, cell: np.ndarray) -> Floats:
    """The grid with each lone empty row interpolated, so that its neighbours keep their size."""
    is_full = np.isin(np.arange(len(grid)), cell)
    lone = 1 + np.flatnonzero(~is_full[1:-1] & is_full[:-2] & is_full[2:])
    grid[lone] = (grid[lone - 1] + grid[lone + 1]) / 2
    return grid
