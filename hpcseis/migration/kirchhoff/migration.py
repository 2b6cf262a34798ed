"""What time and depth migration share: their weights, their mute, and their units of work."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers, interpolate, round_up, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import LateralGrid, Places, coordinates
from hpcseis.core.geometry.survey import SPREADING, SourceKind, Survey
from hpcseis.core.kernels.lanes import WIDTH
from hpcseis.migration.kirchhoff.filter_bank import OVERSAMPLING
from hpcseis.migration.kirchhoff.offsets import OffsetClasses
from hpcseis.migration.kirchhoff.sections import Section
from hpcseis.migration.kirchhoff.settings import KirchhoffSettings
from hpcseis.migration.kirchhoff.summation import Crosslines, Traces, Weighting
from hpcseis.parallel.sharing import even_slices
from hpcseis.parallel.threads import thread_map
from hpcseis.signal.data import Data

_UNTAPERED_APERTURE = 0.75  # share of the largest dip
_UNTAPERED_STRETCH = 0.5  # share of the largest stretch
_END_TAPER = 0.02  # share of the record
_LEAST_SPREADING = 0.02  # share of the spreading at the bottom of the image
_COLUMNS_AT_ONCE, _FEWEST_AT_ONCE = 256, 32
SomeColumns = slice | Integers  # a run along a line, or the numbers of a patch of an area


class Records(NamedTuple):
    """The end time and the kind of source that all the traces share."""

    end: float
    source: SourceKind = "point"

    @classmethod
    def of(cls, data: Data) -> "Records":
        """The end time and the kind of source of a survey's traces."""
        return cls(data.survey.time.last, data.source)


