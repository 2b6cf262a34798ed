"""A line at the end of its flow: its traces, its stack, and what the steps have found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.field import Field
from hpcseis.core.geometry import lateral
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.lazy_field import AnyField, LazyField, held
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.findings import Findings
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.opening import scaled_reader
from hpcseis.flow.running import Taken, run_flow
from hpcseis.flow.sample import Sample
from hpcseis.flow.settings import ProcessSettings
from hpcseis.flow.step import Candidate, Entry, Operation
from hpcseis.io.formats.headers import COORDINATES, HEIGHTS, scaled
from hpcseis.io.formats.trace_writer import whole_lengths
from hpcseis.picking import scan
from hpcseis.processing.demultiple.radon import ParabolicRadon
from hpcseis.processing.shot import editing
from hpcseis.processing.stacking import moveout
from hpcseis.processing.stacking.velocity import Stacking
from hpcseis.signal.conditioning import Conditioning
from hpcseis.signal.mute import Mute, VaryingMute, mute_weights
from hpcseis.signal.shifting import advanced, sampled
from hpcseis.signal.short_filter import ShortFilter
from hpcseis.signal.shot import ShotGather
from hpcseis.signal.shot_reading import ShotReader


def compile_kernels() -> None:
    """Compile the kernels of all the steps."""
    for module in (editing, moveout, scan):
        module.compile_kernels()
    advanced(np.zeros((1, 1)), np.zeros(1))
    sampled(np.zeros((1, 1)), np.zeros((1, 1)))
    ShortFilter(np.ones(1, np.float32))(np.zeros((1, 1)))
    ParabolicRadon(np.ones(1), np.zeros(1), 1).forward(np.zeros((1, 1)))


@dataclass(frozen=True, eq=False)
class ProcessedShots:
    """The shots that a flow gives, in the input's unit, with any traces that it has added."""

    reader: ShotReader
    facts: LineFacts

    @cached_property
    def _origins(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each trace, the recorded ones on its two sides, and its share of the way."""
        survey, own = self.facts.survey, np.arange(len(self.facts.survey))
        if self.facts.interpolation is None:
            return own, own, np.zeros(len(own))
        left, right, share = map(
            np.append, (own, own, 0.0 * own), self.facts.interpolation.gaps(survey)
        )
        order = np.argsort(
            np.minimum(left, right) + np.where(left <= right, share, 1 - share), kind="stable"
        )
        return left[order], right[order], share[order]

    @cached_property
    def shots(self) -> list[Integers]:
        """The traces of each shot. Its recorded ones come first, in the order of the `reader`."""
        left, _, share = self._origins
        shots, recorded, added = (
            self.reader.shots,
            np.flatnonzero(share == 0),
            np.flatnonzero(share),
        )
        shot_of = np.empty(len(recorded), int)
        shot_of[np.concatenate(shots)] = np.repeat(np.arange(len(shots)), list(map(len, shots)))
        added = added[np.argsort(shot_of[left[added]], kind="stable")]
        ends = np.searchsorted(shot_of[left[added]], np.arange(1, len(shots)))
        return list(map(np.append, (recorded[shot] for shot in shots), np.split(added, ends)))

    def between(self, values: Floats, traces: Integers | slice = slice(None)) -> Floats:
        """A value for each trace, from those of the recorded traces."""
        left, right, share = (one[traces] for one in self._origins)
        return np.asarray(values[left] + share * (values[right] - values[left].astype(float)))

    def read(self, number: int) -> Floats:
        """The samples of one of the `shots`."""
        facts, recorded = self.facts, self.reader.shots[number]
        if facts.interpolation is None:
            is_alive = 1 if facts.factors is None else facts.factors[recorded, None] != 0
            return np.float32(facts.scale) * self.reader.traces(recorded) * is_alive
        shot, added = self.reader.read(number), self.shots[number][len(recorded) :]
        new = facts.interpolation.at(shot, self.between(self._offset, added))
        return np.float32(facts.scale) * np.concatenate([shot.traces, new])

    @cached_property
    def _offset(self) -> Floats:
        return self.facts.survey.offset

    def headers(self, recorded: np.ndarray) -> np.ndarray:
        """The headers of all traces, from those of the recorded ones. An added one is channel 0."""
        left, _, share = self._origins
        if not share.any():
            return recorded
        headers = recorded[left]
        for names, scalar in ((COORDINATES, "scalco"), (HEIGHTS, "scalel")):
            lengths = (self.between(scaled(recorded[name], recorded[scalar])) for name in names)
            headers[scalar], whole = whole_lengths(*lengths)
            for name, values in zip(names, whole, strict=True):
                headers[name] = values
        for name in ("offset", "cdp", "mute"):
            headers[name] = np.floor(self.between(recorded[name]) + 0.5)
        headers["tracf"][share > 0] = 0
        headers["tracl"] = headers["tracr"] = np.arange(1, len(headers) + 1)
        return headers

    def survey(self, recorded: Survey) -> Survey:
        """The survey of all traces, from that of the recorded ones."""
        left, _, share = self._origins
        if not share.any():
            return recorded
        headers = {name: self.between(one) for name, one in (recorded.headers or {}).items()}
        headers |= {"tracf": headers["tracf"] * (share == 0)} if "tracf" in headers else {}
        x, z = self.between(recorded.receiver_x), self.between(recorded.receiver_z)
        return replace(recorded[left], receiver_x=x, receiver_z=z, headers=headers or None)

    def mute_milliseconds(self) -> Floats | int:
        """The mute time for the header, so that no later step mutes again; 1 for a user's mute."""
        facts = self.facts
        if (mute := facts.mute) is None:
            return int(facts.is_muted)
        start = mute.start(self._offset) if isinstance(mute, Mute) else mute.start(facts.survey)
        return np.clip(1000 * (start + facts.delay), 1, 2**15 - 1)


def _muting_again(mute: VaryingMute, facts: LineFacts) -> Operation:
    """Zeroes what filters have spread ahead of a given mute, which moves with the statics."""
    start = mute.start(facts.survey) - facts.delays + np.asarray(facts.delays_at_mute)
    taper = min(mute.taper, facts.period) / 4

    def muted(shot: ShotGather) -> ShotGather:
        own = start[shot.numbers]
        has_spread = shot.time.values[(shot.traces != 0).argmax(axis=1)] < own
        return shot.changed(
            shot.traces * mute_weights(shot.time, np.where(has_spread, own, -np.inf), taper)
        )

    return muted


def through_flow(
    entries: Sequence[Entry], line: WorkingLine, raw: ShotReader, facts: LineFacts
) -> tuple[list[Taken], ProcessedShots]:
    """Take a line through its steps. This is collective."""

    def read_sample() -> None:
        line.sample = Sample.of(raw, facts, line.team.threads)

    line.context.compile(compile_kernels)
    with line.context.phase("trials"):
        line.team.on_root(read_sample)
    taken, found = run_flow(entries, line, facts)
    if isinstance(found.mute, VaryingMute) and found.delays_at_mute is not None:
        line.add("the mute", Candidate("", _muting_again(found.mute, found)), found.survey)
    done = line.stored()
    return taken, ProcessedShots(done, replace(found, period=line.dominant_period(found)))


@dataclass(frozen=True, eq=False)
class Stacked:
    """A processed line's findings and its gathers. Only the root has its `stack`."""

    findings: Findings
    stacking: Stacking
    stack: Field | None

    @classmethod
    def of(
        cls, line: WorkingLine, taken: list[Taken], shots: ProcessedShots, settings: ProcessSettings
    ) -> "Stacked":
        """Find the stacking velocity, and stack. This is collective."""
        stacking = line.stacking(shots.facts, shots.reader.traces)
        with line.context.phase("stack"):
            scanned = line.scanned(shots.facts)
            line.sample = None
            stack = stacking.stack(scanned.velocity)
        return cls(Findings(taken, shots.facts, line.flags, scanned, settings), stacking, stack)

    def fields(self) -> dict[str, AnyField]:
        """The datasets of the result, on the root."""
        assert self.stack is not None
        facts, scanned = self.findings.facts, self.findings.scanned.velocity
        velocity = Field(scanned.values.astype(np.float32), scanned.axes, "m/s")
        velocity_on, grid = partial(lateral.sampled, velocity), facts.bins
        fields: dict[str, AnyField] = {
            "stack": self.stack,
            "velocity": held(LazyField.computed(velocity_on, grid, self.stack.axes[-1], "m/s")),
            "fold": grid.field(self.stacking.gathers.fold.astype(float)),
            **self.findings.fields(),
        }
        if facts.level:
            fields["time_zero"] = grid.field(np.full(grid.n, facts.level), unit="m")
        if facts.water is not None:
            fields["water_depth"] = grid.field(facts.water.depth_at(grid.places), unit="m")
        return fields


def waveform_reader(
    raw: ShotReader, taken: Sequence[Taken], facts: LineFacts
) -> Callable[[int], Floats]:
    """Reads shots without data.mute, bandpass and agc, which an inversion applies itself."""
    reader = scaled_reader(replace(raw.data, conditioning=Conditioning()), facts.scale)

    def samples(number: int) -> Floats:
        return np.float32(facts.scale) * _with_first_arrivals(
            reader.read(number), taken, facts.first_arrivals
        )

    return samples


def _with_first_arrivals(
    shot: ShotGather, taken: Sequence[Taken], first: Operation | None
) -> Floats:
    """A shot for waveform inversion: free of noise, but with its first arrivals and wavelet.

    Until the flow has a mute of its own, that of the `first` arrivals says where they end.
    """
    mute = first
    for step in taken:
        operation, how = step.kept.operation, step.entry.step.in_waveforms
        if operation is None or how == "no":
            continue
        if how == "as the mute":
            mute = operation
        elif how == "whole":
            shot = operation(shot)
        else:
            behind = mute(shot) if mute else shot
            shot = shot.changed(shot.traces - behind.traces + operation(behind).traces)
    return shot.traces
