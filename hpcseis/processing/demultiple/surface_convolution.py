"""Products of a line's matrices, a stretch of the line at a time and shared out by frequency.

Each rank transforms some of a stretch's shots. They exchange so that each has some frequencies of
all the shots, multiply, and exchange back. Memory follows the spread's length, not the line's.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats, Integers, smooth_step
from hpcseis.core.geometry.survey import Survey
from hpcseis.medium.water import WaterLayer
from hpcseis.parallel.sharing import even_slices
from hpcseis.parallel.team import Team
from hpcseis.parallel.threads import thread_map
from hpcseis.processing.demultiple.near_offsets import NearOffsets
from hpcseis.processing.demultiple.surface_grid import LineWindow, ShotRows, SurfaceGrid
from hpcseis.signal.filters import padded_length
from hpcseis.signal.shot_reading import Reader

# Takes a frequency, the nodes' x, the wanted rows and each input's matrix, and returns those rows
# of the product.
Product = Callable[[float, Floats, slice, Sequence[np.ndarray]], np.ndarray]

_NODES_PER_WAVELENGTH = 1.5  # for the shortest wavelength in water
_MOST_NODES_PER_CHANNEL = 3
_APERTURE = (0.25, 0.5)  # beyond a trace's stations: a share of the spread, or of the water's depth
_MOST_BYTES = 400e6  # of spectra on a rank; with more, they are taken a band at a time
_BLOCK_SHOTS = (32, 128)


@dataclass(frozen=True, eq=False)
class SurfaceConvolution:
    """Multiplies the matrices of a line, whose `shots` are in order, up to `highest` hertz."""

    survey: Survey
    shots: Sequence[Integers]
    water: WaterLayer
    highest: float

    @cached_property
    def grid(self) -> SurfaceGrid:
        """The surface grid, with nodes close enough that the sum over them does not alias."""
        survey, water = self.survey, self.water
        channel = survey.receiver_interval or 1.0
        parts = math.ceil(channel * _NODES_PER_WAVELENGTH * self.highest / water.velocity - 0.1)
        step = channel / int(np.clip(parts, 1, _MOST_NODES_PER_CHANNEL))
        first = math.floor(min(survey.offset.min(), -3 * channel) / step)
        last = math.ceil(max(survey.offset.max(), 3 * channel) / step)
        interval = survey.source_interval or channel
        return SurfaceGrid(step, range(first, last + 1), channel, interval, water)

    @cached_property
    def _near(self) -> NearOffsets:
        return NearOffsets(self.survey, self.water.velocity)

    @cached_property
    def source_x(self) -> Floats:
        """The position of each shot."""
        return self.survey.source_x[[shot[0] for shot in self.shots]]

    @cached_property
    def _length(self) -> int:
        return padded_length(self.survey.time.n)

    @cached_property
    def _frequency(self) -> Floats:
        every = fft.rfftfreq(self._length, self.survey.time.step)
        return every[every <= self.highest]

    @cached_property
    def _aperture(self) -> float:
        spread = float(np.abs(self.grid.offset).max())
        return max(_APERTURE[0] * spread, _APERTURE[1] * float(self.water.depth.max()))

    def blocks(self) -> list[range]:
        """Runs of shots, each about a spread long. They do not depend on the ranks."""
        size = np.clip(np.ptp(self.grid.offset) / self.grid.shot_interval, *_BLOCK_SHOTS)
        gaps = np.flatnonzero(np.diff(self.source_x) > self._aperture + 2 * self.grid.shot_interval)
        return [
            range(run[part][0], run[part][-1] + 1)
            for run in np.split(np.arange(len(self.shots)), gaps + 1)
            for part in even_slices(len(run), math.ceil(len(run) / size))
        ]

    def bytes_per_rank(self, ranks: int) -> float:
        """The memory of the spectra, as they are exchanged."""
        shots = min(len(self.shots), 3 * float(np.ptp(self.grid.offset)) / self.grid.shot_interval)
        spectra = 16 * shots * len(self.grid.cells) * len(self._frequency) / ranks
        return float(2 * min(spectra, _MOST_BYTES) + spectra / 2)

    def products(
        self, block: range, inputs: Sequence[Reader], product: Product, team: Team
    ) -> Iterator[tuple[int, Floats]]:
        """Give this rank's shots of a block, each with the product as (trace, time).

        The call is collective, but not the iteration.
        """
        grid, wanted = self.grid, self.source_x[block]
        margin = self._aperture + 4 * grid.shot_interval
        ends = wanted[0] + grid.offset[0] - margin, wanted[-1] + grid.offset[-1] + margin
        near = range(*np.searchsorted(self.source_x, ends))
        first, last = (round((end - self.source_x[0]) / grid.step) for end in ends)
        x = self.source_x[0] + grid.step * np.arange(first, last + 1)
        mine, owned = near[team.own_rows(len(near))], block[team.own_rows(len(block))]
        size = 8 * len(inputs) * len(near) * len(grid.cells) * len(self._frequency) / team.size
        found = np.zeros((len(owned), len(self._frequency), len(grid.cells)), np.complex64)
        for band in even_slices(len(self._frequency), math.ceil(size / _MOST_BYTES)):
            spectra, coverage = self._by_frequency(near, mine, inputs, band, team)
            if not coverage.any():
                break
            window = LineWindow(grid, x, self.source_x[near], coverage)
            found[:, band] = self._multiplied(spectra, band, window, wanted, product, team)
        pairs = zip(owned, found, strict=True)
        traces = thread_map(lambda pair: self._traces(*pair), pairs, team.threads)
        return zip(owned, traces, strict=True)

    def _by_frequency(
        self, near: range, mine: range, inputs: Sequence[Reader], band: slice, team: Team
    ) -> tuple[list[np.ndarray], Floats]:
        """From each rank, (own frequency, shot, input, cell) spectra; and all shots' coverage."""
        frequency, cells = self._frequency[band], len(self.grid.cells)
        spectra = np.zeros((len(frequency), len(mine), len(inputs), cells), np.complex64)
        coverage = np.zeros((len(mine), cells), np.float32)

        def transform(number: int) -> None:
            shot, source_x = self.shots[number], self.source_x[number]
            recorded = [read(shot) for read in inputs]
            if (is_live := recorded[0].any(axis=1)).sum() < len(shot) / 4:
                return
            offset = self.survey.receiver_x[shot[is_live]] - source_x
            missing = self._near.missing(offset)
            offset = np.append(offset, missing)
            coverage[number - mine.start] = self.grid.coverage(offset)
            for place, (read, traces) in enumerate(zip(inputs, recorded, strict=True)):
                whole = np.vstack([traces[is_live], self._near.filled(source_x, missing, read)])
                own = fft.rfft(whole, self._length)[:, : len(self._frequency)][:, band]
                on_grid = self.grid.to_cells(own, offset, frequency)
                spectra[:, number - mine.start, place] = on_grid.T

        list(thread_map(transform, mine, team.threads))
        widths = [part.stop - part.start for part in even_slices(len(near), team.size)]
        return team.exchange(spectra, widths), np.concatenate(team.all_gather(coverage))

    def _multiplied(
        self,
        spectra: list[np.ndarray],
        band: slice,
        window: LineWindow,
        source_x: Floats,
        product: Product,
        team: Team,
    ) -> np.ndarray:
        """The product at this rank's shots, as (shot, frequency, cell)."""
        frequency, back = self._frequency[band], ShotRows(window, source_x)
        own = frequency[team.own_rows(len(frequency))]
        out = np.zeros((len(source_x), len(own), len(self.grid.cells)), np.complex64)

        def multiply(index: int) -> None:
            shots = np.concatenate([part[index] for part in spectra]).swapaxes(0, 1)
            matrices = [window.matrix(one, own[index]) for one in shots]
            out[:, index] = back(product(own[index], window.x, back.rows, matrices))

        list(thread_map(multiply, range(len(own)), team.threads))
        widths = [part.stop - part.start for part in even_slices(len(frequency), team.size)]
        return np.concatenate(team.exchange(out, widths), axis=1)

    def _traces(self, number: int, spectra: np.ndarray) -> Floats:
        offset = self.survey.receiver_x[self.shots[number]] - self.source_x[number]
        fade = smooth_step(8 * (1 - self._frequency / self.highest)).astype(np.float32)
        moved = self.grid.to_traces(spectra.T, offset, self._frequency)
        return fft.irfft(fade * moved, self._length)[:, : self.survey.time.n]
