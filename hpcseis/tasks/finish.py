"""Task finish: the last steps on a migrated image and its gathers, and its ties to wells."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from hpcseis.core.field import Field
from hpcseis.core.machine.resources import Estimate, Resources
from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.flow.finishing.running import check_finishing, finish, finishing_metrics
from hpcseis.flow.finishing.settings import FinishSettings
from hpcseis.io.store.result_file import read_fields, read_provenance, result_file
from hpcseis.job.common import Job
from hpcseis.parallel.context import Context
from hpcseis.report.figures import gathers_figure
from hpcseis.report.finishing import finishing_parts
from hpcseis.report.page import Part
from hpcseis.report.parts import POLARITY
from hpcseis.report.processing import trials_part
from hpcseis.report.views import images_view
from hpcseis.runner.folder.choices import KEYS, keys_text, listed_step
from hpcseis.runner.folder.export import FINISHED
from hpcseis.runner.folder.provenance import continued
from hpcseis.runner.task import Outcome, Task
from hpcseis.settings.section import JobPath, example

_COPIES = 14  # of the gathers or of the image, whichever is larger, that a step holds at once


class FinishJob(Job):
    """Finishing an image: flatter gathers, less noise, its wavelet, angle stacks and well ties."""

    result: JobPath = example("out/psdm")
    """The folder or the result.h5 of a migration, or of task process for its stack."""
    finish: FinishSettings = FinishSettings()
    """The steps."""


@dataclass(frozen=True, eq=False)
class FinishPlan:
    """A result, against which the flow has been checked."""

    job: FinishJob
    migrated: Migrated

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work, which are the root's alone."""
        held = (self.migrated.image, self.migrated.gathers)
        size = max(one.values.nbytes for one in held if one is not None)
        work = f"{len(self.job.finish.entries())} steps on {size / 1e6:.3g} MB, on one rank"
        return Estimate(0, work, root_bytes=_COPIES * size)

    def timing(self, resources: Resources) -> None:
        """No forecast of the time, which is short beside that of the migration."""

    def run(self, context: Context) -> Outcome | None:
        """Take the steps on the root."""
        found: list[Outcome] = []
        with context.phase("finish"):
            context.team.on_root(lambda: found.append(self._outcome()))
        return found[0] if found else None

    def _outcome(self) -> Outcome:
        finished, taken = finish(self.migrated, self.job.finish)
        fields, metrics = finished.fields(), finishing_metrics(finished, taken)
        flow = [
            listed_step(
                step.entry.step.name, step.kept.keys or step.entry.settings.model_dump(mode="json")
            )
            for step in taken
            if step.kept.operation
        ]
        choices = {KEYS: keys_text({"finish": {"flow": flow or [{"gain": False}]}})}
        provenance = continued(finished.provenance, self.job, metrics)
        parts = partial(report, fields, metrics)
        return Outcome(fields, metrics, parts, choices=choices, provenance=provenance)


def plan(job: FinishJob) -> FinishPlan:
    """Open the result, and check the flow against it."""
    path = result_file(job.result)
    migrated = Migrated.of(read_fields(path), read_provenance(path), str(job.result))
    check_finishing(job.finish, migrated)
    return FinishPlan(job, migrated)


def report(fields: Mapping[str, Field], metrics: Mapping[str, Any]) -> Iterator[Part]:
    """The image before and after, each step and its trials, and the gathers."""
    images = {"finished": fields["image"], "unfinished": fields["unfinished_image"]}
    gathers = {"": fields["gathers"]} if "gathers" in fields else {}
    yield Part("Image", POLARITY, images_view(images, fields["velocity"], gathers, of=fields))
    yield from finishing_parts(fields, metrics)
    yield from trials_part(metrics["steps"])
    if gathers:
        yield Part("Gathers", "As the steps have left them.", gathers_figure(gathers))


TASK = Task(FinishJob, plan, exports=("image", "gathers", "interval_velocity", *FINISHED))
