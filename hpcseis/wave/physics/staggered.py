"""What the equations of velocity and stress on a staggered grid share.

Each is a list of `Unknown`s that obey   mass du/dt = a sum of derivatives of the others.
The mass of a velocity is the density, and that of a stress is a compliance, which may relax. Every
parameter enters through the masses alone, so one rule gives Born modelling and every gradient.
"""

import copy
from abc import abstractmethod
from collections.abc import Collection, Mapping
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.earth import SLOWEST_WAVE
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import COMPONENTS, PRESSURE
from hpcseis.medium.checks import check_bulk_loss, check_elastic
from hpcseis.medium.model import Model
from hpcseis.wave.drape import LEVELLING_CELLS, Drape
from hpcseis.wave.kernels.stations import REACH
from hpcseis.wave.kernels.stencil_weights import applied_twice
from hpcseis.wave.kernels.surface_closure import (
    CENTRED,
    ROWS,
    STAGGERED,
    STRESS,
    VELOCITY,
    Closure,
    pressure_free,
    traction_free,
)
from hpcseis.wave.physics.acoustic import Leapfrog
from hpcseis.wave.physics.base import Conditions, grid_wavenumber
from hpcseis.wave.physics.relaxation import SOLIDS, Relaxation, compliances

Material = Literal["density", "bulk", "shear"]

DEFAULT_DENSITY = 1000.0  # kg/m3

_RAYLEIGH = 0.9  # about the velocity of a surface wave over the shear velocity
_BULK_LOSSES = (-0.06, 0.75)  # of 1 / Q in compression; under the first, waves can grow
# The fewest cells in the shortest wavelength, and those of a new grid.
_CELLS, _CELLS_ACROSS_SLOPES, _CELLS_UNDER_SURFACE = (2.5, 3.0), (3.5, 4.0), (4.5, 5.5)


class Unknown(NamedTuple):
    """One of an equation's modes: a velocity, a stress, or a combination of normal stresses."""

    name: str  # for one that stations can record, the component
    material: Material
    between: str  # the axes along which it lies between the nodes
    terms: Mapping[str, str]  # for each axis, the field that is differentiated along it
    fields: tuple[str, ...]
    spread: tuple[float, ...] = (1.0,)  # what a unit increment adds to each field
    energy: float = 1.0  # its energy, over half its mass times its square

    @property
    def stage(self) -> int:
        """The stage of a time step that updates it."""
        return VELOCITY if self.material == "density" else STRESS

    @property
    def halves(self) -> tuple[int, int, int]:
        """Whether it lies between the nodes along x, y and z."""
        return int("x" in self.between), int("y" in self.between), int("z" in self.between)


