"""Designing the steps from a sample of the shots, and taking the whole line through them."""

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcseis.analysis import scan
from hpcseis.analysis.alignment import Aligned, Alignment
from hpcseis.analysis.comparison import Comparison, compare
from hpcseis.core import lateral
from hpcseis.core.binning import midpoint_bins
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.lateral import LateralGrid
from hpcseis.core.lazy_field import AnyField, LazyField, held
from hpcseis.core.resources import Estimate, Resources, Timing
from hpcseis.core.survey import Survey, refuse_3d
from hpcseis.io.conversion import copy_traces
from hpcseis.io.layout import detect_layout
from hpcseis.io.trace_writer import sampling
from hpcseis.job.acquisition import Acquisition
from hpcseis.job.data import open_data
from hpcseis.job.near_surface import open_weathering
from hpcseis.marine.demultiple import convolution_for
from hpcseis.marine.flows import designs_before_multiples
from hpcseis.marine.ghosts import find_ghosts
from hpcseis.marine.sea import chosen_sea, is_submerged, is_towed
from hpcseis.parallel.context import Context
from hpcseis.processing import editing, gain, moveout
from hpcseis.processing.flow import DESIGNS, Flow, StepChoices, design_flow
from hpcseis.processing.gain import TraceCorrections
from hpcseis.processing.moveout import MidpointGathers
from hpcseis.processing.passes import Passes
from hpcseis.processing.radon import ParabolicRadon
from hpcseis.processing.radon_demultiple import LEAST_MOVEOUT, RadonDemultiple
from hpcseis.processing.shot_reading import Reader, ShotReader
from hpcseis.processing.surface_consistent import SurfaceModel
from hpcseis.runner.scratch_passes import ScratchPasses
from hpcseis.runner.shot_writing import DATA
from hpcseis.runner.task import Outcome
from hpcseis.signal.data import time_datum
from hpcseis.signal.shifting import advanced, sampled
from hpcseis.tasks.process.at_sea import AtSea, Finished, with_multiples
from hpcseis.tasks.process.findings import OF_LINES, Findings
from hpcseis.tasks.process.forecast import estimate_processing, time_processing
from hpcseis.tasks.process.report import ShownShots, report
from hpcseis.tasks.process.settings import ProcessJob
from hpcseis.tasks.process.writing import WAVEFORMS, ShotFiles
from hpcseis.velocity.near_surface import Weathering
from hpcseis.velocity.water import WaterLayer, is_water

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class ProcessPlan:
    """A raw line, and the steps that a sample of its shots has been found to need."""

    job: ProcessJob
    acquisition: Acquisition
    reader: ShotReader
    flow: Flow
    model: SurfaceModel
    grid: LateralGrid
    level: float  # the z of time zero
    excess_decay: float
    at_sea: AtSea | None
    weathering: Weathering | None

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        estimate = estimate_processing(self.model.survey, self.grid, resources)
        if self.at_sea is None or self.job.process.choices().choice("multiples") is False:
            return estimate
        held = convolution_for(self.reader, self.at_sea.sea).bytes_per_rank(resources.ranks)
        return replace(estimate, bytes_per_rank=max(estimate.bytes_per_rank, held))

    def timing(self, resources: Resources) -> Timing:
        """How long it would take, from a trial of each pass."""
        _compile_kernels()
        found = time_processing(self.reader, self.flow, self.model, self.grid)
        remark = "without the ghosts and the multiples, which can take several times as long"
        return replace(found, remark=remark) if self.at_sea else found

    def run(self, context: Context) -> Outcome | None:
        """Clean the shots, find their gains and statics, stack them and write them."""
        choices, survey = self.job.process.choices(), self.model.survey
        context.compile(_compile_kernels)
        files = ShotFiles(
            self.job.output, self.reader, self.acquisition.line, self.flow, None, context
        )
        notes = files.clean()
        passes = ScratchPasses(files.cleaned, self.reader.shots, context)
        line = cleaned = replace(self.reader, stored=files.cleaned.read)
        finished, decay = None, self.excess_decay
        if self.at_sea is not None:
            finished = self._finished(self.at_sea, cleaned, passes, context)
            line, decay = finished.reader, gain.excess_decay(finished.sample, line.data.source)
            files = replace(files, flow=self.flow.then(finished.later), water=finished.water)
            notes["amplitude"] = gain.line_amplitudes(line, context.team)
        flow, water = files.flow, files.water
        gains = context.team.on_root(
            lambda: gain.chosen_gains(self.model, notes["amplitude"], choices.choice("gain"))
        )
        alignment = self._alignment(line.traces, flow.period, water, context)
        with context.phase("statics"):
            first = water or flow.first_arrivals
            aligned = alignment.solve(first.velocity if first else None)
        corrections = alignment.corrections(aligned)
        if (radon := self._radon(alignment, aligned, water, finished)) is not None:
            with context.phase("radon"):
                filtered = passes.by_traces("radon", "filtering gathers", radon.blocks(), radon)
            alignment = alignment.reading(filtered)
        with context.phase("stack"):
            stack = alignment.stack(aligned)

        spreading = choices.given("gain").get("spreading", decay) if gains else 0.0
        scale = gain.trace_factors(self.model, gains, corrections.polarity)
        final = TraceCorrections(survey.time, scale, corrections.delay, spreading)
        with context.phase("write"):
            moved = alignment.elevation.survey if alignment.elevation else survey
            files.write_data(alignment.gathers.read, moved, final)
            if self.job.process.waveforms:
                residual = self.model.by_trace(aligned.statics.delays)
                files.write_waveforms(replace(final, delay=residual))
        multiples, compared = finished.multiples if finished else None, None
        if self.job.report and (multiples or radon):
            with context.phase("compare"):
                before = with_multiples(cleaned, finished) if finished else line.traces
                compared = compare(alignment.reading(before), alignment, aligned)
        if stack is None:
            return None
        findings = Findings(
            choices, flow, self.model, notes, gains, spreading, alignment.elevation, aligned,
            water, multiples, radon.least_moveout if radon else None,
        )  # fmt: skip
        shown = ShownShots.of(self.reader, line, findings, multiples) if self.job.report else None
        passes.discard_all()
        return self._outcome(findings, stack, alignment.gathers, final, shown, compared)

    def _finished(
        self, at_sea: AtSea, cleaned: ShotReader, passes: Passes, context: Context
    ) -> Finished:
        def velocity_of(read: Reader) -> Field:
            sea = at_sea.sea
            alignment = self._alignment(read, sea.period, sea.water, context)
            return alignment.first_velocity(sea.water.velocity).velocity

        return at_sea.finish(cleaned, self.flow, velocity_of, passes, context)

    def _alignment(
        self, read: Reader, period: float, water: WaterLayer | None, context: Context
    ) -> Alignment:
        recording = self.acquisition.line.recording
        assert recording is not None
        gathers = MidpointGathers(self.model.survey, self.grid, period, read)
        holes, choices = (recording.hole_depth, recording.uphole_time), self.job.process.choices()
        return Alignment(
            gathers, self.model, self.level, holes, choices, water, context, self.weathering
        )

    def _radon(
        self,
        alignment: Alignment,
        aligned: Aligned,
        water: WaterLayer | None,
        finished: Finished | None,
    ) -> RadonDemultiple | None:
        """The Radon filter, if the job asks for it or multiples are likely to be left."""
        choices = self.job.process.choices()
        choice, multiples = choices.choice("radon"), choices.choice("multiples")
        if self.grid.is_3d:
            if aligned.multiples_from and multiples is not False and self.model.survey.offset.any():
                log.warning(
                    "slow events from %.3g s on look like multiples, which are removed on 2-D "
                    "lines only, and stay in this survey", aligned.multiples_from,
                )  # fmt: skip
            return None
        if choice is None and multiples is not False:
            choice = aligned.multiples_from is not None or bool(multiples and water is None)
            choice = choice or bool(
                finished and finished.multiples and finished.multiples.is_aliased
            )
        if not choice or aligned.bounds is None:
            return None
        if water is None and not (choices.choice("radon") or multiples):
            log.warning(
                "slow events from %.3g s on are taken for multiples, and removed: if they are "
                "primaries, set process.radon to false", aligned.multiples_from,
            )  # fmt: skip
        gathers = replace(alignment.gathers, is_coarse=False)
        least = choices.given("radon").get("least_moveout", LEAST_MOVEOUT * gathers.period)
        start = 2 * water.time_at(self.grid.places) if water else np.zeros(self.grid.n)
        corrections = alignment.corrections(aligned)
        return RadonDemultiple(gathers, corrections, aligned.velocity, start, least)

    def _outcome(
        self,
        findings: Findings,
        stack: Field,
        gathers: MidpointGathers,
        final: TraceCorrections,
        shown: ShownShots | None,
        compared: Comparison | None,
    ) -> Outcome:
        path = self.job.output / DATA
        findings.tell(self.flow)
        log.info("data: %s", path)
        if "segy" in (self.job.export or ()):
            copy_traces(detect_layout(path, "little"), path.with_suffix(".sgy"), "segy")
        velocity = findings.aligned.velocity
        velocity = Field(velocity.values.astype(np.float32), velocity.axes, "m/s")
        fields: dict[str, AnyField] = {
            "stack": stack,
            "velocity": held(
                LazyField.computed(
                    partial(lateral.sampled, velocity), self.grid, stack.axes[-1], "m/s"
                )
            ),
            "fold": self.grid.field(gathers.fold.astype(float)),
            **findings.fields(),
            **replace(self.reader.data, level=self.level).datum_fields(self.grid),
        }
        if findings.water is not None:
            fields["water_depth"] = self.grid.field(
                findings.water.depth_at(self.grid.places), unit="m"
            )
        return Outcome(
            fields,
            findings.metrics(),
            lambda: report(fields, findings, shown, final, compared) if shown else (),
            self.acquisition,
        )


