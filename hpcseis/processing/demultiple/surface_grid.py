"""A line as a matrix at each frequency, with a source and a receiver at every node of one grid.

Each shot is interpolated along its spread, and each offset along the line. Reciprocity gives the
side on which there is no streamer.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.medium.water import WaterLayer
from hpcseis.processing.demultiple.kriging import along_line, along_spread, kriging_weights

# Events slope away from the source by up to 1 / velocity. Taking off half of that first doubles
# the frequency at which they alias.
_MEAN_SLOPE = 0.45
_FAR_TAPER = 4  # channels
_FINEST = 32  # offsets that differ by less than this part of a channel share their weights


@dataclass(frozen=True, eq=False)
class SurfaceGrid:
    """Nodes `step` metres apart. A shot's row holds the offsets of the `cells`, in steps."""

    step: float
    cells: range
    channel: float  # the distance between receivers
    shot_interval: float
    water: WaterLayer

    @cached_property
    def offset(self) -> Floats:
        """The offset of each of the `cells`."""
        return self.step * np.array(self.cells)

    def to_cells(self, spectra: np.ndarray, offset: Floats, frequency: Floats) -> np.ndarray:
        """Interpolate a shot's (trace, frequency) spectra at `offset` to (cell, frequency)."""
        return self._moved(spectra, offset, self.offset, frequency, self.channel)

    def to_traces(self, spectra: np.ndarray, offset: Floats, frequency: Floats) -> np.ndarray:
        """Interpolate (cell, frequency) spectra to (trace, frequency) at `offset`."""
        return self._moved(spectra, self.offset, offset, frequency, self.step)

    def _moved(
        self, spectra: np.ndarray, known: Floats, wanted: Floats, frequency: Floats, spacing: float
    ) -> np.ndarray:
        places = (np.round(_FINEST * offset / spacing).tobytes() for offset in (known, wanted))
        weights, slowness = _spread_weights(*places), _MEAN_SLOPE / self.water.velocity
        delays = [slowness * np.hypot(offset, 4 * self.channel) for offset in (known, wanted)]
        level = spectra * delay_factors(-delays[0][:, None], frequency)
        return real_product(weights, level) * delay_factors(delays[1][:, None], frequency)

    def coverage(self, offset: Floats) -> Floats:
        """How far each cell lies within a spread, from 0 to 1."""
        inside = np.minimum(self.offset - offset.min(), offset.max() - self.offset)
        taper = np.where(np.abs(self.offset) > _FAR_TAPER * self.channel, _FAR_TAPER, 1)
        return smooth_step((inside / self.channel + 0.5) / taper).astype(np.float32)


@lru_cache(maxsize=8)
def _spread_weights(known: bytes, wanted: bytes) -> Floats:
    places = (np.frombuffer(known) / _FINEST, np.frombuffer(wanted) / _FINEST)
    return kriging_weights(*places, along_spread)


def delay_factors(delay: Floats, frequency: Floats | float) -> np.ndarray:
    """The phase shifts exp(-2 pi i f delay) that delay spectra, as complex64."""
    turns = delay * frequency
    angle = (np.rint(turns) - turns).astype(np.float32) * np.float32(2 * np.pi)
    factors = np.empty(angle.shape, np.complex64)
    factors.real, factors.imag = np.cos(angle), np.sin(angle)
    return factors


def real_product(weights: Floats, values: np.ndarray) -> np.ndarray:
    """A real matrix times a complex64 one, at the cost of two real products."""
    return (weights @ np.ascontiguousarray(values).view(np.float32)).view(np.complex64)


class LineWindow:
    """Interpolates the shots at `source_x` to a matrix on the nodes `x` of a stretch of line.

    `coverage` is that of each shot's cells.
    """

    def __init__(self, grid: SurfaceGrid, x: Floats, source_x: Floats, coverage: Floats) -> None:
        self.grid, self.x = grid, x
        live = coverage.any(axis=1)
        held = np.clip(x, source_x[live].min(), source_x[live].max()) / grid.shot_interval
        self._weights = np.zeros((len(x), len(source_x)), np.float32)
        shots = source_x[live] / grid.shot_interval
        self._weights[:, live] = kriging_weights(shots, held, along_line)
        self._shot_times, self._node_times = self._floor_times(source_x), self._floor_times(x)
        # Beyond the shots a row is a guess, which its reciprocal replaces if that was recorded.
        beyond = np.abs(x / grid.shot_interval - held)[:, None]
        coverage = np.clip(self._weights @ coverage, 0, 1)
        own = self.as_matrix(np.where(beyond > 0.5, 1e-3, 1) * coverage)
        covered = self.as_matrix(coverage)
        share = own / np.maximum(own + own.T, 1e-9) * np.maximum(covered, covered.T)
        self._share = share.astype(np.float32)

    def _floor_times(self, source_x: Floats) -> Floats:
        """The sea floor's times on (source, cell). Interpolation follows them, and so the dip."""
        water, offset = self.grid.water, self.grid.offset
        vertical = water.time_at(source_x[:, None] + offset / 2)
        return np.hypot(vertical, offset / water.velocity)

    def as_matrix(self, rows: np.ndarray) -> np.ndarray:
        """(node, cell) values as (source node, receiver node)."""
        count, cells = len(rows), self.grid.cells
        sheared = np.zeros((count + 1, count + len(cells)), rows.dtype)
        sheared[:count, : len(cells)] = rows
        wide = sheared.reshape(-1)[: count * (count + len(cells) - 1)].reshape(count, -1)
        return wide[:, -cells.start : count - cells.start]

    def matrix(self, shots: np.ndarray, frequency: float) -> np.ndarray:
        """(shot, cell) values of one frequency as the symmetric (node, node) matrix."""
        level = real_product(self._weights, shots * delay_factors(-self._shot_times, frequency))
        half = self._share * self.as_matrix(level * delay_factors(self._node_times, frequency))
        return half + half.T


class ShotRows:
    """Interpolates the `rows` of a window's matrix back to the shots at `source_x`."""

    def __init__(self, window: LineWindow, source_x: Floats) -> None:
        grid, x = window.grid, window.x
        ends = np.searchsorted(x, [source_x.min(), source_x.max()])
        self.rows = slice(max(int(ends[0]) - _FAR_TAPER, 0), int(ends[1]) + _FAR_TAPER)
        known = x[self.rows] / grid.step
        self._weights = kriging_weights(known, source_x / grid.step, along_spread)
        nodes = np.arange(len(x))[self.rows, None] + np.array(grid.cells)
        self._index = np.arange(len(nodes))[:, None] * len(x) + np.clip(nodes, 0, len(x) - 1)

    def __call__(self, matrix_rows: np.ndarray) -> np.ndarray:
        """(row, node) values as (shot, cell)."""
        return real_product(self._weights, matrix_rows.take(self._index))
