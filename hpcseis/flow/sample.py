"""The shots on which steps are designed and tried. Their number does not grow with the line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.core.geometry.survey import Survey, intervals_of, midpoints_of, sources_of
from hpcseis.flow.facts import LineFacts
from hpcseis.parallel.threads import thread_map
from hpcseis.processing.marine.water_mute import WaterMute
from hpcseis.processing.stacking.reflections import (
    Reflections,
    TrialGathers,
    find_reflections,
    measure,
)
from hpcseis.signal.shot import ShotGather
from hpcseis.signal.shot_reading import ShotReader

MOST_SAMPLES = 3_000_000  # in the trial's shots; it bounds the cost of trying one candidate

_FEWEST_SHOTS = 8
_STRIP_BINS = 2  # half-width in bins of the strip of midpoints that stands for a 3-D survey


@dataclass(frozen=True, eq=False)
class Sample:
    """A few `shots` from all along the line, and a `run` of neighbours that make whole gathers.

    Steps are designed on the `shots`, and tried on the `run`.
    """

    shots: Sequence[ShotGather]
    run: Sequence[ShotGather]
    rows: Integers  # the traces of the run that are measured
    gather: Integers  # the midpoint gather of each of the `rows`
    threads: int = 1

    @classmethod
    def of(cls, reader: ShotReader, facts: LineFacts, threads: int = 1) -> "Sample":
        """Read the sample of a line."""
        shots = reader.sample()
        numbers = _trial_traces(reader, facts, shots)
        rows, gather = TrialGathers.choose(facts.survey[np.concatenate(numbers)], facts.bins)
        return cls(shots, list(map(reader.gather, numbers)), rows, gather, threads)

    def after(self, operation: Callable[[ShotGather], ShotGather]) -> "Sample":
        """The sample after an operation, without any of `shots` that it leaves all zero."""
        shots = list(thread_map(operation, self.shots, self.threads))
        run = list(thread_map(operation, self.run, self.threads))
        return replace(self, shots=[shot for shot in shots if shot.traces.any()], run=run)

    def has_same_traces(self, other: "Sample") -> bool:
        """Whether another sample's run has the very same samples."""
        return all(
            np.array_equal(one.traces, two.traces)
            for one, two in zip(self.run, other.run, strict=True)
        )

    def reflections(self, facts: LineFacts, guide: Reflections | None) -> Reflections | None:
        """Measure the reflections near those of a `guide`, or without one search for them.

        The result is None if no gather has both near and far offsets.
        """
        if not len(self.rows) or not (traces := self._traces()).any():
            return None
        gathers = trial_gathers(facts, self.measured, self.gather)
        if facts.sea is not None and not facts.is_muted:  # it stays unmuted until the demultiple
            traces *= WaterMute.of(facts.sea, facts.sea.period).weights(gathers.survey)
        return measure(traces, gathers, guide) if guide else find_reflections(traces, gathers)

    @property
    def measured(self) -> Integers:
        """The numbers in the line of the traces that are measured."""
        return np.concatenate([np.asarray(shot.numbers) for shot in self.run])[self.rows]

    def _traces(self) -> Floats:
        return np.concatenate([shot.traces for shot in self.run])[self.rows]


def trial_gathers(facts: LineFacts, numbers: Integers, gather: Integers) -> TrialGathers:
    """The line's traces of these `numbers`, each in its `gather`."""
    stations = facts.survey[numbers]
    places = midpoints_of(stations)[np.unique(gather, return_index=True)[1]]
    return TrialGathers(stations, gather, places, facts.below_datum(stations), facts.water)


def _trial_traces(
    reader: ShotReader, facts: LineFacts, live: Sequence[ShotGather]
) -> list[Integers]:
    """The traces of each shot of the run, which is at least as long as the spread.

    The run lies in the middle of the line or, if that shot is dead, of the `live` shots.
    """
    survey, shots = facts.survey, reader.shots
    firsts = np.array([traces[0] for traces in shots])
    sources, spread = sources_of(survey, firsts), facts.model.spread
    # Where the line has a gap, the nearest shot to its middle still has neighbours on one side.
    number = np.abs(sources - (sources.mean() if survey.is_3d else np.median(sources))).argmin()
    middle = sources[number]
    if not reader.read(int(number)).traces.any():
        middle = sources_of(survey, np.asarray(live[len(live) // 2].numbers))[0]
    nearest = np.argsort(np.abs(sources - middle), kind="stable")
    around = nearest[: max(np.count_nonzero(np.abs(sources - middle) < spread / 2), 1)]
    if survey.is_3d:
        nearest = nearest[: 4 * len(around)]
        shots = _in_a_strip(survey, facts, middle, {number: shots[number] for number in nearest})
        nearest = around = np.arange(len(shots))
    size = survey.time.n * np.mean([len(shots[number]) for number in around])
    count = max(int(MOST_SAMPLES / size), _FEWEST_SHOTS)
    run = np.sort(nearest[: max(count, len(around))])
    return [shots[number] for number in run[spread_indices(len(run), count)]]


def _in_a_strip(
    survey: Survey, facts: LineFacts, middle: complex, shots: dict[int, Integers]
) -> list[Integers]:
    """The traces of 3-D shots whose midpoints lie in a strip along the receiver lines."""
    step_x, step_y = (step or np.inf for step in intervals_of(survey)[1])
    across = int(step_x <= step_y)
    part = np.imag if across else np.real
    away = [np.abs(part(midpoints_of(survey, shots[n]) - middle)) for n in sorted(shots)]
    width = min(map(np.min, away)) + _STRIP_BINS * facts.bins.axes[across].step
    kept = (shots[n][one <= width] for n, one in zip(sorted(shots), away, strict=True))
    return [traces for traces in kept if len(traces)]
