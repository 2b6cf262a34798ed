"""One shot's part of a staggered grid, laid out for the kernels.

Velocities are held times an impedance, so that all fields have the same size. On a draped grid,
stresses are held times the height of their column's cells.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.kernels.lanes import PAGE, WIDTH, aligned_zeros
from hpcseis.core.kernels.wide_lanes import WIDE
from hpcseis.medium.model import Model
from hpcseis.wave.discretization import stencil_of
from hpcseis.wave.domain import HEAD_START, Domain
from hpcseis.wave.drape import Drape
from hpcseis.wave.kernels.staggered import Equation, Ground, StaggeredStep
from hpcseis.wave.kernels.stations import Footprint, Points, Stations
from hpcseis.wave.kernels.stencil import Grid
from hpcseis.wave.kernels.stencil_weights import taylor_pairs
from hpcseis.wave.kernels.stretching import ABSENT, Mode
from hpcseis.wave.kernels.surface_closure import (
    ROWS,
    STRESS,
    VELOCITY,
    interpolation_to,
    to_surface,
)
from hpcseis.wave.physics.padded_model import Emitters
from hpcseis.wave.physics.relaxation import SOLIDS
from hpcseis.wave.physics.staggered import DEFAULT_DENSITY, Staggered, Unknown
from hpcseis.wave.settings import WaveSettings
from hpcseis.wave.staggered.boundaries import make_boundaries
from hpcseis.wave.staggered.medium import Kind, StaggeredMedium

_TABLE_LENGTHS = {False: (5, 4, 3), True: (9, 7, 4)}  # modes, equations, components; by is_3d
_APART = 5 * 64  # bytes within a page between arrays, so that they spread over the cache's sets


def kind_of(unknown: Unknown) -> Kind:
    """An unknown's material and place in the cell, which together name its masses."""
    return unknown.material, unknown.halves