def _compile_kernels() -> None:
    for module in (editing, moveout, scan):
        module.compile_kernels()
    advanced(np.zeros((1, 1)), np.zeros(1))
    sampled(np.zeros((1, 1)), np.zeros((1, 1)))
    ParabolicRadon(np.ones(1), np.zeros(1), 1).forward(np.zeros((1, 1)))


def check_choices(choices: StepChoices, survey: Survey) -> None:
    """Refuse steps that the survey cannot have, and frequencies that its traces cannot hold."""
    for name in filter(choices.choice, OF_LINES):
        refuse_3d(survey, f"process.{name}")
    if choices.given("statics").get("refraction"):
        refuse_3d(survey, "process.statics.refraction")
    time = survey.time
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


def _at_sea(reader: ShotReader, choices: StepChoices, sounded: WaterLayer | None) -> AtSea | None:
    """The line's sea. A step that only a line at sea can take says that there is one."""
    if (survey := reader.data.survey).is_3d:
        log.info("these steps work on 2-D lines only, and are left out: %s", ", ".join(OF_LINES))
        if (sounded or (is_submerged(survey) and is_towed(survey))) and choices.choice(
            "water"
        ) is None:
            log.warning(
                "the survey looks as if at sea, and keeps its ghosts and multiples, which are "
                "removed on 2-D lines only: if it has none, set process.water to false"
            )
        return None
    asked = [name for name in ("swell", "debubble", "deghost") if choices.choice(name)]
    asked += ["multiples"] * bool(choices.given("multiples"))
    if asked and choices.choice("water") is False:
        raise InputError(f"process.{asked[0]} is for a line at sea: leave out it or process.water")
    choice = choices.choice("water")
    if (
        sea := chosen_sea(reader, True if asked and not choice else choice, sounded, "process")
    ) is None:
        return None
    given = choices.given("deghost") if choices.choice("deghost") else None
    ghosts = find_ghosts(sea, reader.data.survey, given)
    if ghosts is None and given is not None:
        raise InputError(
            "neither the headers nor the spectrum give the ghosts' depths: give process.deghost a "
            "source_depth and a receiver_depth"
        )
    is_ghosted = sea.direct_wave and sea.direct_wave.is_ghosted
    if ghosts is None and is_ghosted and choices.choice("deghost") is None:
        log.warning(
            "the shots have ghosts, which reverse their polarity, but the depths are not known: "
            "give process.deghost a source_depth and a receiver_depth"
        )
    return AtSea(sea, ghosts, choices.chosen)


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
    check_choices(choices, survey)
    path = job.process.statics.refraction if job.process.statics else None
    weathering = open_weathering(path, survey) if path else None
    of_shots = dict(choices.chosen)
    if mute := choices.given("mute"):  # in recorded time, as data.mute is
        of_shots["mute"] = {**mute, "delay": mute.get("delay", 0) - data.delay}
    reader = ShotReader(data)
    is_centred = bool(job.wavelet.delay or job.wavelet.ricker or job.wavelet.file)
    at_sea = _at_sea(reader, StepChoices(of_shots), data.recorded.water)
    designs = designs_before_multiples(at_sea.sea) if at_sea else DESIGNS
    flow, sample = design_flow(reader.sample(), of_shots, designs, data.is_muted, is_centred)
    first = flow.first_arrivals
    is_unexplained = first and is_water(first.velocity) and is_submerged(survey) and not at_sea
    if is_unexplained and not survey.is_3d and choices.choice("water") is None:
        log.warning(
            "the line looks as if at sea, but shows no sea floor, and is processed as on land: "
            "give process.water its depth, or set it to false"
        )
    for name, finding in flow.findings.items():
        if name not in ("hum", "edit"):  # those two tell of the whole line, at the end
            log.info("%s: %s", name, finding)
    return ProcessPlan(
        job.resolved(data=job.data.resolved(source=data.source)),
        data.acquisition,
        reader,
        flow,
        SurfaceModel.of(survey, recording.receiver_place),
        midpoint_bins(survey),
        time_datum(survey) if job.data.datum is None else 0.0,
        gain.excess_decay(sample, data.source),
        at_sea,
        weathering,
    )
