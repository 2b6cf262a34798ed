"""One shot's part of the model, padded and laid out for the kernels."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.lateral import Places, coordinates
from hpcseis.core.geometry.survey import PRESSURE
from hpcseis.core.kernels.lanes import PAGE, WIDTH, aligned_zeros
from hpcseis.core.kernels.wide_lanes import WIDE
from hpcseis.medium.model import Model
from hpcseis.parallel.shot_team import ShotTeam
from hpcseis.wave.discretization import stencil_of
from hpcseis.wave.kernels.absorbing import make_strips
from hpcseis.wave.kernels.stations import Footprint, Points, Stations
from hpcseis.wave.kernels.stencil import Grid
from hpcseis.wave.kernels.stepping import MARGIN, Medium
from hpcseis.wave.layout import Layout
from hpcseis.wave.physics.base import Physics
from hpcseis.wave.physics.padded_model import Emitters, PaddedModel
from hpcseis.wave.settings import WaveSettings

_CELLS_PER_CHECK = 3
HEAD_START = 1.05  # a margin on the velocity, since short waves on a grid can outrun it
_LEAST_SHARE = 300_000  # cells that are worth a thread of their own in one pass


class Domain:
    """A rank's slab of a shot's padded grid. `max_velocity` sets the boundaries.

    Cells count from the corner of the slab's halo, so those of other ranks lie outside its arrays.
    """

    def __init__(
        self,
        model: Model,
        settings: WaveSettings,
        physics: Physics,
        dtype: str,
        max_velocity: float,
        sources: Emitters,
        team: ShotTeam,
    ) -> None:
        assert settings.step
        self.model, self.team, self.dtype = model, team, np.dtype(dtype)
        self.physics = physics
        self.layout = layout = Layout(model.axes, settings, physics)
        self.cuts = layout.cuts(team.size)
        first, end = self.cuts[team.rank : team.rank + 2]
        self.shape = (end - first + 2 * layout.reach, *layout.section)
        origin = np.array([layout.reach - first, *layout.halos[1:]])
        self.corner = origin + layout.before
        whole = np.stack([origin, origin + layout.shape], axis=1).ravel()
        own = np.array([layout.reach, layout.reach + end - first, *whole[2:]])
        self.inner = np.stack([self.corner, self.corner + layout.inner], axis=1).ravel()

        strides = (self.shape[1] * self.shape[2], self.shape[2])[: len(model.axes) - 1]
        apart = _page_offset(np.array(strides) * self.dtype.itemsize, layout.reach)
        self._cells, page = math.prod(self.shape), PAGE // self.dtype.itemsize
        self._padded_cells = self._cells + WIDE
        wanted = apart // len(physics.fields) // self.dtype.itemsize
        self._padded_cells += (wanted - self._padded_cells) % page
        self._whole, self._own, self._strides, self._apart = whole, own, strides, apart
        self._velocity = model.velocity.values.reshape(layout.inner)
        self._prepare(settings, max_velocity, sources)

    def _prepare(self, settings: WaveSettings, max_velocity: float, sources: Emitters) -> None:
        """Make the `medium` and the `stepper`, once the slab has been laid out."""
        assert settings.step
        model, physics, layout, dtype = self.model, self.physics, self.layout, self.dtype.name
        whole, own, strides = self._whole, self._own, self._strides
        vdt_squared = aligned_zeros((self._cells,), self.dtype, PAGE // 2 + self._apart // 2)
        self._fill(self.volume(vdt_squared), own, settings.step)
        surface = int(whole[4]) if settings.free_surface else 0
        self.volume(vdt_squared)[..., surface] = 0

        spacings, travel = layout.spacings, max_velocity * model.horizontal_excess * settings.step
        self._head_starts = HEAD_START * np.array([*[model.horizontal_excess] * 2, 1])
        weights = stencil_of(settings, model.axes)
        aspects = (spacings[0] / np.array(spacings)) ** 2 * (1, len(strides) - 1, 1)
        grid = Grid(
            strides, vdt_squared, tuple((weights / spacings[0] ** 2).astype(self.dtype)),
            tuple(aspects.astype(self.dtype)), surface,
        )  # fmt: skip
        strips = make_strips(
            whole, own, settings.boundary, bool(settings.free_surface), weights, spacings, travel,
            sources.frequency * settings.step, dtype,
        )  # fmt: skip
        born = [[physics.index(name) for name in term] for term in physics.born_terms()]
        courant = travel / min(spacings)
        self.medium = self._medium(grid, strips, settings.step, courant, physics.main_fields, born)
        # About the most that a field gains in a step from a source of unit amplitude.
        self.source_gain = (model.max_velocity * settings.step) ** 2

        cells = self._slab_cells()
        padded = PaddedModel(
            model, self.medium, physics.omega_max(weights, model, max_velocity), weights,
            tuple(cells if layout.is_3d else cells[::2]), sources,
        )  # fmt: skip
        self._density = None  # relative to that at the source, so a constant one changes nothing
        if (density := model.parameters.get("density")) is not None:
            self._density = density / model.value_at(
                "density", sources.places[0], sources.depths[0]
            )
        # An equation that takes a density has one compiled kernel, whether or not it is given.
        if "density" in physics.parameters:
            root = np.sqrt(self._density.values if self._density else np.ones(model.shape))
            grid = grid._replace(to_pressure=padded.flat(padded.extended(root), 5))
            self.medium = self.medium._replace(grid=grid)
        self.stepper = physics.stepper(replace(padded, medium=self.medium))

    def _medium(
        self, grid: Grid, strips: Any, step: float, courant: float, watched: Any, born: Any
    ) -> Medium:
        """The time loop's constants, for waves that cross `courant` cells in a step.

        The fields of these indices are `watched` by the active region, and scattered by `born`.
        """
        steps_per_check, team = int(_CELLS_PER_CHECK / courant), self.team
        passes = self.physics.stages * max(steps_per_check, 1)
        # Skipping cells costs the last digits, which float64 is there to keep.
        self._skips = steps_per_check > 0 and self.dtype == np.float32
        self.may_shrink = self._skips and self.physics.is_local
        return Medium(
            grid, strips, self._whole, self._own, step, passes,
            self.layout.tiling(team.size, team.threads), self._padded_cells,
            self._padded_cells * np.array(watched), self._padded_cells * np.array(born),
        )  # fmt: skip

    def _slab_cells(self) -> list[Integers]:
        """The slab's indices along x, y and z, from the model's first cell."""
        return [np.arange(n) - first for n, first in zip(self.shape, self.corner, strict=True)]

    def _fill(self, volume: Floats, own: Integers, step: float) -> None:
        """Write (v dt)^2, with the velocity of the model's edges in the boundaries."""
        (x, y, z), (nx, ny, nz) = self.corner, self.layout.inner
        rows = (np.arange(own[0], own[1]) - x).clip(0, nx - 1)
        columns = volume[own[0] : own[1], own[2] : own[3]]
        inner = volume[own[0] : own[1], y : y + ny, z : z + nz]
        np.multiply(self._velocity[rows], step, out=inner, dtype=self.dtype)
        inner *= inner
        middle = volume[own[0] : own[1], y : y + ny]
        middle[..., own[4] : z], middle[..., z + nz : own[5]] = inner[..., :1], inner[..., -1:]
        columns[:, : y - own[2]], columns[:, y + ny - own[2] :] = middle[:, :1], middle[:, -1:]

    def zeros(self, *leading: int) -> Floats:
        """Flat fields at rest, each aligned as the kernels like it."""
        return aligned_zeros((*leading, self._padded_cells), self.dtype)

    def levels(self) -> Floats:
        """Two time levels at rest. In each, the equation's fields follow one another."""
        return self.zeros(2, len(self.physics.fields)).reshape(2, -1)

    def fields_of(self, levels: Any, level: int) -> Floats:
        """A view of the fields of one of two time levels, as (field, cell)."""
        return np.reshape(levels[level], (len(self.physics.fields), -1))

    def pressure(self, field: Floats) -> Floats:
        """The pressure of a flat field, on the model's axes."""
        values = self.interior(field)
        return values if self._density is None else values * np.sqrt(self._density.values)

    def volume(self, field: Floats) -> Floats:
        """A view of flat fields as (..., x, y, z), with their boundaries and halos."""
        return field[..., : self._cells].reshape(*field.shape[:-1], *self.shape)

    def _own_inner(self, field: Floats) -> tuple[Floats, slice]:
        """A view of a flat field on this rank's cells of the model, and their x in the model."""
        own, inner = self.medium.own, self.inner
        first, end = max(own[0], inner[0]), min(own[1], inner[1])
        view = self.volume(field)[first:end, inner[2] : inner[3], inner[4] : inner[5]]
        return view, slice(first - inner[0], end - inner[0])

    def interior(self, field: Floats) -> Floats:
        """A flat field on the model's axes. It is a view unless the ranks must join it."""
        return self._joined(*self._own_inner(field))

    def _joined(self, part: Floats, rows: slice) -> Floats:
        if self.team.size > 1:
            whole = np.zeros(self.layout.inner, part.dtype)
            whole[rows] = part
            part = self.team.add_up(whole)
        return part.reshape(self.model.shape)

    def embedded(self, values: Floats) -> Floats:
        """The flat field that has these values on the model's cells, and zeros around them."""
        view, rows = self._own_inner(field := self.zeros())
        view[:] = values.reshape(self.layout.inner)[rows]
        return field

    def folded(self, field: Floats) -> Floats:
        """Like `interior`, with each boundary cell added to the cell whose velocity it has.

        The field is overwritten.
        """
        volume, own, inner = self.volume(field), self.medium.own, self.inner
        for axis in range(3):
            first, end = inner[2 * axis : 2 * axis + 2]
            low, high = own[2 * axis : 2 * axis + 2]
            along = np.moveaxis(volume, axis, 0)
            if low < first:
                along[first] += along[low:first].sum(axis=0)
            if end < high:
                along[end - 1] += along[end:high].sum(axis=0)
        return self.interior(field)

    def over(self, box: Integers, work: Callable[..., None], *arguments: Any) -> None:
        """Apply a kernel of (grid, box, ...) to the rank's part of a box, on all its threads."""
        box = within(box, self.medium.own)
        count, (first, end, *rest) = self.threads_for(box, 1), box.tolist()
        if count == 1:  # on a small grid, dealing out the work would cost more than doing it
            work(self.medium.grid, (first, end, *rest), *arguments)
            return
        ends = [first + (end - first) * k // count for k in range(count + 1)]
        slabs = [(*pair, *rest) for pair in pairwise(ends)]
        self.team.at_once([partial(work, self.medium.grid, one, *arguments) for one in slabs])

    def threads_for(self, box: Integers, steps: int) -> int:
        """The number of threads that are worth starting for `steps` passes over a box."""
        if self.team.threads == 1:
            return 1
        cells = math.prod((box[1::2] - box[::2]).tolist())
        return max(min(self.team.threads, steps * cells // _LEAST_SHARE), 1)

    def points(
        self,
        places: Places,
        depths: Floats,
        component: str | np.ndarray = PRESSURE,
        dipoles: bool = False,
        emit: bool = False,
    ) -> Points:
        """Stations as windowed sincs, or with `dipoles` their derivatives by depth.

        Stations that `emit` are scaled to make the same pressure nearby in any density.
        """
        z, cells = self.model.z, self._in_cells(places, depths)
        down = Footprint.of(cells[-1] + self.corner[2], slope=dipoles)
        down = down._replace(weights=down.weights / z.step) if dipoles else down
        if emit and self._density is not None:
            density = self.at_stations(self._density.values, places, depths)
            down = down._replace(weights=down.weights / density[:, None])
        if surface := self.medium.grid.surface:
            down = down.under(surface)
        lateral = self._lateral_footprints(cells[:-1])
        couplings = np.zeros((len(depths), len(self.physics.fields)), self.dtype)
        for name, weights in self.physics.couplings().items():
            couplings[np.broadcast_to(component == name, len(depths))] = [
                weights.get(field.name, 0) for field in self.physics.fields
            ]
        used = np.flatnonzero(couplings.any(axis=0))
        couplings = np.ascontiguousarray(couplings[:, used])
        return Points.of([*lateral, down], self.shape[:2], used * self._padded_cells, couplings)

    def _in_cells(self, places: Places, depths: Floats) -> list[Floats]:
        """Stations' positions along each of the model's axes, in its cells."""
        return [
            np.clip((along - axis.origin) / axis.step, 0, axis.n - 1)
            for along, axis in zip([*coordinates(places), depths], self.model.axes, strict=True)
        ]

    def at_stations(self, values: Floats, places: Places, depths: Floats) -> Floats:
        """Values on the model's cells, interpolated linearly at some stations."""
        cells = self._in_cells(places, depths)
        return ndimage.map_coordinates(values, cells, order=1, mode="nearest")

    def _lateral_footprints(self, cells: list[Floats]) -> list[Footprint]:
        """The footprints along x and y of positions in the model's cells."""
        footprints = map(Footprint.of, [*cells, 0 * cells[0]][:2])
        # Whole cells are added afterwards, so that every rank rounds a position alike.
        pairs = zip(footprints, self.corner, strict=False)
        return [one._replace(first=one.first + corner) for one, corner in pairs]

    def box_around(self, points: Points | Stations) -> Integers:
        """The active region to start from."""
        if not self._skips:
            return self.medium.whole.copy()
        first = points.corners.min(axis=0) - 2 * MARGIN
        end = points.corners.max(axis=0) + WIDTH + 2 * MARGIN
        return self.snapped(np.stack([first, end], axis=1).ravel())

    def active_regions(self, points: Points | Stations | None, steps: int) -> Integers:
        """A box for each step, outside which nothing can reach `points` before the last step."""
        whole = self.medium.whole
        boxes = np.tile(whole, (steps, 1))
        if points is None or not self.may_shrink:
            return boxes
        near, lateral = self.box_around(points), self._velocity.max(axis=2)
        fastest = lateral.max(axis=1), lateral.max(axis=0), self._velocity.max(axis=(0, 1))
        for axis, (speeds, spacing) in enumerate(zip(fastest, self.layout.spacings, strict=True)):
            low, high = whole[2 * axis : 2 * axis + 2]
            cells = (np.arange(low, high) - self.corner[axis]).clip(0, len(speeds) - 1)
            crossing = spacing / (
                speeds[cells].astype(float) * self.medium.dt * self._head_starts[axis]
            )
            first, end = near[2 * axis : 2 * axis + 2]
            for side, outward in enumerate((crossing[: first - low][::-1], crossing[end - low :])):
                reached = np.searchsorted(np.cumsum(outward), np.arange(steps, 0, -1))
                boxes[:, 2 * axis + side] = end + reached if side else first - reached
        return self.snapped(boxes)

    def snapped(self, boxes: Integers) -> Integers:
        """Boxes widened to whole lanes, within the grid."""
        unit, whole = np.array([1, 1, 1, 1, WIDE, -WIDE]), self.medium.whole
        return np.clip(boxes // unit * unit, whole[::2].repeat(2), whole[1::2].repeat(2))


def within(first: Integers, second: Integers) -> Integers:
    """The box of the cells that two boxes share. If there are none, it has no width."""
    shared = np.maximum(first, second)
    shared[1::2] = np.maximum(np.minimum(first[1::2], second[1::2]), shared[::2])
    return shared


def _page_offset(strides: Integers, reach: int) -> int:
    """How far apart within a page to keep two time levels, whose `strides` are in bytes.

    Processors compare only that part of two addresses at first, so a store to one level stalls
    loads from the other if they nearly match. A bad offset costs up to 70%.
    """
    offsets = np.arange(0, PAGE // 2 + 1, 128)
    apart = (offsets[:, None] - np.outer(strides, np.arange(-reach, reach + 2)).ravel()) % PAGE
    return int(offsets[np.minimum(apart, PAGE - apart).min(axis=1).argmax()])
