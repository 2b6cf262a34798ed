"""The whole line on its way through a flow."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.survey import Survey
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
    """The line as the steps so far leave it. Every method but `read` is collective.

    Operations on shots wait until a step needs the whole line, and then share one pass. A step
    must keep what it finds in the line with `remembered`: when a job is resumed, the pass that it
    was found in may be gone.
    """

    def __init__(
        self, reader: ShotReader, sample: Sample | None, passes: Passes, context: Context
    ) -> None:
        self.sample, self.context, self.team = sample, context, context.team
        self.passes = self._passes = passes
        self.flags: dict[str, Flags] = {}  # by step, on the root
        self.before_multiples: ShotReader | None = None  # for the report
        self._reader, self._spent = reader, ""
        self._survey = self._stored_survey = reader.data.survey
        self._last_pass = ""
        self._scan: tuple[ShotReader, Scanned] | None = None
        self._waiting: list[tuple[str, Candidate]] = []

    def begin(self, label: str) -> None:
        """Let the step of this label name its own passes, apart from those of any other."""
        self.passes = self._passes.within(label)

    def add(self, label: str, candidate: Candidate, survey: Survey) -> None:
        """Take a candidate, after which the stations are those of `survey`."""
        self._survey = survey
        if candidate.operation is not None:
            self._waiting.append((label, candidate))

    def read(self, number: int) -> ShotGather:
        """One shot."""
        return self._taken(number)[0]

    def _taken(self, number: int) -> tuple[ShotGather, list[Floats]]:
        shot, flags = self._reader.read(number), []
        shot = replace(shot, stations=self._stored_survey[self._reader.shots[number]])
        for _, candidate in self._waiting:
            assert candidate.operation is not None
            shot = candidate.operation(shot)
            flags += [shot.flags[name] for name in candidate.flags]
        return shot, flags

    def stored(self, keep: bool = False) -> ShotReader:
        """The line, to be read in any order. Its file goes at the next pass, unless it is kept."""
        if self._waiting:
            names = [(label, flag) for label, one in self._waiting for flag in one.flags]

            def work(number: int) -> tuple[Floats, list[Floats]]:
                shot, flags = self._taken(number)
                return shot.traces, flags

            name = self._last_pass = f"after {self._waiting[-1][0]}"
            with self.context.phase("clean"):
                read, values = self._passes.by_shots(name, "processing", work, len(names))
            for (label, flag), found in zip(names, values, strict=True):
                self.flags[label] = {**self.flags.get(label, {}), flag: found}
            if self._spent:
                self._passes.discard(self._spent)
            self._reader, self._spent = replace(self._reader, stored=read), name
            self._waiting, self._stored_survey = [], self._survey
        if keep:
            self._spent = ""
        return self._reader

    def remembered(self, name: str, work: Callable[[], Value]) -> Value:
        """The value of some collective work, which a resumed job does not do again."""
        return self.passes.remembered(name, work)

    def on_sample(self, work: Callable[[Sample], Value]) -> Value:
        """The value of some work on the sample, which only the root holds."""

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
        return Stacking(gathers, facts.below_datum(facts.survey), facts.water, self.team, slowest)

    def dominant_period(self, facts: LineFacts) -> float:
        """The traces' dominant period, unless ground roll or raised noise would set that."""
        if facts.is_spiked and facts.occupied:
            return facts.period
        period = self.on_sample(lambda sample: dominant_period(sample.shots))
        return min(period, facts.signal.period) if facts.signal else period

    def scanned(self, facts: LineFacts) -> Scanned:
        """The line's stacking velocity, which is scanned for again only if the line has changed."""
        reader = self.stored()
        if self._scan is None or self._scan[0] is not reader:
            stacking = self.stacking(facts, reader.traces, self.dominant_period(facts))
            name = f"velocity {self._last_pass}"
            self._scan = (
                reader,
                Scanned(**self._passes.remembered(name, lambda: vars(stacking.scan()))),
            )
        return self._scan[1]

    def by_midpoints(
        self, label: str, blocks: list[range], work: Callable[[range], tuple[Integers, Floats]]
    ) -> Operation:
        """Do work on blocks of midpoints. The operation gives any shot its traces from that."""
        read = self.passes.by_traces("gathers", label, blocks, work)

        def replaced(shot: ShotGather) -> ShotGather:
            return shot.changed(read(np.asarray(shot.numbers)))

        return replaced
