"""Designing the steps from a sample of the shots, and taking the whole line through them."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.analysis import scan
from hpcseis.analysis.alignment import Alignment
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.memory import Estimate
from hpcseis.io.conversion import copy_traces
from hpcseis.io.layout import detect_layout
from hpcseis.io.trace_writer import sampling
from hpcseis.job.acquisition import Acquisition
from hpcseis.job.data import open_data
from hpcseis.parallel.context import Context
from hpcseis.processing import editing, gain, moveout
from hpcseis.processing.flow import Flow, StepChoices, design_flow
from hpcseis.processing.gain import TraceCorrections
from hpcseis.processing.moveout import MidpointGathers
from hpcseis.processing.shot_reading import ShotReader
from hpcseis.processing.surface_consistent import SurfaceModel
from hpcseis.runner.shot_writing import DATA
from hpcseis.runner.task import Outcome
from hpcseis.signal.data import time_datum
from hpcseis.signal.shifting import advanced
from hpcseis.tasks.process.findings import Findings
from hpcseis.tasks.process.report import report
from hpcseis.tasks.process.settings import ProcessJob
from hpcseis.tasks.process.writing import WAVEFORMS, ShotFiles
from hpcseis.velocity.grid_design import midpoint_axis

log = logging.getLogger(__name__)

_BYTES_PER_TRACE = 600  # of headers, notes and the surface-consistent system
_WORKING_TRACES = 12_000  # for each thread, in blocks of midpoints and their copies


@dataclass(frozen=True, eq=False)
class ProcessPlan:
    """A raw line, and the steps that a sample of its shots has been found to need."""

    job: ProcessJob
    acquisition: Acquisition
    reader: ShotReader
    flow: Flow
    model: SurfaceModel
    x: Axis
    level: float  # the z of time zero
    excess_decay: float

    def estimate(self, ranks: int, threads: int) -> Estimate:
        """The memory and the work."""
        survey = self.model.survey
        samples = (threads * min(_WORKING_TRACES, 6 * len(survey)) + 3 * self.x.n) * survey.time.n
        return Estimate(4 * samples + _BYTES_PER_TRACE * len(survey), f"{len(survey)} traces")

    def run(self, context: Context) -> Outcome | None:
        """Clean the shots, find their gains and statics, stack them and write them."""
        survey, choices, recording = (
            self.model.survey,
            self.job.process.choices(),
            self.acquisition.line.recording,
        )
        assert recording is not None
        context.compile(_compile_kernels)
        files = ShotFiles(self.job.output, self.reader, self.acquisition.line, self.flow, context)
        notes = files.clean()
        gains = context.team.on_root(
            lambda: gain.chosen_gains(self.model, notes["amplitude"], choices.choice("gain"))
        )
        gathers = MidpointGathers(survey, self.x, self.flow.period, files.cleaned.read)
        holes, arrivals = (recording.hole_depth, recording.uphole_time), self.flow.first_arrivals
        alignment = Alignment(gathers, self.model, self.level, holes, choices, context)
        with context.phase("statics"):
            aligned = alignment.solve(arrivals.velocity if arrivals else None)
        with context.phase("stack"):
            stack = alignment.stack(aligned)

        spreading = choices.given("gain").get("spreading", self.excess_decay) if gains else 0.0
        corrections = alignment.corrections(aligned)
        scale = gain.trace_factors(self.model, gains, corrections.polarity)
        final = TraceCorrections(survey.time, scale, corrections.delay, spreading)
        with context.phase("write"):
            files.write_data(alignment.elevation.survey if alignment.elevation else survey, final)
            if self.job.process.waveforms:
                residual = self.model.by_trace(aligned.statics.delays)
                files.write_waveforms(replace(final, delay=residual))
        if stack is None:
            return None
        files.cleaned.path.unlink()
        findings = Findings(
            choices, self.flow, self.model, notes, gains, spreading, alignment.elevation, aligned
        )
        return self._outcome(findings, stack, gathers, final)

    def _outcome(
        self, findings: Findings, stack: Field, gathers: MidpointGathers, final: TraceCorrections
    ) -> Outcome:
        path = self.job.output / DATA
        findings.tell()
        log.info("data: %s", path)
        if "segy" in (self.job.export or ()):
            copy_traces(detect_layout(path, "little"), path.with_suffix(".sgy"), "segy")
        velocity = findings.aligned.velocity
        velocity = Field(velocity.values.astype(np.float32), velocity.axes, "m/s")
        fields = {
            "stack": stack,
            "velocity": velocity.resampled(*stack.axes),
            "fold": Field(gathers.fold.astype(float), (self.x,)),
            **findings.fields(),
            **replace(self.reader.data, level=self.level).datum_fields(self.x),
        }
        return Outcome(
            fields,
            findings.metrics(),
            lambda: report(fields, findings, self.reader, final),
            self.acquisition,
        )


def _compile_kernels() -> None:
    for module in (editing, moveout, scan):
        module.compile_kernels()
    advanced(np.zeros((1, 1)), np.zeros(1))


def check_choices(choices: StepChoices, time: Axis) -> None:
    """Refuse frequencies that the traces cannot hold."""
    lowest = {
        "hum": max(choices.given("hum").get("frequencies", [0])),
        "bandpass": choices.given("bandpass").get("corners", [0])[0],
        "surface_waves": choices.given("surface_waves").get("frequencies", [0])[0],
    }
    for name, frequency in lowest.items():
        if frequency >= 0.5 / time.step:
            raise InputError(
                f"process.{name} asks for {frequency:g} Hz, but the data end at "
                f"{0.5 / time.step:g} Hz: lower it"
            )


def plan(job: ProcessJob) -> ProcessPlan:
    """Open the line, and design the steps that work on one shot at a time."""
    data = open_data(job.data, job.wavelet.delay, with_recording=True)
    survey, recording, choices = data.survey, data.recorded.recording, job.process.choices()
    assert recording is not None
    for form in ("su", *(job.export or ())):
        sampling(data.recorded.survey.time, form)  # refuse now what could not be written at the end
    for name in (DATA, "data.sgy", WAVEFORMS):
        if job.output / name in job.data.file:
            raise InputError(f"output: your input {name} would be replaced: choose another folder")
    check_choices(choices, survey.time)
    of_shots = dict(choices.chosen)
    if mute := choices.given("mute"):  # in recorded time, as data.mute is
        of_shots["mute"] = {**mute, "delay": mute.get("delay", 0) - data.delay}
    reader = ShotReader(data)
    is_centred = bool(job.wavelet.delay or job.wavelet.ricker or job.wavelet.file)
    flow, sample = design_flow(reader.sample(), of_shots, data.is_muted, is_centred)
    for name, finding in flow.findings.items():
        if name not in ("hum", "edit"):  # those two tell of the whole line, at the end
            log.info("%s: %s", name, finding)
    return ProcessPlan(
        job.resolved(data=job.data.resolved(source=data.source)),
        data.acquisition,
        reader,
        flow,
        SurfaceModel.of(survey, recording.receiver_place),
        midpoint_axis(survey),
        time_datum(survey) if job.data.datum is None else 0.0,
        gain.excess_decay(sample, data.source),
    )
