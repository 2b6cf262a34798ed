"""Task lsm: least-squares migration in the image domain, by point-spread functions."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, NonNegativeFloat, PositiveFloat, PositiveInt

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.imaging.conditions import CONDITIONS
from hpcseis.imaging.hessian import Hessian, HessianInversion, suitable_damping
from hpcseis.imaging.point_spread import Lattices, Window, mosaic, windowed
from hpcseis.imaging.reverse_time import final_image
from hpcseis.job.common import DepthGridSettings
from hpcseis.job.settings import JobPath, Settings, example, one_of
from hpcseis.report.figures import images_figure, spectra_figure
from hpcseis.report.page import Part
from hpcseis.tasks.output import open_result
from hpcseis.tasks.shot_imaging import ShotJob, open_inputs, refuse_gain
from hpcseis.tasks.shot_migration import PreparationSettings, ShotMigration
from hpcseis.tasks.task import Context, Estimate, Outcome, Task

log = logging.getLogger(__name__)

_SPACING = 1.5  # wavelengths at the wavelet's peak
_FEWEST_CELLS = 3  # between functions
_STORED = ("image", "functions", "velocity", "map_x", "map_y")


class LsmSettings(Settings):
    condition: Annotated[str, one_of(CONDITIONS)] = "true_amplitude"
    """The imaging condition, as in rtm, of the data and of the functions."""
    spacing: PositiveFloat | None = example(250, None)
    """Metres between the functions. Default: one and a half wavelengths."""
    lattices: Annotated[
        Literal[1, 4], BeforeValidator(lambda count: {"1": 1, "4": 4}.get(str(count), count))
    ] = 4
    """4 staggered ones, each twice as wide as `spacing`; or 1, which needs twice the spacing."""
    window: Window = "wide"
    """wide: tapered halfway to the next function of the lattice. nuttall: the paper's narrow
    rule. none: cut at a quarter of the lattice's step."""
    damping: NonNegativeFloat | None = example(0.2, None)
    """As a share of the local gain. Default: from how well the functions explain the image."""
    iterations: PositiveInt = 30
    """Of conjugate gradients. They propagate nothing."""
    functions: JobPath | None = example("out/lsm/result.h5", None)
    """An earlier result, whose image and functions are solved again without any propagation."""


class LsmJob(ShotJob):
    """Least-squares migration by point-spread functions: a sharper image, as dv/v."""

    rtm: PreparationSettings = PreparationSettings()
    """The migration of the data and of the lattices."""
    lsm: LsmSettings = LsmSettings()
    """The functions, and the solve."""


@dataclass(frozen=True, eq=False)
class LsmPlan:
    job: LsmJob
    migration: ShotMigration
    lattices: Lattices

    def estimate(self, ranks: int, threads: int) -> Estimate:
        return self.migration.estimate(ranks, threads)

    def run(self, context: Context) -> Outcome | None:
        totals, name = self.migration.totals(context, save_last=True), self.job.lsm.condition
        if not context.team.is_root:
            return None
        velocity, unit = self.migration.engine.velocity, CONDITIONS[name].unit
        blobs = [final_image(totals, f"{name} {number}") for number in range(len(self.lattices))]
        fields = {
            "image": Field(final_image(totals, name), velocity.axes, unit),
            "functions": replace(self.lattices.cut(blobs), unit=unit),
            "velocity": velocity,
        }
        fields |= self.migration.data.whereabouts(velocity.axes[0])
        return SolvePlan(self.job, fields).run(context)


@dataclass(frozen=True, eq=False)
class SolvePlan:
    job: LsmJob
    fields: Mapping[str, Field]

    def estimate(self, ranks: int, threads: int) -> Estimate:
        work = f"{self.job.lsm.iterations} iterations on stored functions"
        return Estimate(30 * self.fields["functions"].values.nbytes, work)

    def run(self, context: Context) -> Outcome | None:
        if not context.team.is_root:
            return None
        settings, image = self.job.lsm, self.fields["image"]
        with context.phase("solve"):
            functions = windowed(self.fields["functions"], settings.window)
            hessian = Hessian(functions, image.axes, context.team.threads)
            damping = settings.damping
            damping = suitable_damping(hessian, image.values) if damping is None else damping
            problem = HessianInversion(hessian, image.values, damping)
            model, values = problem.solve(settings.iterations)
        log.info(
            "damping %g leaves %.0f%% of the image unexplained", damping, 100 * problem.unexplained
        )
        fields = {
            **self.fields,
            "perturbation": Field(model.astype(np.float32), image.axes),
            "history/objective": Field(np.array(values), (Axis("iteration", len(values), 1),)),
        }
        figures = {"damping": damping, "unexplained": problem.unexplained}
        return Outcome(fields, figures, lambda: _report(fields, functions))


def _report(fields: Mapping[str, Field], functions: Field) -> Iterator[Part]:
    images = {"migrated": fields["image"], "least squares": fields["perturbation"]}
    note = "The migration shows steps in velocity; least squares shows dv/v, white where faster."
    yield Part("Images", note, images_figure(images, columns=1))
    note = "How a point is imaged at each node, after windowing. Broad ones mark poor resolution."
    yield Part("Point-spread functions", note, images_figure({"": mosaic(functions)}))
    yield Part("Vertical spectra", figure=spectra_figure(images))


def plan(job: LsmJob) -> LsmPlan | SolvePlan:
    if (stored := job.lsm.functions) is not None:
        log.info("image and functions: %s", stored)
        earlier = open_result(stored)
        if "functions" not in earlier:
            raise InputError(
                f"{stored} holds no point-spread functions: name the result of an lsm job"
            )
        fields = {name: earlier[name] for name in _STORED if name in earlier}
        return SolvePlan(job.resolved(grid=DepthGridSettings.of(fields["image"])), fields)
    refuse_gain(job)
    job, data, velocity, wavelet = open_inputs(job)
    engine, stagger = job.wave.engine(velocity, data.survey, wavelet), round(job.lsm.lattices**0.5)
    natural = _SPACING * engine.typical_velocity / wavelet.frequency * 2 / stagger
    shortest = min(axis.last - axis.origin for axis in velocity.axes)
    spacing = job.lsm.spacing or float(f"{min(natural, shortest / 3):.3g}")
    strides = tuple(round(spacing / axis.step) for axis in velocity.axes)
    if min(strides) < _FEWEST_CELLS or spacing > shortest:
        raise InputError(
            f"functions {spacing:g} m apart do not suit the grid ({engine.x}; {engine.z}): set "
            f"lsm.spacing from {_FEWEST_CELLS} cells to the model's size, near {natural:.3g} m"
        )
    lattices = Lattices(velocity.axes, strides, stagger)
    log.info("functions: every %g m, from %d lattice(s)", spacing, len(lattices))
    rtm = job.rtm.with_tapers(engine)
    options = rtm.options([job.lsm.condition], job.data.source)
    job = job.resolved(
        wave=job.wave.resolved_by(engine), rtm=rtm, lsm=job.lsm.resolved(spacing=spacing)
    )
    return LsmPlan(job, ShotMigration(data, engine, options, lattices.scatterers()), lattices)


TASK = Task(LsmJob, plan, continued_from=("sums",))
