"""The migration of one window of a section, from its fans to its image."""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.kernels.lanes import WIDTH
from hpcseis.migration.beams.crossings import COLUMNS, DOWN, SLOPE, UP, Side, Sites, find_crossings
from hpcseis.migration.beams.footprints import Cells, Footprints, find_footprints
from hpcseis.migration.beams.painting import Canvas, paint
from hpcseis.migration.beams.saddles import Crossed, measure_moveout
from hpcseis.migration.beams.sections import BeamSection, stack_step
from hpcseis.migration.beams.slant_stacks import (
    OVERSAMPLING,
    ComplexTimes,
    Neighbours,
    at_complex_times,
    slant_stack,
    without_noise,
)
from hpcseis.migration.beams.widths import BeamWidth
from hpcseis.migration.beams.windows import Ground, Window
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.migration.kirchhoff.summation import Weighting
from hpcseis.rays.fans import TANGENT, Fan, Launch, trace_fan
from hpcseis.rays.smooth_volume import SmoothVolume

_STEPS_PER_PERIOD = 2.5  # of the rays
_LONGEST_RAY = 0.7  # share of the record
_FAINTEST = 3.5  # a pair of beams ends where the band's centre has decayed by this exponent
_REACHES = (0.7, 3.5)  # the least and the most that a ray serves, in deviations of a pair of beams
_MARGIN = 3  # periods by which slant stacks reach past the times of their beams
_EARLIEST = 1.15  # times the direct wave's time; the moveout of earlier events is that of this one
_SAMPLE_BYTES = 130  # for each sample of the slant stacks, with its complex times
_CELL_BYTES = (600, 2500)  # for each cell's footprints and crossings, on a line and in 3-D
_FEWEST_TRACES = 4  # fewer cannot tell noise from events


def ray_sampling(width: BeamWidth, volume: SmoothVolume, record: Axis) -> tuple[float, int]:
    """The seconds between the points of a ray, and the most points that one can have."""
    step = min(1 / (_STEPS_PER_PERIOD * width.band.centre), volume.longest_step)
    return step, max(int(_LONGEST_RAY * record.last / step), 0) + 3


def scratch_bytes(width: BeamWidth, volume: SmoothVolume, record: Axis, cells: float) -> float:
    """The memory that migrating a window into so many cells takes."""
    rays = len(width.ray_slopes) * ray_sampling(width, volume, record)[1]
    samples = len(width.stack_slopes) * record.last / stack_step(width, record)
    fans = 2 * rays * Fan.empty(np.zeros((1, 2)), 1, width.is_3d).bytes
    return fans + _SAMPLE_BYTES * samples + _CELL_BYTES[width.is_3d] * cells


