"""Task tomography: the velocity in depth that flattens the reflections in depth gathers."""

from collections.abc import Iterator
from functools import partial

from hpcseis.core.geometry.survey import refuse_3d
from hpcseis.estimation.tomography.reflection import ReflectionTomography, Tomogram
from hpcseis.estimation.tomography.settings import TomographySettings
from hpcseis.estimation.verdict.regions import grades_of
from hpcseis.job.common import DepthGridSettings, Job
from hpcseis.job.data.section import DataSettings, open_data
from hpcseis.job.medium.near_surface import with_near_surface
from hpcseis.job.medium.parameters import AnisotropySettings
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_file import held_picks
from hpcseis.job.medium.velocity_model import ray_model
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.medium.grid_design import GridDesign
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.parallel.context import Context
from hpcseis.report.figures import convergence_figure, gathers_figure
from hpcseis.report.page import Part
from hpcseis.report.parts import POLARITY
from hpcseis.report.tomography import coverage_part, tomogram_parts
from hpcseis.report.views import Outline, images_view, outlined
from hpcseis.runner.folder.output import ITERATIONS
from hpcseis.runner.task import MethodPlan, Outcome, Task
from hpcseis.settings.section import example
from hpcseis.signal.data import time_datum


class TomographyJob(Job):
    """Reflection tomography: from a starting velocity to one in which depth gathers are flat."""

    data: DataSettings
    """The line, without surface waves or multiples."""
    velocity: VelocitySettings = example({"top": 1500, "gradient": 0.6})
    """The start, such as a result of task mva."""
    anisotropy: AnisotropySettings = AnisotropySettings()
    """VTI, on a line. A `velocity` in depth is then the vertical one, and one in time the NMO."""
    grid: DepthGridSettings = DepthGridSettings()
    """The axes of the results. The model that is changed is the whole start."""
    wavelet: WaveletSettings = WaveletSettings()
    """Only `delay` matters to this task."""
    psdm: PsdmSettings = PsdmSettings()
    """The migrations."""
    tomography: TomographySettings = TomographySettings()
    """The iterations."""


class TomographyPlan(MethodPlan[TomographyJob, ReflectionTomography]):
    """A line's reflection tomography."""

    def run(self, context: Context) -> Outcome | None:
        """Iterate and migrate, on every rank."""
        if (found := self.method.run(context)) is None:
            return None
        metrics = found.history.summary() | {
            "iterations": found.history.last_entry,
            "kept": found.is_kept,
        }
        parts = partial(report, found)
        return Outcome(found.fields, metrics, parts, self.acquisition, found.verdict, "velocity")


def plan(job: TomographyJob) -> TomographyPlan:
    """Open the line and the start, and choose the gathers and the smoothing."""
    data = open_data(job.data, job.wavelet.delay)
    refuse_3d(data.survey, "task tomography")
    design = GridDesign(data.survey, data.band().high, for_waves=False)
    start, axes = ray_model(job, design, data.recorded.frame)
    start = with_near_surface(start, job.tomography.near_surface, data.survey)
    picks = held_picks(job.tomography, "tomography", data.survey, data.recorded.frame)
    level = time_datum(data.survey) if job.data.datum is None else 0.0
    tomography = ReflectionTomography.plan(
        data, start, axes, job.psdm, job.tomography, picks, level
    )
    job = job.resolved(data=job.data.resolved(source=data.source), tomography=tomography.settings)
    return TomographyPlan(job, tomography, data.acquisition)


def report(found: Tomogram) -> Iterator[Part]:
    """The velocity and its change, the gathers before and after, and the coverage."""
    fields, history = found.fields, found.history
    gathers = {"before": found.before, "after": found.after}
    grades = grades_of(found.verdict, fields["image"].axes)
    outline = Outline(grades, "the data are fitted well, or roughly (dashed)")
    stack = images_view({"": fields["image"]}, fields["velocity"], gathers, of=fields)
    yield Part("Stack", POLARITY, outlined(stack, outline))
    yield from tomogram_parts(fields, outline)
    note = "Balanced, as they were picked. Events curve up with offset where the velocity is low."
    yield Part("Gathers", note, gathers_figure(gathers))
    yield coverage_part(fields["coverage"])
    yield Part(
        "Convergence",
        "The objective is one minus the flatness of the offsets that were not picked. Each "
        "stage is named by its smoothing.",
        convergence_figure({"objective": fields["history/objective"].values}, history.labels),
    )


TASK = Task(TomographyJob, plan, writes=(ITERATIONS,))
