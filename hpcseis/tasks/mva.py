"""Task mva: time migration with automatic velocity analysis (Maciel 2011)."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.lazy_field import whole
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.estimation.mva.analysis import Analysed, VelocityAnalysis
from hpcseis.estimation.mva.gathers.coherence import MEASURES
from hpcseis.estimation.mva.settings import MvaSettings
from hpcseis.io.grids.rsf import write_spline
from hpcseis.io.tables.picks import velocity_sheet
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.medium.parameter_files import time_parameters
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_file import held_picks, holds_picks
from hpcseis.job.medium.velocity_model import rms_velocity
from hpcseis.job.time_job import TimeJob, open_time_imaging
from hpcseis.parallel.context import Context
from hpcseis.report.figures import convergence_figure, gathers_figure, semblance_figure
from hpcseis.report.page import Part
from hpcseis.report.parts import POLARITY
from hpcseis.report.uncertainty import uncertainty_parts
from hpcseis.report.views import Outline, images_view, models_view
from hpcseis.runner.folder.choices import VELOCITY_TABLE
from hpcseis.runner.folder.output import ITERATIONS
from hpcseis.runner.folder.provenance import provenance_of_shots
from hpcseis.runner.task import Outcome, Task

log = logging.getLogger(__name__)

SPLINE = "spline.rsf"


class MvaJob(TimeJob):
    """Automatic velocity analysis: a velocity model, flat gathers and a time image."""

    velocity: VelocitySettings | None = None
    """A starting RMS velocity. Without one, the scan finds it."""
    mva: MvaSettings = MvaSettings()
    """The analysis."""


@dataclass(frozen=True, eq=False)
class MvaPlan:
    """A line's velocity analysis."""

    job: MvaJob
    analysis: VelocityAnalysis
    acquisition: Acquisition

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        return self.analysis.forecast.estimate(resources)

    def timing(self, resources: Resources) -> Timing:
        """How long it would take."""
        return self.analysis.forecast.timing(resources)

    def run(self, context: Context) -> Outcome | None:
        """Analyse on every rank, and write the splines."""
        if (found := self.analysis.run(context)) is None:
            return None
        write_spline(self.job.output / SPLINE, found.model)
        if "scan" in found.history.labels and self.job.velocity and holds_picks(self.job.velocity):
            log.warning(
                "the picks of `velocity` are only a start, and the scan's velocity stacks better "
                "and has replaced them: to hold the result to them, give them as mva.picks"
            )
        model, frame = found.model, self.acquisition.line.frame
        at_knots = model.nodes.field(
            model.rms(model.nodes, self.analysis.imaging.down), self.analysis.imaging.down
        )
        halves = Axis("t", 2 * model.t.n - 1, model.t.step / 2, model.t.origin)
        choices = {
            VELOCITY_TABLE: str(
                velocity_sheet(at_knots.resampled(*model.nodes.axes, halves), frame)
            )
        }
        metrics, parts = found.history.summary(), partial(report, found)
        return Outcome(
            found.fields, metrics, parts, self.acquisition, found.verdict, "velocity", choices
        )


def plan(job: MvaJob) -> MvaPlan:
    """Open the line and any starting velocity, and choose the gathers and the splines."""
    job, data, imaging = open_time_imaging(job, job.mva.gather_spacing)
    frame = data.recorded.frame
    start_on = partial(rms_velocity, job.velocity, frame=frame) if job.velocity else None
    given = time_parameters(job.anisotropy, job.velocity, imaging.down, frame, imaging.grid.is_3d)
    picks = held_picks(job.mva, "mva", data.survey, frame)
    water = data.recorded.water
    analysis = VelocityAnalysis.plan(imaging, start_on, job.mva, water, given, picks=picks)
    shots = provenance_of_shots(data.acquisition.line)
    analysis = replace(analysis, datum_shift=shots.datum_shift)
    return MvaPlan(job.resolved(mva=analysis.settings), analysis, data.acquisition)


def report(found: Analysed) -> Iterator[Part]:
    """The image, the velocity and its uncertainty, the gathers, and how they became flat."""
    fields, history = found.fields, found.history
    start = "the scan's best path" if history.labels[0] == "scan" else "the starting velocity"
    models = {
        "RMS, start": found.first["velocity"],
        "RMS": fields["velocity"],
        "interval": fields["interval_velocity"],
    }
    gathers = {"before": found.first["gathers"], "after": found.latest["gathers"]}
    stack = images_view({"": fields["image"]}, fields["velocity"], gathers, of=fields)
    yield Part("Stack", POLARITY, stack)
    yield Part(
        "Velocity",
        f"The start is {start}. Above the first reflector, below the last and at the edges of the "
        "survey the model is extrapolated.",
        models_view(models, "RMS", outline=Outline.of(fields)),
    )
    yield Part(
        "Semblance",
        "Dark is where the gathers stack well. The line is the RMS velocity, which should pass "
        "through the peaks, and the band around it is twice its uncertainty.",
        semblance_figure(whole(fields["semblance"]), fields["velocity"], fields["uncertainty"]),
    )
    yield from uncertainty_parts(fields)
    yield Part(
        "Gathers",
        "Events are flat where the velocity is right. They curve up where it is too low.",
        gathers_figure(gathers),
    )
    curves = {name: np.array(history.curves[name]) for name in MEASURES}
    yield Part(
        "Convergence",
        "Every measure is lower for flatter gathers. Mutes and weights are renewed between rounds.",
        convergence_figure(curves, history.labels),
        table=[("measure", "start", "final", "ratio")]
        + [(name, v[0], v[-1], v[-1] / (v[0] or 1)) for name, v in curves.items()],
    )
    heading = ("objective", "iterations", "evaluations", "why it stopped")
    yield Part("Stages", table=[heading, *(tuple(stage.values()) for stage in history.stages)])


TASK = Task(
    MvaJob,
    plan,
    writes=(ITERATIONS, SPLINE, SPLINE.replace(".rsf", ".bin")),
    exports=("image", "gathers", "interval_velocity"),
    continued_from=("stages",),
)
