"""The whole line on its way through a flow."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.survey import Survey
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Flags, Operation
from hpcseis.parallel.context import Context
from hpcseis.processing.passes import Passes
from hpcseis.processing.stacking.moveout import MidpointGathers
from hpcseis.processing.stacking.velocity import Scanned, Stacking
from hpcseis.signal.shot import ShotGather, dominant_period
from hpcseis.signal.shot_reading import Reader, ShotReader

Value = TypeVar("Value")


class WorkingLine:
    """The line after the steps so far. Every method but `read` is collective.

    Operations on shots are queued until a step needs the whole line, and then share one pass. A
    step must checkpoint what it measures on the line with `remembered`, since the pass that it was
    measured on may have been deleted when a job is resumed.
    """

    def __init__(
        self, reader: ShotReader, sample: Sample | None, passes: Passes, context: Context
    ) -> None:
        self.sample, self.context, self.team = sample, context, context.team
        self.passes = self._passes = passes
        self.flags: dict[str, Flags] = {}  # by step, on the root
        self.before_multiples: ShotReader | None = None  # for the report
        self._reader, self._disposable = reader, ""
        self._survey = self._stored_survey = reader.data.survey
        self._last_pass = ""
        self._scan: tuple[ShotReader, Scanned] | None = None
        self._queued: list[tuple[str, Candidate]] = []

    def begin(self, label: str) -> None:
        """Start a step, whose passes are then named with its `label` as a prefix."""
        self.passes = self._passes.within(label)

    def add(self, label: str, candidate: Candidate, survey: Survey) -> None:
        """Queue a candidate's operation, after which the stations are those of `survey`."""
        self._survey = survey
        if candidate.operation is not None:
            self._queued.append((label, candidate))

    def read(self, number: int) -> ShotGather:
        """Read one shot, and apply the queued operations to it."""
        return self._processed(number)[0]

    def _processed(self, number: int) -> tuple[ShotGather, list[Floats]]:
        shot, flags = self._reader.read(number), []
        shot = replace(shot, stations=self._stored_survey[self._reader.shots[number]])
        for _, candidate in self._queued:
            assert candidate.operation is not None
            shot = candidate.operation(shot)
            flags += [shot.flags[name] for name in candidate.flags]
        return shot, flags

    def stored(self, keep: bool = False) -> ShotReader:
        """Store the line for random access. The next pass deletes the file, unless `keep`."""
        if self._queued:
            names = [(label, flag) for label, one in self._queued for flag in one.flags]

            def work(number: int) -> tuple[Floats, list[Floats]]:
                shot, flags = self._processed(number)
                return shot.traces, flags

            name = self._last_pass = f"after {self._queued[-1][0]}"
            with self.context.phase("clean"):
                read, values = self._passes.by_shots(name, "processing", work, len(names))
            for (label, flag), found in zip(names, values, strict=True):
                self.flags[label] = {**self.flags.get(label, {}), flag: found}
            if self._disposable:
                self._passes.discard(self._disposable)
            self._reader, self._disposable = replace(self._reader, stored=read), name
            self._queued, self._stored_survey = [], self._survey
        if keep:
            self._disposable = ""
        return self._reader

    def remembered(self, name: str, work: Callable[[], Value]) -> Value:
        """Do collective work and checkpoint its value, so that a resumed job skips it."""
        return self.passes.remembered(name, work)

    def on_sample(self, work: Callable[[Sample], Value]) -> Value:
        """Do work on the sample, which only the root holds, and return its value on every rank."""

        def on_root() -> Value:
            assert self.sample is not None
            return work(self.sample)

        return self.team.on_root(on_root)

    def by_trace(self, work: Callable[[ShotGather], Floats]) -> Floats:
        """One value for each trace, from work on each shot. The root gets them."""
        reader = self.stored()
        found = self.team.map(lambda n: work(reader.read(n)), range(len(reader.shots)), True)
        values = np.zeros(len(self._survey))
        if found:
            values[np.concatenate(reader.shots)] = np.concatenate(found)
        return values

    def stacking(self, facts: LineFacts, read: Reader, period: float | None = None) -> Stacking:
        """The midpoint gathers of some traces of the line, for finding their velocity and stack."""
        gathers = MidpointGathers(facts.survey, facts.bins, period or facts.period, read)
        slowest = float(facts.signal.velocity.min()) if facts.signal else None
        below_datum = facts.below_datum(facts.survey)
        return Stacking(gathers, below_datum, facts.water, self.team, slowest, facts.velocity)

    def dominant_period(self, facts: LineFacts) -> float:
        """The traces' dominant period, unless ground roll or raised noise would set that."""
        if facts.is_spiked and facts.occupied:
            return facts.period
        period = self.on_sample(lambda sample: dominant_period(sample.shots))
        return min(period, facts.signal.period) if facts.signal else period

    def scanned(self, facts: LineFacts) -> Scanned:
        """The line's stacking velocity. The scan is repeated only if the line has changed."""
        reader = self.stored()
        if self._scan is None or self._scan[0] is not reader:
            stacking = self.stacking(facts, reader.traces, self.dominant_period(facts))
            name = f"velocity {self._last_pass}"
            state = self._passes.remembered(name, lambda: vars(stacking.scan()))
            self._scan = reader, Scanned(**state)
        return self._scan[1]

    def by_midpoints(
        self, label: str, blocks: list[range], work: Callable[[range], tuple[Integers, Floats]]
    ) -> Operation:
        """Process blocks of midpoints, and return the operation that reads shots from them."""
        read = self.passes.by_traces("gathers", label, blocks, work)
        return lambda shot: shot.changed(read(np.asarray(shot.numbers)))
