"""From a psdm job to its migration."""

from dataclasses import dataclass

from hpcseis.core.memory import Estimate
from hpcseis.io.projection import Placement
from hpcseis.job.acquisition import Acquisition
from hpcseis.job.common import AxisSettings, DepthGridSettings
from hpcseis.job.data import open_data
from hpcseis.job.velocity_model import depth_velocity
from hpcseis.kirchhoff.depth_imaging import DepthImaging, warn_of_high_stations
from hpcseis.parallel.context import Context
from hpcseis.runner.task import Outcome
from hpcseis.tasks.psdm.report import report
from hpcseis.tasks.psdm.settings import PsdmJob
from hpcseis.velocity.grid_design import GridDesign, raised_to_stations
from hpcseis.velocity.model import Model


@dataclass(frozen=True, eq=False)
class PsdmPlan:
    """A line's depth migration."""

    job: PsdmJob
    migration: DepthImaging
    acquisition: Acquisition

    def estimate(self, ranks: int, threads: int) -> Estimate:
        """The memory and the work."""
        return self.migration.estimate(ranks, threads)

    def run(self, context: Context) -> Outcome | None:
        """Make the tables and migrate, on every rank."""
        fields = self.migration.run(context)
        if not context.team.is_root:
            return None
        metrics = {"image_peak": float(abs(fields["image"].values).max())}
        return Outcome(fields, metrics, lambda: report(fields), self.acquisition)


def plan(job: PsdmJob) -> PsdmPlan:
    """Open the line and the velocity, and choose the grid, the aperture and the tables."""
    data = open_data(job.data, job.wavelet.delay)
    band = data.band()
    model = _model(
        job, GridDesign(data.survey, band.high, for_waves=False), data.recorded.placement
    )
    migration = DepthImaging.plan(data, band, model, job.grid.axes(), job.psdm.options(data.source))
    job = job.resolved(
        data=job.data.resolved(source=data.source),
        grid=DepthGridSettings.of(migration.rays.velocity),
        psdm=job.psdm.resolved_by(migration.rays.options),
    )
    return PsdmPlan(job, migration, data.acquisition)


def _model(job: PsdmJob, design: GridDesign, placement: Placement | None) -> Model:
    """The model on a grid of its own, except that a linear one must cover the image's."""
    if job.velocity.top is None:
        model = Model(depth_velocity(job.velocity, DepthGridSettings(), design, placement))
        warn_of_high_stations(model, design.survey)
        return model
    grid = job.grid
    if grid.z is not None:
        grid = grid.resolved(z=AxisSettings.of(raised_to_stations(grid.z.axis("z"), design.survey)))
    return Model(depth_velocity(job.velocity, grid, design))
