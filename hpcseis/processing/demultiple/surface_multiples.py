"""Removing a line's surface multiples: which prediction, how often, and whether at all."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats, Integers, smooth_step, spread_indices
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.words import first_few, span
from hpcseis.medium.water import WaterLayer
from hpcseis.processing.demultiple.adaptive_subtraction import (
    filtered,
    locally_matched,
    matching_filter,
    where_strong,
    whitened,
    whitening_filter,
)
from hpcseis.processing.demultiple.srme import SurfaceBounce, gaps_in_shooting
from hpcseis.processing.demultiple.surface_convolution import SurfaceConvolution
from hpcseis.processing.demultiple.water_layer import FloorBounce
from hpcseis.processing.marine.ambient_noise import ambient_noise
from hpcseis.processing.marine.angles import ArrivalAngles
from hpcseis.processing.marine.ghosts import Ghosts
from hpcseis.processing.marine.sea import Sea
from hpcseis.processing.marine.water_mute import WaterMute
from hpcseis.processing.passes import Passes
from hpcseis.signal.shot_reading import Reader, ShotReader
from hpcseis.signal.spectrum import estimate_band

ITERATIONS = 3

_BAND = 1.35  # the highest frequency predicted, over that under which 99% of the energy lies
_TRIAL_SHOTS, _DESIGN_TRACES = 12, 600
_SPARSE = 0.55  # the shot interval, in wavelengths, above which the prediction is aliased
_WIDEST = 1.3  # the least time of a sample that is fitted, over that of the direct wave
# The share of the balanced data that a prediction must explain. It is greater where there is less
# other evidence of a sea surface, since a primary may lie where a multiple would.
_WITH_GHOSTS, _WITH_ECHO, _ALONE, _BY_FLOOR = 0.005, 0.08, 0.28, 0.03


def convolution_for(reader: ShotReader, sea: Sea) -> SurfaceConvolution:
    """The line's surface convolution, in the band of its near traces."""
    survey = reader.data.survey
    highest = _BAND * estimate_band(sea.section.signal, survey.time.step).high
    highest = min(highest, 0.45 / survey.time.step)
    return SurfaceConvolution(survey, reader.shots, sea.water, highest)


@dataclass(frozen=True, eq=False)
class Multiples:
    """A line's multiples. `predicted` reads them with the `whitening` filter applied."""

    predicted: Reader
    whitening: Floats
    period: float  # in samples
    explained: float  # the share of the balanced data, where they are strong
    method: str
    water: WaterLayer  # with any depth correction that the fit of the multiples gave
    # SRME misses some if the shots lie too far apart, and the floor predicts none of deeper beds.
    is_incomplete: bool = True
    shot_gaps: Sequence[tuple[float, float]] = ()  # ranges of x with no shots to predict from

    @property
    def finding(self) -> str:
        """A sentence on the prediction, for the log and the report."""
        share = f"{100 * self.explained:.0f}%"
        gaps = first_few([f"{span(ends)} m" for ends in self.shot_gaps], " and ")
        left = f"; multiples may be left at x = {gaps}, where no shot was fired" if gaps else ""
        return f"predicted {self.method}; they explain {share} of the data where they lie{left}"

    def matched(self, data: Floats, traces: Integers) -> Floats:
        """The multiples in the `data` of one whole shot."""
        is_live, found = data.any(axis=1), np.zeros_like(data)
        if is_live.any():
            white = whitened(data[is_live], self.whitening, self.period)
            predicted = self.predicted(traces[is_live])
            matched = locally_matched(white, predicted, self.period, self.explained)
            found[is_live] = filtered(matched, 1 / self.whitening)
        return found * (data != 0)


