"""From a process job to its flow, and from the flow to the files and the stack."""

import logging
from dataclasses import dataclass, replace
from functools import partial

from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.opening import open_flow
from hpcseis.flow.processed import Stacked, compile_kernels, through_flow
from hpcseis.flow.step import Entry
from hpcseis.io.formats.trace_writer import sampling
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.data.section import open_data
from hpcseis.parallel.context import Context
from hpcseis.processing.demultiple.surface_multiples import convolution_for
from hpcseis.processing.stacking.comparison import compare
from hpcseis.processing.stacking.velocity import Stacking
from hpcseis.runner.scratch_passes import ScratchPasses
from hpcseis.runner.shot_writing import DATA, unwanted_copy
from hpcseis.runner.task import Outcome
from hpcseis.signal.data import time_datum
from hpcseis.signal.shot_reading import ShotReader
from hpcseis.tasks.process.choices import choices_of
from hpcseis.tasks.process.forecast import estimate_processing, time_processing
from hpcseis.tasks.process.report import report, shown_steps
from hpcseis.tasks.process.settings import ProcessJob
from hpcseis.tasks.process.writing import WAVEFORMS, ShotFiles

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class ProcessPlan:
    """A raw line, what is known of it, and a flow that has been checked against that."""

    job: ProcessJob
    acquisition: Acquisition
    reader: ShotReader
    facts: LineFacts
    entries: list[Entry]

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        estimate = estimate_processing(self.facts.survey, self.facts.bins, resources)
        names = [entry.step.name for entry in self.entries if entry.settings.enabled]
        if self.facts.sea is None or "multiples" not in names:
            return estimate
        held = convolution_for(self.reader, self.facts.sea).bytes_per_rank(resources.ranks)
        return replace(estimate, bytes_per_rank=max(estimate.bytes_per_rank, held))

    def timing(self, resources: Resources) -> Timing:
        """How long it would take, from a trial of each kind of pass."""
        compile_kernels()
        found = time_processing(self.reader, self.facts)
        remark = "without the ghosts and the multiples, which can take several times as long"
        return replace(found, remark=remark) if self.facts.sea else found

    def run(self, context: Context) -> Outcome | None:
        """Take the line through its flow, stack it and write it."""
        reader, job = self.reader, self.job
        labels, samples = [entry.label for entry in self.entries], self.facts.survey.time.n
        passes = ScratchPasses.begun(job.output, reader.shots, samples, labels, context)
        line = WorkingLine(reader, None, passes, context)
        taken, shots = through_flow(self.entries, line, reader, self.facts)
        stacked = Stacked.of(line, taken, shots, job.process)
        findings, stacking = stacked.findings, stacked.stacking
        files = ShotFiles(job.output, reader, self.acquisition.line, shots, context)
        with context.phase("write"):
            files.write_data()
            if job.process.waveforms:
                files.write_waveforms(taken)
        compared = None
        if job.report and (before := line.before_multiples):
            with context.phase("compare"):
                velocity = findings.scanned.velocity
                compared = compare(_muted_alike(stacking, before), stacking, velocity)
        if not context.team.is_root:
            return None
        shown = shown_steps(reader, findings) if job.report else []
        passes.discard_all()
        findings.tell()
        log.info("data: %s", job.output / DATA)
        fields, choices = stacked.fields(), choices_of(findings, self.acquisition.line, job)
        parts = partial(report, fields, findings, shown, compared)
        return Outcome(fields, findings.metrics(), parts, self.acquisition, choices=choices)


def _muted_alike(after: Stacking, before: ShotReader) -> Stacking:
    """The gathers of an earlier pass, under the mute of the finished line."""
    gathers = after.gathers
    muted = replace(gathers, read=lambda rows: before.traces(rows) * (gathers.read(rows) != 0))
    return replace(after, gathers=muted)


def omitted_files(plan: ProcessPlan) -> list[str]:
    """The task's files that this plan does not write."""
    return [*unwanted_copy(plan.job), *([] if plan.job.process.waveforms else [WAVEFORMS])]


def plan(job: ProcessJob) -> ProcessPlan:
    """Open the line, and check the flow against it."""
    data = open_data(job.data, job.wavelet.delay, with_recording=True)
    for form in ("su", *job.trace_exports):
        sampling(data.recorded.survey.time, form)  # refuse now what could not be written at the end
    level = time_datum(data.survey) if job.data.datum is None else 0.0
    is_centred = job.wavelet.is_given
    is_centred |= job.data.correlated or data.recorded.is_correlated
    reader, facts, entries = open_flow(data, data.recorded, job.process, level, is_centred)
    job = job.resolved(data=job.data.resolved(source=data.source))
    return ProcessPlan(job, data.acquisition, reader, facts, entries)
