"""Designing the steps from a sample of the shots, and taking the whole line through them."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.analysis import scan
from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.io.conversion import copy_traces
from hpcseis.io.layout import detect_layout
from hpcseis.io.trace_writer import sampling
from hpcseis.job.data import open_data
from hpcseis.processing import editing, gain, moveout
from hpcseis.processing.elevation_statics import (
    ElevationStatics,
    elevation_statics,
    has_relief,
    usable_upholes,
)
from hpcseis.processing.flow import DESIGNS, Flow, design_flow
from hpcseis.processing.gain import TraceCorrections
from hpcseis.processing.moveout import MidpointGathers
from hpcseis.processing.surface_consistent import StationTerms, SurfaceModel
from hpcseis.signal.shifting import advanced
from hpcseis.tasks.process.alignment import Aligned, Alignment
from hpcseis.tasks.process.findings import Findings
from hpcseis.tasks.process.report import report
from hpcseis.tasks.process.settings import ProcessJob, ProcessSettings
from hpcseis.tasks.process.writing import WAVEFORMS, ShotFiles
from hpcseis.tasks.section_imaging import image_columns
from hpcseis.tasks.shot_reading import ShotReader
from hpcseis.tasks.shot_writing import DATA
from hpcseis.tasks.task import Context, Estimate, Outcome
from hpcseis.tasks.time_imaging import time_datum

log = logging.getLogger(__name__)

_BYTES_PER_TRACE = 600  # of headers, notes and the surface-consistent system
_WORKING_TRACES = 12_000  # for each thread, in blocks of midpoints and their copies


@dataclass(frozen=True, eq=False)
class ProcessPlan:
    job: ProcessJob
    reader: ShotReader
    flow: Flow
    model: SurfaceModel
    x: Axis
    level: float  # the z of time zero
    excess_decay: float

    def estimate(self, ranks: int, threads: int) -> Estimate:
        survey = self.model.survey
        samples = (threads * min(_WORKING_TRACES, 6 * len(survey)) + 3 * self.x.n) * survey.time.n
        return Estimate(4 * samples + _BYTES_PER_TRACE * len(survey), f"{len(survey)} traces")

    def run(self, context: Context) -> Outcome | None:
        team, survey, settings = context.team, self.model.survey, self.job.process
        context.compile(_compile_kernels)
        files = ShotFiles(self.job.output, self.reader, self.flow, context)
        notes = files.clean()
        gains = team.on_root(lambda: self._gains(notes["amplitude"]))
        gathers = MidpointGathers(survey, self.x, self.flow.period, files.cleaned.read)
        alignment = Alignment(gathers, self.model, self.level, context)
        with context.phase("statics"):
            aligned = alignment.iterate(self._first_alignment(alignment, context), settings)
        with context.phase("stack"):
            stack = alignment.stack(aligned)

        spreading = settings.given("gain").get("spreading", self.excess_decay) if gains else 0.0
        corrections = alignment.corrections(aligned)
        scale = corrections.polarity * np.exp(-self.model.by_trace(gains or self.model.zeros()))
        final = TraceCorrections(survey.time, scale, corrections.delay, spreading)
        with context.phase("write"):
            files.write_data(alignment.elevation.survey if alignment.elevation else survey, final)
            if settings.waveforms:
                residual = self.model.by_trace(aligned.statics.delays)
                files.write_waveforms(replace(final, delay=residual))
        if stack is None:
            return None
        files.cleaned.path.unlink()
        findings = Findings(
            settings, self.flow, self.model, notes, gains, spreading, alignment.elevation, aligned
        )
        return self._outcome(findings, stack, gathers, final)

    def _gains(self, amplitude: Floats) -> StationTerms | None:
        if not amplitude.any():
            raise InputError("processing leaves nothing of any trace: check the `process` section")
        if (choice := self.job.process.choice("gain")) is False:
            return None
        gains = gain.station_gains(self.model, amplitude)
        return gains if choice or gains.roughness > gain.UNEVEN else None

    def _first_alignment(self, alignment: Alignment, context: Context) -> Aligned:
        """Find the elevation statics and a first velocity, or take up what a checkpoint holds."""
        if saved := context.team.broadcast(context.checkpoints.states.get("alignment")):
            aligned = Aligned.of_state(saved)
            alignment.elevation = self._elevation(aligned.top_velocity)
            return aligned
        arrivals = self.flow.first_arrivals
        known = self.job.process.given("statics").get("velocity", arrivals and arrivals.velocity)
        if known:
            alignment.elevation = self._elevation(known)
            return alignment.first_velocity(known)
        aligned = alignment.first_velocity(None)
        alignment.elevation = self._elevation(aligned.top_velocity)
        return alignment.rescanned(aligned) if alignment.elevation else aligned

    def _elevation(self, velocity: float) -> ElevationStatics | None:
        settings, recording = self.job.process, self.reader.data.line.recording
        assert recording is not None
        holes = recording.hole_depth, recording.uphole_time
        if (choice := settings.choice("statics")) is None:
            choice = has_relief(self.model.survey, velocity, self.flow.period)
            choice = choice or bool(usable_upholes(*holes).any())
        datum = settings.given("statics").get("datum")
        return (
            elevation_statics(self.model, self.level, velocity, *holes, datum) if choice else None
        )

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
        }
        return Outcome(
            fields,
            findings.figures(),
            lambda: report(fields, findings, self.reader, final),
            replace(self.reader.data, level=self.level),
        )


def _compile_kernels() -> None:
    for module in (editing, moveout, scan):
        module.compile_kernels()
    advanced(np.zeros((1, 1)), np.zeros(1))


def check_settings(settings: ProcessSettings, time: Axis) -> None:
    """Refuse frequencies that the traces cannot hold."""
    lowest = {
        "hum": max(settings.given("hum").get("frequencies", [0])),
        "bandpass": settings.given("bandpass").get("corners", [0])[0],
        "surface_waves": settings.given("surface_waves").get("frequencies", [0])[0],
    }
    for name, frequency in lowest.items():
        if frequency >= 0.5 / time.step:
            raise InputError(
                f"process.{name} asks for {frequency:g} Hz, but the data end at "
                f"{0.5 / time.step:g} Hz: lower it"
            )


def plan(job: ProcessJob) -> ProcessPlan:
    data = open_data(job.data, job.wavelet.delay, with_recording=True)
    survey, recording, settings = data.survey, data.line.recording, job.process
    assert recording is not None
    for form in ("su", *(job.export or ())):
        sampling(data.line.survey.time, form)  # refuse now what could not be written at the end
    for name in (DATA, "data.sgy", WAVEFORMS):
        if job.output / name in job.data.file:
            raise InputError(f"output: your input {name} would be replaced: choose another folder")
    check_settings(settings, survey.time)
    choices = {name: settings.choice(name) for name in DESIGNS}
    if mute := settings.given("mute"):  # in recorded time, as data.mute is
        choices["mute"] = {**mute, "delay": mute.get("delay", 0) - data.delay}
    reader = ShotReader(data)
    is_centred = bool(job.wavelet.delay or job.wavelet.ricker or job.wavelet.file)
    flow, sample = design_flow(reader.sample(), choices, data.is_muted, is_centred)
    for name, finding in flow.findings.items():
        if name not in ("hum", "edit"):  # those two tell of the whole line, at the end
            log.info("%s: %s", name, finding)
    return ProcessPlan(
        job,
        reader,
        flow,
        SurfaceModel.of(survey, recording.receiver_place),
        image_columns(None, survey),
        time_datum(survey) if job.data.datum is None else 0.0,
        gain.excess_decay(sample, job.data.source),
    )