@dataclass(frozen=True, eq=False)
class Demultiple:
    """Predicts the multiples of the stored shots in `reader`. Every method is collective."""

    reader: ShotReader
    sea: Sea
    ghosts: Ghosts | None
    passes: Passes

    def predict(
        self, keys: Mapping[str, Any], is_optional: bool, angles: Callable[[], ArrivalAngles]
    ) -> Multiples | None:
        """The multiples; None if the step `is_optional`, and the line shows none.

        A prediction from the sea floor needs the `angles`.
        """
        if keys.get("method", "sea_floor" if self.sea.is_shallow else "srme") == "sea_floor":
            if is_optional and not self.sea.reverberates:
                return None
            floor, explained = self._floor(angles())
            is_shown = explained > _BY_FLOOR
            return self._from_floor(floor, explained) if is_shown or not is_optional else None
        has_ghosts = self.ghosts and self.ghosts.evidence
        least = _WITH_GHOSTS if has_ghosts else _WITH_ECHO if self.sea.reverberates else _ALONE
        if is_optional and self.passes.remembered("SRME tried", self._tried) < least:
            return None
        return self._by_srme(keys.get("iterations", ITERATIONS))

    @cached_property
    def convolution(self) -> SurfaceConvolution:
        """The line's surface convolution."""
        return convolution_for(self.reader, self.sea)

    @property
    def _survey(self) -> Survey:
        return self.reader.data.survey

    @property
    def _period(self) -> float:
        return self.sea.period / self._survey.time.step

    @cached_property
    def _whitening(self) -> Floats:
        noise = ambient_noise(self.reader.sample(), self.sea.water.velocity, self.sea.period)
        return whitening_filter(self.sea.section.signal, noise.over_peak, self._period)

    def _whitened(self, traces: Integers) -> Floats:
        return whitened(self.reader.traces(traces), self._whitening, self._period)

    @cached_property
    def _spreading(self) -> Floats:
        """The gain that turns a point source's spreading into a line's, which the theory needs."""
        power = 0.5 * (self.reader.data.source == "point")
        return (np.maximum(self._survey.time.values, self.sea.period) ** power).astype(np.float32)

    @cached_property
    def _mute(self) -> WaterMute:
        return WaterMute.of(self.sea, self.sea.period)

    def _products(self, block: range, inputs: Iterable[Reader]) -> Iterator[tuple[int, Floats]]:
        def prepared(read: Reader) -> Reader:
            return lambda n: read(n) * self._mute.for_prediction(self._survey[n]) * self._spreading

        survey = self._survey
        depths = np.median(self.ghosts.depths(survey), axis=1).tolist() if self.ghosts else []
        bounce = SurfaceBounce(self.sea.water.velocity, survey.time.origin, tuple(depths))
        readers = list(map(prepared, inputs))
        shots = self.convolution.products(block, readers, bounce, self.passes.team)
        return ((number, found / self._spreading) for number, found in shots)

    def _tried(self) -> float:
        """The share of a few shots in the line's middle that one iteration of SRME explains."""
        blocks, team = self.convolution.blocks(), self.passes.team
        block = blocks[len(blocks) // 2]
        block = block[max(len(block) - _TRIAL_SHOTS, 0) // 2 :][:_TRIAL_SHOTS]
        shares = team.gather(list(self._products(block, [self._whitened])))

        def explained() -> float:
            numbers, found = zip(*[pair for share in shares for pair in share][::2], strict=True)
            traces = np.concatenate([self.reader.shots[number] for number in numbers])
            return self._match(traces, np.concatenate(found))[1]

        return team.on_root(explained)

    def _design_traces(self) -> Integers:
        shots = self.reader.shots
        # Shots at the line's ends lack some of the neighbours that predict them.
        inner = shots[len(shots) // 5 : len(shots) - len(shots) // 5]
        count = max(_DESIGN_TRACES * len(shots) // len(self._survey), 4)
        return np.concatenate([inner[n] for n in spread_indices(len(inner), count)])

    def _weight(self, traces: Integers, data: Floats) -> Floats:
        """The fit's weights: 1 where multiples can lie, at angles that the prediction reaches."""
        stations, water = self._survey[traces], self.sea.water
        first = np.hypot(2 * water.time_at(stations.midpoint), stations.offset / water.velocity)
        widest = _WIDEST * np.abs(stations.offset) / water.velocity + 2 * self.sea.period
        after = stations.time.values - np.maximum(first - 2 * self.sea.period, widest)[:, None]
        return (smooth_step(after / self.sea.period) * (data != 0)).astype(np.float32)

    def _match(self, traces: Integers, predicted: Floats) -> tuple[np.ndarray, float]:
        data = self._whitened(traces)
        weight = where_strong(predicted, self._weight(traces, data), self._period)
        return matching_filter(data, predicted, weight, self._period)

    def _by_srme(self, iterations: int) -> Multiples:
        passes, blocks = self.passes, self.convolution.blocks()
        inputs: list[Reader] = [self._whitened]
        for iteration in range(iterations):
            work = partial(self._products, inputs=inputs)
            raw = passes.by_blocks(f"multiples{iteration}", "predicting multiples", blocks, work)
            response, explained = passes.remembered(f"match{iteration}", self._matcher(raw))
            passes.discard(f"multiples{iteration - 1}")
            predicted = self._through(raw, response[0] + 1j * response[1])
            inputs = [self._whitened, self._without(predicted)]
        method, grid = f"by SRME in {iterations} iterations", self.convolution.grid
        is_aliased = grid.shot_interval > _SPARSE * self.sea.water.velocity * self.sea.period
        return Multiples(
            predicted, self._whitening, self._period, explained, method, self.sea.water, is_aliased,
            gaps_in_shooting(self._survey),
        )  # fmt: skip

    def _matcher(self, raw: Reader) -> Callable[[], tuple[Floats, float]]:
        def matched() -> tuple[Floats, float]:
            traces = self._design_traces()
            response, explained = self._match(traces, raw(traces))
            return np.array([response.real, response.imag]), explained

        return lambda: self.passes.team.on_root(matched)

    @staticmethod
    def _through(raw: Reader, response: np.ndarray) -> Reader:
        return lambda traces: filtered(raw(traces), response)

    def _without(self, predicted: Reader) -> Reader:
        def primaries(traces: Integers) -> Floats:
            data = self._whitened(traces)
            return data - predicted(traces) * (data != 0)

        return primaries

    def _muted(self, traces: Integers) -> Floats:
        return self._whitened(traces) * self._mute.weights(self._survey[traces])

    def _floor(self, angles: ArrivalAngles) -> tuple[FloorBounce, float]:
        """The floor that fits best, and the share of the data that its multiples explain."""
        guess = FloorBounce.first_guess(self.sea.water, angles, self.sea.echo()[0])

        def fitted() -> tuple[Floats, float]:
            data = self._whitened(traces := self._design_traces())
            weight = self._weight(traces, data)
            weight = where_strong(data, weight, self._period)
            floor, explained = guess.fitted(self._muted(traces), data, self._survey[traces], weight)
            return floor.parameters, explained

        team = self.passes.team
        parameters, explained = self.passes.remembered("sea floor", lambda: team.on_root(fitted))
        return replace(guess, parameters=parameters), explained

    def _from_floor(self, floor: FloorBounce, explained: float) -> Multiples:
        def predicted(traces: Integers) -> Floats:
            return floor.multiples(self._muted(traces), self._survey[traces])

        (coefficient, contrast, stretch), water = floor.parameters, self.sea.water
        method = (
            f"from the sea floor, with a coefficient of {coefficient:.2f} over "
            f"{contrast * water.velocity:.0f} m/s"
        )
        water = replace(water, depth=stretch * water.depth)
        return Multiples(predicted, self._whitening, self._period, explained, method, water)