@dataclass(eq=False)
class WindowMigrator:
    """Migrates the windows of one section, one after another, in scratch space of its own."""

    section: BeamSection
    volume: SmoothVolume
    settings: PsdmSettings
    weighting: Weighting

    def __post_init__(self) -> None:
        width = self.section.width
        self._omega = 2 * np.pi * width.band.centre
        self._step, points = ray_sampling(width, self.volume, self.section.survey.time)
        self._reaches = _REACHES[0] * width.pair_deviation, _REACHES[1] * width.pair_deviation
        self._fans = [Fan.empty(width.ray_slopes, points, width.is_3d) for _ in range(2)]
        self._footprints = [Footprints.empty(0, 0)] * 2
        self._crossings = np.empty((0, COLUMNS), np.int32)
        self._sites = Sites.empty(width.lattice)

    def migrate(
        self,
        window: Window,
        ground: Ground,
        cells: Cells,
        canvas: Canvas,
        rms: tuple[Floats, Floats],
    ) -> None:
        """Add a window to a canvas. `rms` holds vertical times under it, and their velocities."""
        down, up = (self._side(side, ground, cells) for side in range(2))
        if not len(crossings := self._crossed(down, up, cells)):
            return
        points = down.footprints.point[crossings[:, DOWN]] + up.footprints.point[crossings[:, UP]]
        nodes = self._nodes(self._step * points.min(), self._step * points.max())
        if len(nodes) < 2:
            return
        flat, moveout = _flat_moveout(ground, nodes, rms)
        width, form = self.section.width, np.empty_like(down.fan.forms[0, 0])
        slopes = width.stack_slopes
        crossed = Crossed(
            down, up, cells, width.lattice, crossings, self._step, width.epsilon, form
        )
        sums = np.zeros((len(slopes), 2, len(nodes)), np.float32)
        weights = np.full((len(slopes), len(nodes)), 1e-3, np.float32)
        measure_moveout(crossed, (nodes[0], nodes[1] - nodes[0]), flat, sums, weights)
        by_offset = flat + sums / weights[:, None]
        weight = ground.taper * self.section.cell[window.traces]
        parts = weight, ground.midpoints, ground.offsets, ground.depths, moveout
        neighbours = Neighbours(
            window.traces, *(np.ascontiguousarray(p, np.float32) for p in parts)
        )
        is_wanted = np.bincount(crossings[:, SLOPE], minlength=len(slopes)) > 0
        stacks = self._stacks(neighbours, by_offset, is_wanted, nodes[0], (down, up))
        paint(crossed, stacks, self.weighting, canvas)

    def _side(self, side: int, ground: Ground, cells: Cells) -> Side:
        place, fan = ground.places[side], self._fans[side]
        last = np.add(cells.origin, np.multiply(cells.step, np.subtract(cells.shape, 1)))
        low = np.minimum(cells.origin, place) - self._reaches[0] - np.array(cells.step)
        high = np.maximum(last, place) + self._reaches[0] + np.array(cells.step)
        launch = Launch(
            place, ground.tilts[side], self.section.width.epsilon, 1.0 - 2 * side, self._step,
            tuple(low), tuple(high),
        )  # fmt: skip
        trace_fan(self.volume.spline, launch, fan)
        while True:
            found = self._footprints[side]._replace(first=np.empty(cells.gain.size, np.int32))
            count = find_footprints(
                fan, place, self.section.width.ray_step, cells, self._reaches, found
            )
            if count <= len(found.beam):
                return Side(place, launch.sign, fan, found)
            self._footprints[side] = Footprints.empty(0, count + count // 4)

    def _crossed(self, down: Side, up: Side, cells: Cells) -> Integers:
        lattice, most = self.section.width.lattice, _FAINTEST / self._omega
        while True:
            count = find_crossings(down, up, cells, lattice, most, self._sites, self._crossings)
            if count <= len(self._crossings):
                return self._crossings[:count]
            self._crossings = np.empty((count + count // 4, COLUMNS), np.int32)

    def _nodes(self, first: float, last: float) -> Floats:
        """The times at which the blocks of the slant stacks begin, and the last one ends."""
        time, width = self.section.survey.time, self.section.width
        margin, step = _MARGIN / width.band.centre, WIDTH * OVERSAMPLING * time.step
        last = min(last + margin, time.last + width.reach * width.slowness)
        return np.arange(first - margin, last + step, step)

    def _stacks(
        self, neighbours: Neighbours, by_offset: Floats, is_wanted: np.ndarray, start: float,
        sides: tuple[Side, Side],
    ) -> ComplexTimes:  # fmt: skip
        section, time, settings = self.section, self.section.survey.time, self.settings
        slopes = section.width.stack_slopes
        stacks = np.empty((len(slopes), WIDTH * (by_offset.shape[2] - 1)), np.float32)
        slowness = _slowness(sides[0].fan), _slowness(sides[1].fan)
        slant_stack(
            section.samples, (start - time.origin) / time.step, time.step, neighbours, slopes,
            by_offset, slowness, is_wanted, stacks,
        )  # fmt: skip
        weight = neighbours.weight
        if settings.slope_threshold and weight.sum() ** 2 >= _FEWEST_TRACES * weight @ weight:
            stacks[is_wanted] = without_noise(stacks[is_wanted], settings.slope_threshold)
        gap = settings.antialias * complex(weight @ section.gap[neighbours.rows] / weight.sum())
        lags = np.abs(slopes * [gap.real, gap.imag]).max(axis=1)
        step = OVERSAMPLING * time.step
        return at_complex_times(
            stacks, start, step, self._omega, lags, settings.slope_threshold > 0
        )


def _slowness(fan: Fan) -> float:
    """The slowness at a fan's start."""
    return 1 / float(np.linalg.norm(fan.points[fan.lengths.argmax(), 0, TANGENT : TANGENT + 3]))


def _flat_moveout(
    ground: Ground, nodes: Floats, rms: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """For flat reflectors, the derivative of time by offset, and what that leaves of the moveout.

    They are (x or y, node) and (trace, node).
    """
    (vertical, velocity), squared = rms, ground.offset @ ground.offset
    arrival = np.maximum.accumulate(np.sqrt(vertical**2 + squared / velocity**2))
    slowness = 1 / np.interp(nodes, arrival, velocity)
    time = np.maximum(
        nodes, np.maximum(_EARLIEST * np.sqrt(squared) * slowness, nodes[1] - nodes[0])
    )
    flat = np.outer(ground.offset, slowness**2 / time)
    further = np.sum((ground.offsets + ground.offset) ** 2, axis=1) - squared
    later = np.sqrt(np.maximum(time**2 + np.outer(further, slowness**2), 0)) - time
    return flat.astype(np.float32), later - ground.offsets @ flat
