"""From a psdm job to its migration."""

from dataclasses import dataclass

from hpcseis.core.lazy_field import peak
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.job.common import DepthGridSettings
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.data.section import open_data
from hpcseis.job.medium.velocity_model import ray_model
from hpcseis.medium.grid_design import GridDesign
from hpcseis.migration.kirchhoff.depth.line_imaging import DepthImaging
from hpcseis.migration.kirchhoff.depth.volume_imaging import VolumeImaging, plan_depth_imaging
from hpcseis.parallel.context import Context
from hpcseis.report.parts import kirchhoff_parts
from hpcseis.runner.task import Outcome
from hpcseis.tasks.psdm.settings import PsdmJob


@dataclass(frozen=True, eq=False)
class PsdmPlan:
    """A survey's depth migration."""

    job: PsdmJob
    migration: DepthImaging | VolumeImaging
    acquisition: Acquisition

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        return self.migration.estimate(resources)

    def timing(self, resources: Resources) -> Timing:
        """How long it would take."""
        return self.migration.timing(resources)

    def run(self, context: Context) -> Outcome | None:
        """Make the tables and migrate, on every rank."""
        fields = self.migration.run(context)
        if not context.team.is_root:
            return None
        metrics = {"image_peak": peak(fields["image"])}
        return Outcome(
            fields, metrics, lambda: kirchhoff_parts(fields, "interval"), self.acquisition
        )


def plan(job: PsdmJob) -> PsdmPlan:
    """Open the line and the velocity, and choose the grid, the aperture and the tables."""
    data = open_data(job.data, job.wavelet.delay)
    band = data.band()
    design = GridDesign(data.survey, band.high, for_waves=False)
    model, axes = ray_model(job, design, data.recorded.frame)
    migration = plan_depth_imaging(data, band, model, axes, job.psdm.options(data.source))
    job = job.resolved(
        data=job.data.resolved(source=data.source),
        grid=DepthGridSettings.through(*migration.imaging.grid.axes, migration.imaging.down),
        psdm=job.psdm.resolved_by(migration.options),
    )
    return PsdmPlan(job, migration, data.acquisition)