def node_axis(down: Axis) -> Axis:
    """The nodes of an image's column: every WIDTH-th sample, to past its end, in whole lanes."""
    count = round_up(round_up(down.n, WIDTH) // WIDTH + 1, WIDTH)
    return Axis(down.name, count, WIDTH * down.step, down.origin)


class Migration(ABC):
    """A migration onto columns at `places`, which are sampled on `down`."""

    def __init__(
        self, places: Places, down: Axis, settings: KirchhoffSettings, records: Records
    ) -> None:
        self.x, *across = (np.ascontiguousarray(one, np.float64) for one in coordinates(places))
        self.y, self.down, self.settings = across[0] if across else None, down, settings
        self.padded_samples, self.records = round_up(down.n, WIDTH), records
        outer, inner = np.sin(np.radians(settings.max_angle) * np.array([1, _UNTAPERED_APERTURE]))
        self.weighting = Weighting(float(records.source == "point"), outer**2, inner**2)

    @abstractmethod
    def _flat_event(
        self, offset: Floats | float, columns: int | SomeColumns
    ) -> tuple[Floats, Floats]:
        """The arrival time of a flat reflector's event at each node, and its relative stretch."""

    @abstractmethod
    def _spreading(self) -> Floats:
        """The spreading V^2 t along a vertical ray, as (column, node)."""

    @abstractmethod
    def reach(self, offset: float) -> float:
        """How far from its midpoint a trace of this offset can add to the image."""

    @abstractmethod
    def _add(self, section: Section, columns: SomeColumns, out: Floats) -> None:
        """Migrate into (column, 1, 1, padded sample)."""

    def images(
        self, sections: Sequence[Section], threads: int = 1
    ) -> Iterator[tuple[int, SomeColumns, Floats]]:
        """Yield each section's image in pieces, to save memory: (section, columns, image)."""

        def migrate(unit: tuple[int, SomeColumns]) -> tuple[int, SomeColumns, Floats]:
            slot, columns = unit
            out = np.zeros((len(self.x[columns]), 1, 1, self.padded_samples), np.float32)
            self._add(sections[slot], columns, out)
            return slot, columns, out[:, 0, 0, : self.down.n]

        windows = [*map(self.window, sections)]
        if self.y is None:
            return thread_map(migrate, self._units(windows, threads), threads)
        return thread_map(migrate, self._patches(windows, threads), threads)

    def window(self, section: Section) -> slice:
        """The columns that a section can reach, going by their x."""
        midpoint, reach = section.survey.midpoint, self.reach(np.abs(section.survey.offset).max())
        low, high = midpoint.min() - reach, midpoint.max() + reach
        (near,) = np.nonzero((self.x >= low) & (self.x <= high))
        return slice(near[0], near[-1] + 1) if near.size else slice(0, 0)

    def live(self, offsets: Floats, column: int) -> Floats:
        """The mute of one column, as (offset, sample)."""
        return self._at_samples(self._mute(offsets[:, None], column))

    def fold(self, classes: OffsetClasses, grid: LateralGrid, own: slice, threads: int) -> Floats:
        """The live fold as (column, node) at a rank's `own` columns, and elsewhere zero."""
        fold, covering = np.zeros((grid.n, node_axis(self.down).n)), classes.fold(grid)
        offsets, least = classes.axis.values[classes.filled], classes.least_fold

        def count(columns: slice) -> None:
            floor: Floats | float = 0.0
            for row, offset in enumerate(offsets):
                mute = self._mute(offset, columns)
                fold[columns] += mute * covering[columns, row, None]
                floor = floor + mute * least[row] if least[row] else floor
            np.maximum(fold[columns], floor, out=fold[columns])

        list(thread_map(count, [run for _, run in self._units([own], threads)], threads))
        return fold

    def mean(self, total: Floats, fold: Floats) -> Floats:
        """The stack: the sum of the offsets' images, over their `fold`."""
        live = np.maximum(self._at_samples(fold.astype(np.float32)), 1)
        return np.divide(total, live, out=live, casting="same_kind")

    def balancing(self) -> Floats:
        """The gain along a column that takes the spreading out of the weights again.

        Events that gain control has made equally strong then image equally strongly. A line has
        one gain, and over an area each column has its own, as (column or 1, sample).
        """
        spreading = self._spreading()
        spreading = self._at_samples(spreading.mean(axis=0)[None] if self.y is None else spreading)
        last = np.where(spreading[:, -1:] == 0, 1, spreading[:, -1:])
        spreading = np.maximum(spreading / last, _LEAST_SPREADING)
        return (spreading ** -SPREADING[self.records.source]).astype(np.float32)

    def _units(self, windows: Sequence[slice], threads: int) -> list[tuple[int, slice]]:
        """Runs of each window's columns: enough for all threads, and short enough for the cache."""
        units, least = [], -(-4 * (threads - 1) // max(len(windows), 1))
        for slot, window in enumerate(windows):
            count = window.stop - window.start
            for run in even_slices(count, min(max(least, -(-count // _COLUMNS_AT_ONCE)), count)):
                units.append((slot, slice(window.start + run.start, window.start + run.stop)))
        return units

    def _patches(self, windows: Sequence[slice], threads: int) -> list[tuple[int, Integers]]:
        """The units of work over an area: square patches, since a trace adds to a disc."""
        assert self.y is not None
        width, units = np.count_nonzero(self.x == self.x[0]), []
        for slot, window in enumerate(windows):
            numbers = np.arange(window.start, window.stop).reshape(-1, width)
            if not numbers.size:
                continue
            size = np.clip(numbers.size / (4 * threads - 3), _FEWEST_AT_ONCE, _COLUMNS_AT_ONCE)
            along_y = min(width, max(size**0.5, size / len(numbers)))
            for rows in np.array_split(numbers, math.ceil(len(numbers) * along_y / size)):
                patches = np.array_split(rows, math.ceil(width / along_y), axis=1)
                units += [(slot, patch.ravel()) for patch in patches if patch.size]
        return units

    def _mute(self, offset: Floats | float, columns: int | SomeColumns) -> Floats:
        """The mute at the nodes: 0 where a flat event is overstretched or after the record."""
        arrival, stretch = self._flat_event(offset, columns)
        recorded = smooth_step((self.records.end - arrival) / (_END_TAPER * self.records.end))
        kept = (1 - stretch / self.settings.max_stretch) / (1 - _UNTAPERED_STRETCH)
        return recorded * smooth_step(kept)

    def _at_samples(self, at_nodes: Floats) -> Floats:
        nodes = WIDTH * np.arange(at_nodes.shape[-1], dtype=float)
        return interpolate(at_nodes, nodes, np.arange(self.down.n, dtype=float), -1)

    def _traces(self, section: Section) -> Traces:
        alias_spacing = self.settings.antialias * section.gap.real
        return kernel_traces(section.samples, section.survey, section.cell, alias_spacing)

    def _crosslines(self, section: Section, columns: SomeColumns) -> Crosslines | None:
        source_y, receiver_y = section.survey.source_y, section.survey.receiver_y
        if self.y is None or source_y is None or receiver_y is None:
            return None
        alias_spacing = self.settings.antialias * section.gap.imag
        return Crosslines(source_y, receiver_y, alias_spacing, self.y[columns])

    def _node_gain(self, gain: Floats) -> Floats:
        """The gain at each node, in float32. It is zero at the nodes that only fill a lane."""
        gain = gain.astype(np.float32, order="C")
        gain[:, self.padded_samples // WIDTH + 1 :] = 0
        return gain


class Reversible(Migration):
    """A line's migration, whose kernel can also demigrate."""

    @abstractmethod
    def sweep(
        self, traces: Traces, gain: Floats, weighting: Weighting, columns: slice, image: Floats
    ) -> None:
        """Run the kernel between the traces and a (column, 1, 1, padded sample) image.

        `gain` is what the weights are multiplied by, as (column, node).
        """

    @abstractmethod
    def cell_geometry(self) -> tuple[Floats, Floats, float]:
        """The geometry of the image's cells, for demigration.

        That is a gain and a sample's height in metres, both as (column, node), and a typical
        two-way time from one sample to the next.
        """


def kernel_traces(samples: Floats, survey: Survey, weight: Floats, alias_spacing: Floats) -> Traces:
    """Traces with their geometry, as the kernels take them."""
    tick = survey.time.step / OVERSAMPLING
    return Traces(
        samples, survey.source_x, survey.receiver_x, survey.source_z, survey.receiver_z, weight,
        alias_spacing, survey.time.origin / tick, tick,
    )  # fmt: skip
