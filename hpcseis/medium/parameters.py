"""The medium's parameters as a user gives them, and as time migration and a model take them."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np
from scipy import ndimage
from scipy.integrate import cumulative_trapezoid

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.earth import GARDNER, WATER_DENSITY
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, over_area, sampled
from hpcseis.core.lazy_field import ValuesOn
from hpcseis.core.units import NO_UNIT
from hpcseis.medium.anisotropy import delta_of, effective_eta, epsilon_of, interval_eta
from hpcseis.medium.checks import check_parameter
from hpcseis.medium.in_time.dix import interval_from_rms
from hpcseis.medium.model import Model, Wells
from hpcseis.medium.parameter_table import PARAMETERS
from hpcseis.medium.regridding import along_columns, check_overlap
from hpcseis.medium.water import sea_floor
from hpcseis.medium.well_ties import stretched, tied, vertical_times

log = logging.getLogger(__name__)

_HARDEST = 1.6  # the P velocity over the shear velocity in the hardest rocks
_STRETCHES = 3  # iterations, since delta is given at the true depths, which depend on delta


def constant(value: float, vertical: str) -> Field:
    """A parameter that is the same everywhere."""
    return Field(np.full((1, 1), float(value)), (Axis("x", 1, 1), Axis(vertical, 1, 1)))


@dataclass(frozen=True, eq=False)
class Parameters:
    """The parameters given beside a velocity. Each has axes of its own, in time or in depth."""

    eta: Field | None = None
    epsilon: Field | None = None
    delta: Field | None = None
    # The given parameters among WAVE_PARAMETERS. The density may be the word gardner.
    of_waves: Mapping[str, Field | Literal["gardner"]] = field(default_factory=dict)
    markers: Floats | None = None  # rows of x, depth and two-way time
    is_interval: bool = False  # whether an eta along t is an interval eta; one along z always is

    def __post_init__(self) -> None:
        for name, one in self._fields.items():
            check_parameter(name, one)
        if self.eta and self.epsilon and self.delta:
            raise InputError("two of eta, epsilon and delta give the third: leave one of them out")
        if self.markers is not None and self.epsilon and not (self.delta or self.eta):
            raise InputError("markers set delta, and epsilon with it: give eta in place of epsilon")
        if "shear_q" in self.of_waves and not {"q", "shear_velocity"} <= set(self.of_waves):
            raise InputError("shear_q needs shear_velocity and q: give both, or leave it out")

    @property
    def _fields(self) -> dict[str, Field]:
        given = vars(self) | dict(self.of_waves)
        return {name: one for name, one in given.items() if isinstance(one, Field)}

    @property
    def is_anisotropic(self) -> bool:
        """Whether there are markers, or any of eta, epsilon and delta is anywhere not zero."""
        given = (one.values.any() for one in (self.eta, self.epsilon, self.delta) if one)
        return self.markers is not None or any(given)

    def _check_overlap(self, grid: LateralGrid) -> None:
        for name, one in self._fields.items():
            if len(one.axes) > len(grid.axes) + 1:
                raise InputError(f"{name} is a volume, but the data are a 2-D line: give a section")
            for own, wanted in zip(one.axes[:-1], grid.axes, strict=False):
                check_overlap(own, wanted, name=name)

    def in_time(self, velocity_on: ValuesOn, grid: LateralGrid) -> ValuesOn | None:
        """The function that gives the effective eta on any part of a grid; None if it is zero."""
        if self.eta is None or not self.is_anisotropic:
            return None
        self._check_overlap(grid)
        eta = over_area(self.eta) if grid.is_3d else self.eta
        if eta.axes[-1].name == "t" and not self.is_interval:
            return partial(sampled, eta)
        return partial(_effective_on, eta, velocity_on)

    def in_depth(self, velocity: Field, level: float, is_nmo: bool, smoothing: float = 0) -> Model:
        """The model of a velocity in depth, whose times start at z = `level`.

        If the velocity `is_nmo`, as one converted from time is, delta moves it to its true depths.
        `smoothing` is the sigma, in metres, by which it has been smoothed.
        """
        model = Model(velocity)
        if not (self.is_anisotropic or self.of_waves):
            return model
        if model.lateral.is_3d and self.is_anisotropic:
            raise InputError(
                "in depth, anisotropy works on 2-D lines only, and these data are a 3-D survey: "
                "leave it out"
            )
        self._check_overlap(model.lateral)
        if self.is_anisotropic:
            model = self._anisotropic(velocity.astype(float), level, is_nmo)
            wells = None if self.markers is None else Wells(self.markers, level)
            model = tied(replace(model, wells=wells))
            model = model.mapped(lambda one: one.astype(velocity.values.dtype))
        for name, given in self.of_waves.items():
            if isinstance(given, Field):
                found = changed_in_solids(
                    name, given, partial(_on_model, velocity=model.velocity, level=level)
                )
                if name == "shear_velocity":
                    found = _beside_fluids(found, model, given, smoothing)
            else:
                found = gardner_density(model)
            model = model.with_parameters(**{name: found})
        for name, one in model.parameters.items():
            check_parameter(name, one)
            span = f"{one.values.min():.4g} to {one.values.max():.4g} {PARAMETERS[name].unit}"
            log.info("%s: %s", name, span.removesuffix(f" {NO_UNIT}"))
        return model

    def _anisotropic(self, given: Field, level: float, is_nmo: bool) -> Model:
        velocity, z = given, given.axes[1]
        in_rock = z.values >= sea_floor(Model(given))[:, None]
        for _ in range(_STRETCHES if is_nmo else 0):
            stretch = np.sqrt(1 + 2 * self._thomsen(velocity, level, in_rock)[1])
            above = np.array([np.interp(level, z.values, one) for one in _integral(stretch, z)])
            nmo_depths = level + _integral(stretch, z) - above[:, None]
            velocity = stretched(given, nmo_depths) / stretch
        epsilon, delta = (Field(one, given.axes) for one in self._thomsen(velocity, level, in_rock))
        return Model(velocity, {"epsilon": epsilon, "delta": delta})

    def _thomsen(self, velocity: Field, level: float, in_rock: np.ndarray) -> tuple[Floats, Floats]:
        """Epsilon and delta on a velocity's cells. Where one alone is given, delta is zero.

        A parameter that is constant along x cannot follow the sea floor, and is zeroed above it.
        """
        eta, epsilon, delta = (
            _on_model(one, velocity, level).values * (in_rock | (one.axes[0].n > 1))
            for given in (self.eta, self.epsilon, self.delta)
            for one in [given or constant(0, "z")]
        )
        if self.eta and self.eta.axes[-1].name == "t" and not self.is_interval:
            nmo = velocity.values * np.sqrt(1 + 2 * delta)
            eta = interval_eta(eta, nmo, vertical_times(velocity, level)) * in_rock
        if self.epsilon is None:
            return epsilon_of(eta, delta), delta
        return epsilon, delta if self.eta is None else delta_of(epsilon, eta)


def changed_in_solids(name: str, given: Field, change: Callable[[Field], Field]) -> Field:
    """A parameter that is resampled or smoothed. A shear velocity keeps its fluids' edges sharp.

    Values between zero and a rock's would be those of a very slow solid, which is not there.
    """
    found = change(given)
    if name != "shear_velocity" or given.values.all():
        return found
    solid = change(replace(given, values=(given.values > 0).astype(given.values.dtype))).values
    return replace(found, values=found.values * (solid >= 0.5) / np.maximum(solid, 0.5))


def _beside_fluids(shear_velocity: Field, model: Model, given: Field, smoothing: float) -> Field:
    """The shear velocity, lowered where smoothing or resampling has mixed in a fluid's velocity.

    It also warns of a profile that has made the sea a solid.
    """
    values, axes = shear_velocity.values, model.axes
    if given.axes[0].n == 1 and values[model.z.values < sea_floor(model)[..., None]].any():
        log.warning(
            "shear_velocity is not zero in what looks like water, down to z = %g m, and so makes "
            "it a solid: if it is water, give a file with zeros there", sea_floor(model).max(),
        )  # fmt: skip
    if values.all() or not (smoothing or given.axes != axes):
        return shear_velocity
    widest = max(axis.step for axis in (*axes, *given.axes) if axis.n > 1)
    distance = ndimage.distance_transform_edt(values > 0, [axis.step for axis in axes])
    most = np.where(distance <= 3 * smoothing + widest, model.velocity.values / _HARDEST, np.inf)
    return replace(shear_velocity, values=np.minimum(values, most).astype(values.dtype))


def gardner_density(model: Model) -> Field:
    """The density of sediments from their velocity (Gardner and others 1974), and of sea water."""
    is_wet = model.z.values < sea_floor(model)[..., None]
    values = np.where(is_wet, WATER_DENSITY, GARDNER * model.velocity.values**0.25)
    return Field(values.astype(np.float32), model.axes, "kg/m3")


def _integral(values: Floats, z: Axis) -> Floats:
    return cumulative_trapezoid(values, dx=z.step, initial=0)


def _on_model(given: Field, velocity: Field, level: float) -> Field:
    """A parameter along z or t, on the cells of a velocity whose times start at z = `level`."""
    axes, down = velocity.axes, given.axes[-1]
    given = over_area(given) if len(axes) > 2 else given
    if down.name == "z":
        return Field(given.resampled(*axes).values, axes, given.unit)
    columns = given.resampled(*axes[:-1]).values.reshape(-1, down.n)
    times = vertical_times(velocity, level).reshape(len(columns), -1)
    return Field(
        along_columns(times, down.values, columns).reshape(velocity.values.shape), axes, given.unit
    )


def _effective_on(interval: Field, velocity_on: ValuesOn, grid: LateralGrid, t: Axis) -> Floats:
    times, down = Axis.covering("t", 0, t.last + t.step, t.step), interval.axes[-1]
    velocity = interval_from_rms(velocity_on(grid, times), times)
    wanted = _integral(velocity, times) / 2 if down.name == "z" else times.values + 0 * velocity
    eta = along_columns(wanted, down.values, sampled(interval, grid, down))
    return interpolate(effective_eta(eta, velocity, times.values), times.values, t.values, 1)