class Staggered(Leapfrog):
    """An equation of first order in time, whose steps are those of the leapfrog scheme."""

    scheme = "staggered"
    stages = 2
    is_staggered = True
    scratch_fields = 3

    axes = "xz"
    relaxation: Relaxation | None = None
    surface: Literal["none", "level fluid", "any"] = "none"
    is_draped = False
    contrast = 0.0  # the greatest shear velocity over the least, if there can be backward waves
    has_backward_waves: ClassVar[bool] = False  # some carry their energy against their phase
    imaged: ClassVar[str] = PRESSURE  # the unknown that imaging conditions use

    @abstractmethod
    def unknowns_along(self, axes: str) -> list[Unknown]:
        """The modes in two dimensions or three. Those that share fields follow one another."""

    @property
    def unknowns(self) -> list[Unknown]:
        """The modes of the model that it has been suited to."""
        return self.unknowns_along(self.axes)

    def couplings(self) -> Mapping[str, Mapping[str, float]]:
        """The components, each of which is one of the unknowns."""
        names = (one.name for one in self.unknowns)
        return {name: {name: 1.0} for name in names if name in (PRESSURE, *COMPONENTS.values())}

    def takes(self, model: Model, components: Collection[str]) -> bool:
        """Whether it has the parameters, and the components in the model's dimensions."""
        return Leapfrog.takes(self._along(model), model, components)

    def _along(self, model: Model) -> "Staggered":
        other = copy.copy(self)
        other.axes = "".join(axis.name for axis in model.axes)
        return other

    def suited_to(self, model: Model, conditions: Conditions) -> "Staggered":
        """The equation in the model's dimensions, with its attenuation and its kind of surface."""
        other = self._along(model)
        if "q" in model.parameters:
            other.relaxation = Relaxation(conditions.highest, conditions.reference_frequency)
        if self.has_backward_waves and (is_solid := solid_cells(model)).any():
            shear_velocities = model.parameters["shear_velocity"].values[is_solid]
            other.contrast = float(shear_velocities.max() / shear_velocities.min())
        other.is_draped = model.ground is not None
        if conditions.free_surface:
            has_solid_top = solid_cells(model)[..., 0].any()
            other.surface = "any" if has_solid_top or other.is_draped else "level fluid"
        return other

    def check(self, model: Model) -> None:
        """Refuse a shear velocity that is too high, and two Q that cannot go together."""
        if "shear_velocity" in model.parameters:
            check_elastic(model.velocity, model.parameters["shear_velocity"])
        if "shear_q" in model.parameters:
            values = {name: one.values for name, one in model.fields().items()}
            check_bulk_loss(Field(self._moduli(values)["bulk"][1], model.axes), _BULK_LOSSES)

    def closure(self, weights: Floats) -> Closure:
        """The derivatives under its free surface, for a staggered stencil."""
        return (traction_free if self.surface == "any" else pressure_free)(tuple(weights))

    def margins(self, reach: int) -> tuple[int, int]:
        """Room for the stations' footprints, and for any ground to level off."""
        return (LEVELLING_CELLS + reach, reach) if self.is_draped else (REACH, REACH)

    def slowest_waves(self, model: Model) -> Floats:
        """The shear velocity in solids, and a little less where there can be surface waves."""
        if "shear_velocity" not in model.parameters:
            return model.velocity.values
        share = _RAYLEIGH if self.surface == "any" else 1.0
        shear = share * model.parameters["shear_velocity"].values
        return np.where(solid_cells(model), shear, model.velocity.values)

    def slow_speed(self, model: Model) -> float:
        """As for other waves; but the top row always counts, since surface waves run along it."""
        top = np.median(self.slowest_waves(model)[..., 0]) if self.surface == "any" else np.inf
        return min(super().slow_speed(model), float(top))

    def cells_per_wavelength(self, model: Model) -> list[tuple[float, float]]:
        """More cells along z where surface waves decay, and along x where the rows slope."""
        lateral = _CELLS_ACROSS_SLOPES if self.is_draped else _CELLS
        down = _CELLS_UNDER_SURFACE if self.surface == "any" else _CELLS
        return [lateral] * (len(model.axes) - 1) + [down]

    @property
    def state_arrays(self) -> tuple[float, float]:
        """Fields, solids and increments; and the two kinds of memory in the PML."""
        stresses = sum(one.stage == STRESS for one in self.unknowns)
        count = len(self.unknowns)
        return 2 * count + SOLIDS * stresses * bool(self.relaxation), 2 * count

    @property
    def coefficient_fields(self) -> int:  # type: ignore[override]
        """The sponge; and the masses and rates, twice over since they are made from as many."""
        kinds = {(one.material, one.between) for one in self.unknowns}
        return 1 + 2 * sum(self.masses_of(material) for material, _ in kinds)

    def masses_of(self, material: Material) -> int:
        """How many masses a material has: one, and one more for each solid if it relaxes."""
        return 1 + SOLIDS * (self.relaxation is not None and material != "density")

    def materials_of(self, parameter: str) -> set[Material]:
        """The materials whose masses depend on a parameter."""
        own = {one.material for one in self.unknowns}
        of_moduli = {"bulk"} if parameter == "velocity" else {"bulk", "shear"}
        return own if parameter == "density" else own & of_moduli

    def _moduli(self, values: Mapping[str, Floats]) -> dict[Material, tuple[Floats, Floats]]:
        """The real bulk and shear moduli, each with its 1 / Q."""
        density = values.get("density", DEFAULT_DENSITY)
        shear_velocity = values.get("shear_velocity", np.zeros(1, values["velocity"].dtype))
        plane = density * values["velocity"] ** 2
        shear = density * (shear_velocity * (shear_velocity.real >= SLOWEST_WAVE)) ** 2
        in_plane = 4 / 3 if len(self.axes) > 2 else 1  # the shear modulus's part in that of P waves
        if self.relaxation is None:
            return {"bulk": (plane - in_plane * shear, 0 * shear), "shear": (shear, 0 * shear)}
        loss, shear_loss = 1 / values["q"], 1 / values.get("shear_q", values["q"])
        plane, shear = map(self.relaxation.modulus, (plane, shear), (loss, shear_loss))
        bulk = plane - in_plane * shear
        bulk_loss = (plane * loss - in_plane * shear * shear_loss) / bulk
        return {"bulk": (bulk, bulk_loss), "shear": (shear, shear_loss)}

    def masses(self, values: Mapping[str, Floats]) -> dict[Material, list[Floats]]:
        """The masses of each material, from the parameters' `values`, which may be complex.

        A fluid's shear compliance is infinite, and is given as zero.
        """
        found: dict[Material, list[Floats]] = {
            "density": [values.get("density", DEFAULT_DENSITY + 0 * values["velocity"])]
        }
        for material, (modulus, loss) in self._moduli(values).items():
            if material in self.materials_of("density"):
                inverse = np.divide(1, modulus, out=np.zeros_like(modulus), where=modulus.real > 0)
                found[material] = compliances(inverse, loss) if self.relaxation else [inverse]
        return found

    def fastest_waves(self, model: Model) -> Floats:
        """The velocity of the fastest wave in each cell, before any relaxation."""
        return model.velocity.values * self._unrelaxed(model.parameters.get("q"))

    def _unrelaxed(self, q: Field | None) -> Floats | float:
        if self.relaxation is None or q is None:
            return 1.0
        loss = 1 / q.values
        return compliances(1 / self.relaxation.modulus(np.ones(1), loss), loss)[0] ** -0.5

    def omega_max(self, weights: Floats, model: Model, fastest: float) -> float:
        """An upper bound on the grid's angular frequency, cell by cell.

        Light cells within a stencil's reach raise it, as do the rows under a free surface, and
        sloping ones. If later models may be faster, every cell counts as the fastest.
        """
        speeds = self.fastest_waves(model)
        if fastest > model.max_velocity:
            speeds = speeds * (fastest / model.velocity.values)
        density = model.parameters["density"].values if "density" in model.parameters else None
        wavenumber = grid_wavenumber(applied_twice(weights))
        wavenumbers = [np.array(wavenumber / axis.step) for axis in model.axes]
        if self.surface == "any":
            near = np.arange(model.z.n) < ROWS
            wavenumbers[-1] = (
                np.where(near, self.closure(weights).norms[STAGGERED], wavenumber) / model.z.step
            )
        if self.is_draped:
            drape = Drape.of(model)
            speeds, density = (
                drape.draped(speeds),
                None if density is None else drape.draped(density),
            )
            heights = drape.heights(model.x.values)[:, None]
            by_slope = drape.steepness * self.closure(weights).norms[CENTRED] / model.z.step
            wavenumbers = [wavenumbers[0] + by_slope / heights, wavenumbers[1] / heights]
        reach = np.convolve(np.abs(np.concatenate([weights[::-1], weights])), [1, 1])
        total = np.zeros(model.shape, speeds.dtype)
        for axis, along in enumerate(wavenumbers):
            lightness = 1.0
            if density is not None:
                mean = ndimage.correlate1d(1 / density, reach / reach.sum(), axis, mode="nearest")
                lightness = np.maximum(density * mean, 1)
            total += lightness * along**2
        return float((speeds * np.sqrt(total)).max())


def solid_cells(model: Model) -> np.ndarray:
    """Whether each cell carries shear waves. One that is slower than any soil is a fluid."""
    shear_velocity = model.parameters.get("shear_velocity")
    return (
        np.zeros(model.shape, bool)
        if shear_velocity is None
        else shear_velocity.values >= SLOWEST_WAVE
    )
