"""From an lsm job to its migration and its solve, or to the solve alone."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from hpcseis.api.files import open_result
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.machine.resources import Estimate, Resources, Timing, seconds
from hpcseis.job.common import DepthGridSettings
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.shot_job import open_inputs
from hpcseis.migration.least_squares.hessian import Hessian
from hpcseis.migration.least_squares.imaging import deblur, design_lattices, image_and_psfs
from hpcseis.migration.least_squares.point_spread import Lattices
from hpcseis.migration.rtm.conditions import CONDITIONS
from hpcseis.migration.rtm.line_migration import ReverseTimeMigration
from hpcseis.parallel.context import Context
from hpcseis.parallel.node_memory import shared_from_root
from hpcseis.runner.task import Outcome
from hpcseis.tasks.lsm.report import report
from hpcseis.tasks.lsm.settings import LsmJob
from hpcseis.wave.engine import Engine

log = logging.getLogger(__name__)

_STORED = ("image", "functions", "velocity", "epsilon", "delta", "density", "map_x", "map_y")


@dataclass(frozen=True, eq=False)
class LsmPlan:
    """The migration of a line and of the lattices that give its point-spread functions."""

    job: LsmJob
    migration: ReverseTimeMigration
    lattices: Lattices
    acquisition: Acquisition

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        return self.migration.estimate(resources)

    def timing(self, resources: Resources) -> Timing:
        """How long it would take."""
        return self.migration.timing(resources)

    def run(self, context: Context) -> Outcome | None:
        """Migrate and solve on every rank."""
        migrated = image_and_psfs(self.migration, self.lattices, context)
        image, psfs = cast(tuple[Field, Field], shared_from_root(context.team, migrated))
        fields = {"image": image, "functions": psfs, **self.migration.engine.model.fields()}
        return SolvePlan(self.job, fields, self.acquisition).run(context)


@dataclass(frozen=True, eq=False)
class SolvePlan:
    """The solve for an image and point-spread functions that are at hand."""

    job: LsmJob
    fields: Mapping[str, Field]
    acquisition: Acquisition | None = None

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        work = f"{self.job.lsm.iterations} iterations on stored point-spread functions"
        size = self.fields["functions"].values.nbytes
        return Estimate(size * (3 + 27 / resources.ranks), work)

    def timing(self, resources: Resources) -> Timing:
        """How long it would take, from one iteration."""
        image, psfs, settings = self.fields["image"], self.fields["functions"], self.job.lsm
        hessian = Hessian(psfs, image.axes)
        once = seconds(lambda: hessian.adjoint(hessian.forward(image.values)))
        return Timing(
            once * (settings.iterations + 10 * (settings.damping is None)), psfs.axes[0].n
        )

    def run(self, context: Context) -> Outcome | None:
        """Solve on every rank."""
        settings, image, psfs = self.job.lsm, self.fields["image"], self.fields["functions"]
        with context.phase("solve"):
            found = deblur(
                image, psfs, settings.window, settings.damping, settings.iterations, context
            )
        if found is None:
            return None
        fields = {"perturbation": found.perturbation, "history/objective": found.objective}
        metrics = {"damping": found.damping, "unexplained": found.unexplained}
        return Outcome(
            {**self.fields, **fields}, metrics, lambda: report(image, found), self.acquisition
        )


def plan(job: LsmJob) -> LsmPlan | SolvePlan:
    """Open the shots and the velocity and choose the lattices, unless the job has stored ones."""
    if job.lsm.functions is not None:
        return _plan_solve(job, job.lsm.functions)
    job, data, model, wavelet = open_inputs(job)
    data.refuse_gain()
    engine = Engine(model, data.survey, wavelet, job.wave.options()).describe()
    lattices, spacing = design_lattices(engine, job.lsm.lattices, job.lsm.spacing)
    name = job.lsm.condition
    options = job.rtm.options({name: CONDITIONS[name]}, data.source, engine)
    job = job.resolved(
        wave=job.wave.resolved_by(engine),
        rtm=job.rtm.resolved_by(options),
        lsm=job.lsm.resolved(spacing=spacing),
    )
    migration = ReverseTimeMigration(data, engine, options, lattices.scatterers())
    return LsmPlan(job, migration, lattices, data.acquisition)


def _plan_solve(job: LsmJob, stored: Path) -> SolvePlan:
    log.info("image and point-spread functions: %s", stored)
    earlier = open_result(stored)
    if "functions" not in earlier:
        raise InputError(f"{stored} holds no point-spread functions: name the result of an lsm job")
    fields = {name: earlier[name] for name in _STORED if name in earlier}
    return SolvePlan(job.resolved(grid=DepthGridSettings.of(fields["image"])), fields)
