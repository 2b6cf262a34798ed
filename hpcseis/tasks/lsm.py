"""Task lsm: least-squares migration in the image domain, by point-spread functions."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from hpcseis.api.files import open_result
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.machine.resources import Estimate, Resources, Timing, seconds
from hpcseis.job.common import DepthGridSettings
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.shot_job import ShotJob, open_inputs
from hpcseis.medium.parameter_table import MEDIUM_DATASETS
from hpcseis.migration.least_squares.hessian import Hessian
from hpcseis.migration.least_squares.imaging import (
    Deblurred,
    deblur,
    image_and_psfs,
    plan_psfs,
)
from hpcseis.migration.least_squares.point_spread import Lattices, mosaic
from hpcseis.migration.least_squares.settings import DeblurringSettings
from hpcseis.migration.rtm.line_migration import ReverseTimeMigration
from hpcseis.migration.rtm.settings import PreparationSettings
from hpcseis.parallel.context import Context
from hpcseis.parallel.node_memory import shared_from_root
from hpcseis.report.figures import spectra_figure
from hpcseis.report.page import Part
from hpcseis.report.views import images_view
from hpcseis.runner.task import MethodPlan, Outcome, Task
from hpcseis.settings.section import JobPath, example
from hpcseis.signal.random_signs import SIGNAL_TO_NOISE
from hpcseis.wave.engine import Engine

log = logging.getLogger(__name__)

_STORED = ("image", SIGNAL_TO_NOISE, "functions", *MEDIUM_DATASETS, "map_x", "map_y")


class LsmSettings(DeblurringSettings):
    """The `lsm` section, with the key that only a job has."""

    functions: JobPath | None = example("out/lsm/result.h5", None)
    """An earlier result, whose image and functions are solved again without any propagation."""


class LsmJob(ShotJob):
    """Least-squares migration by point-spread functions: a sharper image, as dv/v."""

    rtm: PreparationSettings = PreparationSettings()
    """The migration of the data and of the lattices."""
    lsm: LsmSettings = LsmSettings()
    """The point-spread functions, and the least-squares solve."""


@dataclass(frozen=True, eq=False)
class LsmPlan(MethodPlan[LsmJob, ReverseTimeMigration]):
    """The migration of a line and of the lattices that give its point-spread functions."""

    lattices: Lattices

    def run(self, context: Context) -> Outcome | None:
        """Migrate and solve on every rank."""
        migrated = image_and_psfs(self.method, self.lattices, context)
        fields = cast(dict[str, Field], shared_from_root(context.team, migrated))
        fields = fields | self.method.engine.model.fields()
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
        passes = settings.iterations + (10 if settings.damping is None else 0)
        return Timing(once * passes, psfs.axes[0].n)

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
            {**self.fields, **fields}, metrics, lambda: report(self.fields, found), self.acquisition
        )


def plan(job: LsmJob) -> LsmPlan | SolvePlan:
    """Open the shots and the velocity and choose the lattices, unless the job has stored ones."""
    if job.lsm.functions is not None:
        return _plan_solve(job, job.lsm.functions)
    job, data, model, wavelet = open_inputs(job)
    migration, lattices, spacing = plan_psfs(
        data, Engine(model, data.survey, wavelet, job.wave), job.rtm, job.lsm
    )
    spaced = job.lsm.resolved(spacing=spacing)
    job = job.resolved(wave=migration.engine.settings, rtm=migration.imaging.settings, lsm=spaced)
    return LsmPlan(job, migration, data.acquisition, lattices)


def _plan_solve(job: LsmJob, stored: Path) -> SolvePlan:
    log.info("image and point-spread functions: %s", stored)
    earlier = open_result(stored)
    if "functions" not in earlier:
        raise InputError(f"{stored} holds no point-spread functions: name the result of an lsm job")
    fields = {name: earlier[name] for name in _STORED if name in earlier}
    return SolvePlan(job.resolved(grid=DepthGridSettings.of(fields["image"])), fields)


def report(fields: Mapping[str, Field], found: Deblurred) -> Iterator[Part]:
    """The image before and after, the point-spread functions, and both spectra."""
    images = {"migrated": fields["image"], "least squares": found.perturbation}
    note = "The migration shows steps in velocity; least squares shows dv/v, white where faster."
    yield Part("Images", note, images_view(images, first="least squares", of=fields))
    note = "How a point is imaged at each node, after windowing. Broad ones mark poor resolution."
    yield Part("Point-spread functions", note, images_view({"": mosaic(found.psfs)}))
    yield Part("Vertical spectra", figure=spectra_figure(images))


TASK = Task(LsmJob, plan, exports=("image", "perturbation"), continued_from=("sums",))
