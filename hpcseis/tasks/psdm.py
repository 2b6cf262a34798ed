"""Task psdm: depth migration by Kirchhoff sums or by Gaussian beams (Ferreira 2007)."""

from hpcseis.core.lazy_field import peak
from hpcseis.job.common import DepthGridSettings, Job
from hpcseis.job.data.section import DataSettings, open_data
from hpcseis.job.medium.parameters import AnisotropySettings
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_model import ray_model
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.medium.grid_design import GridDesign
from hpcseis.migration.depth_imaging import DepthImaging, plan_depth_imaging
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.parallel.context import Context
from hpcseis.report.parts import kirchhoff_parts
from hpcseis.runner.task import MethodPlan, Outcome, Task
from hpcseis.settings.section import example


class PsdmJob(Job):
    """Prestack depth migration by Kirchhoff sums or Gaussian beams, with true amplitudes."""

    data: DataSettings
    """The line, or the 3-D survey."""
    velocity: VelocitySettings = example({"top": 1500, "gradient": 0.6})
    """The interval velocity."""
    anisotropy: AnisotropySettings = AnisotropySettings()
    """VTI, on a line. A `velocity` in depth is then the vertical one, and one in time the NMO."""
    grid: DepthGridSettings = DepthGridSettings()
    """The image's axes. The velocity keeps its own, and if it has none the data choose."""
    wavelet: WaveletSettings = WaveletSettings()
    """Only `delay` matters to this task."""
    psdm: PsdmSettings = PsdmSettings()
    """The migration."""


class PsdmPlan(MethodPlan[PsdmJob, DepthImaging]):
    """A survey's depth migration."""

    def run(self, context: Context) -> Outcome | None:
        """Make the tables and migrate, on every rank."""
        fields = self.method.run(context)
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
    migration = plan_depth_imaging(data, band, model, axes, job.psdm)
    job = job.resolved(
        data=job.data.resolved(source=data.source),
        grid=DepthGridSettings.through(*migration.imaging.grid.axes, migration.imaging.down),
        psdm=migration.settings,
    )
    return PsdmPlan(job, migration, data.acquisition)


TASK = Task(PsdmJob, plan)