class StaggeredDomain(Domain):
    """The slab of a `Staggered` equation. Its masses come from the `given` model's own cells."""

    physics: Staggered

    def __init__(self, given: Model, *arguments: Any) -> None:
        self._given = given
        super().__init__(*arguments)

    def _prepare(self, settings: WaveSettings, max_velocity: float, sources: Emitters) -> None:
        assert settings.step
        model, physics, layout, step = self.model, self.physics, self.layout, settings.step
        self._padded_cells = self._cells + WIDE
        self._padded_cells += (
            (_APART - self._padded_cells * self.dtype.itemsize) % PAGE // self.dtype.itemsize
        )
        self.unknowns, self._step = physics.unknowns, step
        self.drape = Drape.of(model) if physics.is_draped else None
        cells, weights = self._slab_cells(), stencil_of(settings, model.axes, is_staggered=True)
        self.masses = StaggeredMedium(
            physics, self._given, model.axes, cells, self.drape, self.dtype
        )
        speed = model.velocity_at(sources.places[0], sources.depths[0])
        self.impedance = DEFAULT_DENSITY * speed
        self.source_gain = model.min_velocity * step / model.x.step
        ground = self._ground(weights)

        unrelaxed = float((physics.fastest_waves(model) / model.velocity.values).max())
        squeeze = 1.0
        if self.drape is not None:
            self._velocity = self.drape.draped(model.velocity.values).reshape(layout.inner)
            squeeze = math.hypot(1, np.abs(self.drape.slopes).max()) / self.heights.min()
        self._head_starts = HEAD_START * unrelaxed * np.array([1, 1, squeeze])
        travels = max_velocity * step / np.array(layout.spacings)
        self.boundaries, self.filter_cells = make_boundaries(
            self._whole, self.shape, settings.boundary, bool(settings.free_surface),
            travels.tolist(), sources.frequency * step, physics.contrast,
            self.masses.near_floor(), self.dtype,
        )  # fmt: skip

        self._kinds = self._lay_out_masses()
        self.relaxed = (
            physics.relaxation.trapezoid_weights(step) if physics.relaxation else np.zeros(SOLIDS)
        )
        coefficients = self._coefficients()
        self.modes, equations = self._tables()
        # Every equation has tables of the same length, and so all share one compiled kernel.
        most_modes, most_equations, _ = _TABLE_LENGTHS[layout.is_3d]
        modes = self.modes + (self.modes[0]._replace(stage=-1),) * (
            most_modes + 1 - len(self.modes)
        )
        equations += (equations[0]._replace(mode=most_modes),) * (most_equations - len(equations))
        self.stepper = StaggeredStep(
            equations,
            modes,
            coefficients,
            self._numbers(self.relaxed),
            self.boundaries,
            ground,
        )  # type: ignore[assignment]
        aspects = layout.spacings[0] / np.array(layout.spacings)
        surface = int(self._whole[4]) if settings.free_surface else 0
        grid = Grid(
            self._strides, coefficients, self._numbers(weights), self._numbers(aspects), surface
        )
        courant = float((travels * self._head_starts).max()) / HEAD_START
        self.medium = self._medium(
            grid, None, step, courant, range(len(self._names(STRESS))), [[0]]
        )

    def _numbers(self, values: Any) -> Any:
        """A tuple in the grid's precision, whose length is compiled into the kernels."""
        return tuple(np.asarray(values, self.dtype))

    def _ground(self, weights: Floats) -> Ground:
        """The free surface and the slope of the rows. It sets the cells' heights too."""
        model, drape, (columns, _, rows) = self.model, self.drape, self._slab_cells()
        halves = np.array([[0.0], [0.5]])
        x = model.x.origin + model.x.step * (columns + halves)
        self.heights = np.ones(x.shape) if drape is None else drape.heights(x)
        self.row_weights = np.ones((2, len(rows)))
        corrections = np.zeros((2, 2, 2, 1, WIDE))
        if self.physics.surface != "none":
            closure = self.physics.closure(weights)
            self.row_weights[:, self.corner[2] :][:, :ROWS] = closure.row_weights
            corrections = np.pad(closure.corrections, [(0, 0)] * 4 + [(0, WIDE - ROWS)])
        aspects = model.x.step / (model.z.step * self.heights)
        tilts: Floats = np.zeros((2, 0)) if drape is None else aspects * drape.slope(x)
        fades: Floats = np.zeros((2, 0)) if drape is None else drape.fade(rows + halves)
        distances, cast = (
            np.arange(len(weights)) + 0.5,
            partial(np.array, dtype=self.dtype, order="C"),
        )
        midpoints = self._numbers(taylor_pairs(distances, 0))
        slopes = self._numbers(taylor_pairs(distances + 0.5, 1))
        return Ground(cast(corrections), cast(aspects), cast(tilts), cast(fades), midpoints, slopes)

    def _lay_out_masses(self) -> dict[Kind, range]:
        """The arrays that each kind of mass has among the coefficients."""
        found, used = {}, 0
        for kind in dict.fromkeys(map(kind_of, self.unknowns)):
            found[kind] = range(used, used := used + self.physics.masses_of(kind[0]))
        return found

    def mass_scale(self, kind: Kind) -> Floats:
        """The factor from a density or a compliance to the mass of a step, as (x, y, z).

        It centres the sponge in time, which would otherwise lower the CFL limit.
        """
        of_velocity = self.heights[kind[1][0], :, None, None] / self.impedance
        scale = of_velocity if kind[0] == "density" else 1 / of_velocity
        kept = self.volume(self.boundaries.sponge)
        return (2 * scale * self.model.x.step / self._step).astype(self.dtype) / (1 + kept)

    def _blank_coefficients(self) -> Floats:
        return self.zeros(sum(map(len, self._kinds.values())))

    def _coefficients(self) -> Floats:
        """One over each mass of a step, and the rates at which its solids relax."""
        found, relaxed = self._blank_coefficients(), self._numbers(self.relaxed)
        for kind, (instant, *solids) in self.masses.masses(self._kinds).items():
            modulus, *rates = self.volume(found[self._kinds[kind].start : self._kinds[kind].stop])
            for share, solid in zip(relaxed, solids, strict=False):
                instant += share * solid
            np.divide(1, instant, out=modulus, where=instant > 0)
            for rate, share, solid in zip(rates, relaxed, solids, strict=False):
                np.multiply(modulus, 2 * share * solid, out=rate)
            modulus /= self.mass_scale(kind)
        return found.ravel()

    @property
    def mass_terms(self) -> Floats:
        """For each mass, the weights of a mode's increment and its solids' memory in its term."""
        weights = self.relaxed / (1 - 2 * self.relaxed)
        return np.vstack([np.eye(1 + SOLIDS)[0], np.column_stack([-weights, np.diag(2 * weights)])])

    def scatterer(self, changes: Mapping[str, Floats]) -> Floats:
        """What relative changes of parameters multiply the incident field by, to scatter it."""
        found = self._blank_coefficients()
        moduli = self.volume(self.medium.grid.vdt_squared.reshape(found.shape))
        for kind, masses in self.masses.changed(self._kinds, changes).items():
            arrays = self._kinds[kind]
            terms = np.tensordot(self.mass_terms[: len(arrays), : len(arrays)], masses, (0, 0))
            terms *= -moduli[arrays.start] * self.mass_scale(kind)
            self.volume(found)[arrays.start : arrays.stop] = terms
        return found.ravel()

    def embedded(self, values: Floats) -> Floats:
        """The array of `scatterer` unchanged, since that method has already laid it on the slab."""
        return values

    def _names(self, stage: int) -> list[str]:
        """The fields that a stage updates, in the order of their time level."""
        owners = (one for one in self.unknowns if one.stage == stage)
        return list(dict.fromkeys(name for one in owners for name in one.fields))

    def _solids_in(self, stage: int) -> int:
        return self.physics.masses_of("bulk" if stage == STRESS else "density") - 1

    def _tables(self) -> tuple[tuple[Mode, ...], tuple[Equation, ...]]:
        """The unknowns and their equations, with every array as its start in a flat one."""
        modes, equations, cells = [], [], self._padded_cells
        for index, one in enumerate(self.unknowns):
            own, read = self._names(one.stage), self._names(1 - one.stage)
            number = sum(other.stage == one.stage for other in self.unknowns[:index])
            solids, spread = (
                self._solids_in(one.stage),
                np.pad(one.spread, (0, 3 - len(one.spread))),
            )
            mode = Mode(
                one.stage, one.halves, cells * own.index(one.fields[0]), len(one.fields),
                self._numbers(spread), self._numbers(spread / (spread @ spread)),
                cells * self._kinds[kind_of(one)].start,
                cells * (len(own) + solids * number) if solids else ABSENT,
                cells * (len(own) * (1 + solids) + number), index * self.filter_cells,
            )  # fmt: skip
            modes.append(mode)
            if one.terms:
                x, y, z = (
                    cells * read.index(one.terms[a]) if a in one.terms else ABSENT for a in "xyz"
                )
                equations.append(Equation(index, (x, y, z)))
        return tuple(modes), tuple(equations)

    def levels(self, with_increments: bool = False) -> Any:
        """The stresses and the velocities at rest, each with their solids, and any increments."""
        counts = [
            len(self._names(stage)) * (1 + self._solids_in(stage) + with_increments)
            for stage in (STRESS, VELOCITY)
        ]
        whole = aligned_zeros((sum(counts) * self._padded_cells,), self.dtype, PAGE // 2)
        return tuple(np.split(whole, [counts[0] * self._padded_cells]))

    def fields_of(self, levels: Any, level: int) -> Floats:
        """A view of the stresses, for level 0, or of the velocities, as (field, cell)."""
        return np.reshape(levels[level], (-1, self._padded_cells))[: len(self._names(1 - level))]

    def index(self, name: str) -> int:
        """The number of a mode."""
        return [one.name for one in self.unknowns].index(name)

    def interior(self, field: Floats) -> Floats:
        """A flat field on the model's axes. On a draped grid it is interpolated in depth."""
        values = super().interior(field)
        return values if self.drape is None else self.drape.undraped(values)

    def on_nodes(self, field: Floats, unknown: Unknown) -> Floats:
        """Like `interior`, for a field that lies where an unknown does."""
        values = super().interior(field)
        shifts = [0.5 * (axis.name in unknown.between) for axis in self.model.axes]
        values = ndimage.shift(values, shifts, order=3, mode="nearest") if any(shifts) else values
        return values if self.drape is None else self.drape.undraped(values)

    def stations(
        self, places: Places, depths: Floats, component: str | np.ndarray, emit: bool = False,
        with_increments: bool = False,
    ) -> Stations:  # fmt: skip
        """Stations that record pressure or particle velocity, or else `emit`.

        Emitters add a force, or take away a volume. They are the transposes of receivers, once a
        force has been divided by the impedance.
        """
        cells, names = self._in_cells(places, depths), list(self.physics.couplings())
        if self.drape is not None:
            cells[-1] = np.minimum(self.drape.rows(np.real(places), depths), self.model.z.n - 1)
        found = []
        for name in names:
            numbers = np.flatnonzero(np.broadcast_to(component == name, len(depths)))
            mode = self.modes[self.index(name)]
            along = self._footprints([one[numbers] for one in cells], mode, emit)
            starts, weights = self._couplings(mode, emit, with_increments)
            couplings = np.tile(np.array(weights, self.dtype), (len(numbers), 1))
            points = Points.of(along, self.shape[:2], np.array(starts), couplings)
            found.append(points._replace(numbers=numbers[points.numbers]))
        spare = _TABLE_LENGTHS[self.layout.is_3d][2] - len(names)
        none = Points.of(
            [Footprint.of(np.zeros(0))] * 3, self.shape[:2], np.array(starts), couplings[:0]
        )
        return Stations(
            (*found, *[none] * spare), np.pad([self.index(name) for name in names], (0, spare))
        )

    def _couplings(self, mode: Mode, emit: bool, with_increments: bool) -> Any:
        """Where the arrays start that a station of this mode reads or drives, and its weights."""
        cells = self._padded_cells
        starts = [mode.field + k * cells for k in range(mode.fields)]
        if not emit:
            unit = -1 if mode.stage == STRESS else 1 / self.impedance
            return starts, [unit * weight for weight in mode.weights[: mode.fields]]
        weights = list(mode.spread[: mode.fields])
        if mode.relaxation != ABSENT:
            starts += [mode.relaxation + k * cells for k in range(SOLIDS)]
            weights += list(1 - self.relaxed)
        if with_increments:
            starts, weights = [*starts, mode.increment], [*weights, 1]
        return starts, weights

    def _footprints(self, cells: list[Floats], mode: Mode, emit: bool) -> list[Footprint]:
        """The footprints along x, y and z of stations at the model's `cells`, on a mode's grid."""
        lateral = [at - half / 2 for at, half in zip(cells[:-1], mode.halves, strict=False)]
        (across, along), half = self._lateral_footprints(lateral), mode.halves[2]
        down = self._down(cells[-1], half)
        if emit:
            weights = self.row_weights[half][down.first[:, None] + np.arange(WIDTH)]
            down = down._replace(weights=down.weights / weights)
        if self.drape is not None and mode.stage == STRESS:
            columns = across.first[:, None] + np.arange(WIDTH)
            across = across._replace(weights=across.weights / self.heights[mode.halves[0]][columns])
        return [across, along, down]

    def _down(self, rows: Floats, half: int) -> Footprint:
        """Footprints along z. Near a free surface they use the rows below it alone."""
        top = int(self.corner[2])
        footprint = Footprint.of(rows - half / 2 + top)
        if self.physics.surface == "level fluid":
            return footprint.under(top, is_between=bool(half))
        for station in (
            np.flatnonzero(footprint.first < top) if self.physics.surface == "any" else ()
        ):
            depth = round(float(rows[station]), 4)
            footprint.weights[station] = (
                interpolation_to(depth, half) if depth else to_surface(half)
            )
            footprint.first[station] = top
        return footprint
