"""From a process job to its flow, and from the flow to the files and the stack."""

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcseis.core.field import Field
from hpcseis.core.geometry import lateral
from hpcseis.core.lazy_field import AnyField, LazyField, held
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.opening import open_flow
from hpcseis.flow.running import run_flow
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Entry
from hpcseis.io.formats.trace_writer import sampling
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.data.section import open_data
from hpcseis.parallel.context import Context
from hpcseis.picking import scan
from hpcseis.processing.demultiple.radon import ParabolicRadon
from hpcseis.processing.demultiple.surface_multiples import convolution_for
from hpcseis.processing.shot import editing
from hpcseis.processing.stacking import moveout
from hpcseis.processing.stacking.comparison import Comparison, compare
from hpcseis.processing.stacking.velocity import Stacking
from hpcseis.runner.scratch_passes import ScratchPasses
from hpcseis.runner.shot_writing import DATA, export_shots, unwanted_copy
from hpcseis.runner.task import Outcome
from hpcseis.signal.data import time_datum
from hpcseis.signal.shifting import advanced, sampled
from hpcseis.signal.short_filter import ShortFilter
from hpcseis.signal.shot_reading import ShotReader
from hpcseis.tasks.process.findings import Findings
from hpcseis.tasks.process.forecast import estimate_processing, time_processing
from hpcseis.tasks.process.report import ShownStep, report, shown_steps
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
        _compile_kernels()
        found = time_processing(self.reader, self.facts)
        remark = "without the ghosts and the multiples, which can take several times as long"
        return replace(found, remark=remark) if self.facts.sea else found

    def run(self, context: Context) -> Outcome | None:
        """Take the line through its flow, stack it and write it."""
        team, reader, folder = context.team, self.reader, self.job.output
        context.compile(_compile_kernels)
        labels, samples = [entry.label for entry in self.entries], self.facts.survey.time.n
        passes = ScratchPasses.begun(folder, reader.shots, samples, labels, context)
        line = WorkingLine(reader, None, passes, context)

        def read_sample() -> None:
            line.sample = Sample.of(reader, self.facts, team.threads)

        with context.phase("trials"):
            team.on_root(read_sample)
        taken, facts = run_flow(self.entries, line, self.facts)
        done = line.stored()
        facts = replace(facts, period=line.dominant_period(facts))
        stacking = line.stacking(facts, done.traces)
        with context.phase("stack"):
            scanned = line.scanned(facts)
            line.sample = None
            stack = stacking.stack(scanned.velocity)
        files = ShotFiles(folder, reader, self.acquisition.line, facts, context)
        with context.phase("write"):
            files.write_data(done.traces)
            if self.job.process.waveforms:
                files.write_waveforms(taken)
        compared = None
        if self.job.report and (before := line.before_multiples):
            with context.phase("compare"):
                compared = compare(_muted_alike(stacking, before), stacking, scanned.velocity)
        if stack is None:
            return None
        findings = Findings(taken, facts, line.flags, scanned, self.job.process)
        shown = shown_steps(reader, findings) if self.job.report else []
        passes.discard_all()
        return self._outcome(findings, stack, stacking, shown, compared)

    def _outcome(
        self,
        findings: Findings,
        stack: Field,
        stacking: Stacking,
        shown: list[ShownStep],
        compared: Comparison | None,
    ) -> Outcome:
        path, facts, grid = self.job.output / DATA, findings.facts, self.facts.bins
        findings.tell()
        log.info("data: %s", path)
        export_shots(self.job)
        velocity = findings.scanned.velocity
        velocity = Field(velocity.values.astype(np.float32), velocity.axes, "m/s")
        velocity_on = partial(lateral.sampled, velocity)
        fields: dict[str, AnyField] = {
            "stack": stack,
            "velocity": held(LazyField.computed(velocity_on, grid, stack.axes[-1], "m/s")),
            "fold": grid.field(stacking.gathers.fold.astype(float)),
            **findings.fields(),
            **replace(self.reader.data, level=facts.level).datum_fields(grid),
        }
        if facts.water is not None:
            fields["water_depth"] = grid.field(facts.water.depth_at(grid.places), unit="m")
        parts = partial(report, fields, findings, shown, compared)
        return Outcome(fields, findings.metrics(), parts, self.acquisition)


def _muted_alike(after: Stacking, before: ShotReader) -> Stacking:
    """The gathers of an earlier pass, under the mute of the finished line."""
    gathers = after.gathers
    muted = replace(gathers, read=lambda rows: before.traces(rows) * (gathers.read(rows) != 0))
    return replace(after, gathers=muted)


def _compile_kernels() -> None:
    for module in (editing, moveout, scan):
        module.compile_kernels()
    advanced(np.zeros((1, 1)), np.zeros(1))
    sampled(np.zeros((1, 1)), np.zeros((1, 1)))
    ShortFilter(np.ones(1, np.float32))(np.zeros((1, 1)))
    ParabolicRadon(np.ones(1), np.zeros(1), 1).forward(np.zeros((1, 1)))


def omitted_files(plan: ProcessPlan) -> list[str]:
    """The task's files that this plan does not write."""
    return [*unwanted_copy(plan.job), *([] if plan.job.process.waveforms else [WAVEFORMS])]


def plan(job: ProcessJob) -> ProcessPlan:
    """Open the line, and check the flow against it."""
    data = open_data(job.data, job.wavelet.delay, with_recording=True)
    for form in ("su", *(job.export or ())):
        sampling(data.recorded.survey.time, form)  # refuse now what could not be written at the end
    level = time_datum(data.survey) if job.data.datum is None else 0.0
    is_centred = bool(job.wavelet.delay or job.wavelet.ricker or job.wavelet.file)
    is_centred |= job.data.correlated or data.recorded.is_correlated
    reader, facts, entries = open_flow(data, job.process, level, is_centred)
    job = job.resolved(data=job.data.resolved(source=data.source))
    return ProcessPlan(job, data.acquisition, reader, facts, entries)
