"""Least-squares migration in the image domain, by point-spread functions (Albano 2018)."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.migration.least_squares.hessian import Hessian, HessianInversion, suitable_damping
from hpcseis.migration.least_squares.point_spread import Lattices, Window, windowed
from hpcseis.migration.least_squares.settings import DeblurringSettings
from hpcseis.migration.rtm.conditions import CONDITIONS
from hpcseis.migration.rtm.line_migration import ReverseTimeMigration, final_image
from hpcseis.migration.rtm.reverse_time import ShotImaging
from hpcseis.migration.rtm.settings import PreparationSettings
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data
from hpcseis.wave.engine import Engine

log = logging.getLogger(__name__)

_SPACING = 1.5  # the default spacing of PSFs, in wavelengths at the wavelet's peak
_FEWEST_CELLS = 3  # between PSFs


def design_lattices(engine: Engine, count: int, spacing: float | None) -> tuple[Lattices, float]:
    """Design `count` lattices of point scatterers, and give the metres between their PSFs."""
    axes, stagger = engine.model.axes, round(count**0.5)
    natural = _SPACING * engine.model.median_velocity / engine.wavelet.frequency * 2 / stagger
    shortest = min(axis.last - axis.origin for axis in axes)
    spacing = spacing or float(f"{min(natural, shortest / 3):.3g}")
    strides = tuple(round(spacing / axis.step) for axis in axes)
    if min(strides) < _FEWEST_CELLS or spacing > shortest:
        raise InputError(
            f"point-spread functions {spacing:g} m apart do not suit the grid ({engine.x}; "
            f"{engine.z}): set lsm.spacing from {_FEWEST_CELLS} cells to the model's size, near "
            f"{natural:.3g} m"
        )
    log.info("point-spread functions: every %g m, from %d lattice(s)", spacing, count)
    return Lattices(axes, strides, stagger), spacing


def image_and_psfs(
    migration: ReverseTimeMigration, lattices: Lattices, context: Context
) -> dict[str, Field] | None:
    """The `image` and its point-spread `functions`, on the root, from one migration of both."""
    totals = migration.totals(context, save_last=True)
    if not context.team.is_root:
        return None
    ((name, condition),) = migration.imaging.conditions.items()
    image, *lattice_images = (
        final_image(total, condition, totals)
        for total in (totals[f"images/{name}"], *totals["scattered"].swapaxes(0, 1))
    )
    psfs = replace(lattices.cut(lattice_images), unit=condition.unit)
    found = {"image": Field(image, lattices.axes, condition.unit), "functions": psfs}
    return found | migration.ratio_of(totals)


@dataclass(frozen=True, eq=False)
class Deblurred:
    """The perturbation that explains an image, and how it was found."""

    perturbation: Field
    objective: Field  # by iteration
    psfs: Field  # after windowing
    damping: float
    unexplained: float  # the share of the image's amplitude


def deblur(
    image: Field,
    psfs: Field,
    window: Window,
    damping: float | None,
    iterations: int,
    context: Context,
) -> Deblurred | None:
    """Solve H m = image by CGLS on all ranks, with the result on the root. The PSFs sample H."""
    psfs = windowed(psfs, window)
    hessian = Hessian(psfs, image.axes, context.team)
    return context.team.direct(
        hessian, lambda: _solved(hessian, image, psfs, damping, iterations, context)
    )


def _solved(
    hessian: Hessian,
    image: Field,
    psfs: Field,
    damping: float | None,
    iterations: int,
    context: Context,
) -> Deblurred:
    if damping is None:
        damping = suitable_damping(hessian, image.values, context.checkpoints)
    problem = HessianInversion(hessian, image.values, damping)
    model, values = problem.solve(iterations, context.checkpoints, "solve")
    log.info(
        "damping %g leaves %.0f%% of the image unexplained", damping, 100 * problem.unexplained
    )
    objective = Field(np.array(values), (Axis("iteration", len(values), 1),))
    perturbation = Field(model.astype(np.float32), image.axes)
    return Deblurred(perturbation, objective, psfs, damping, problem.unexplained)


def plan_psfs(
    data: Data, engine: Engine, preparation: PreparationSettings, settings: DeblurringSettings
) -> tuple[ReverseTimeMigration, Lattices, float]:
    """The migration of the data and of the lattices; those lattices, and their spacing."""
    data.refuse_gain()
    engine, name = engine.describe(), settings.condition
    lattices, spacing = design_lattices(engine, settings.lattices, settings.spacing)
    imaging = ShotImaging.plan(preparation, {name: CONDITIONS[name]}, data.source, engine)
    return ReverseTimeMigration(data, engine, imaging, lattices.scatterers()), lattices, spacing
