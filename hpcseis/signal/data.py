"""A line as the methods see it: its survey, and traces that are conditioned as they are read."""

import logging
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.geometry.survey import SourceKind, Survey, offsets_of, receivers_of, sources_of
from hpcseis.core.log_marks import BRIEF_IN_A_STEP
from hpcseis.signal.conditioning import Conditioning
from hpcseis.signal.spectrum import Band, estimate_band

log = logging.getLogger(__name__)

_SPECTRUM_TRACES = 200
DEEPEST_TOW = 50.0  # metres
_KINDS = {"point": "as in field data", "line": "as in 2-D synthetics"}


class RecordedTraces(Protocol):
    """Traces as they were recorded, in files or in memory."""

    @property
    def survey(self) -> Survey:
        """The traces' positions and their recorded times."""

    @property
    def is_muted(self) -> bool:
        """Whether the first arrivals are known to have been removed."""

    def read(self, traces: Integers) -> Floats:
        """Read some traces into a new float32 (trace, time) array."""


@dataclass(frozen=True, eq=False)
class ArrayTraces:
    """Traces in an array. If that is mapped from a file, a rank reads only its own."""

    samples: np.ndarray
    survey: Survey
    is_muted: bool = False

    def read(self, traces: Integers) -> Floats:
        """Read some traces into a new float32 (trace, time) array."""
        return np.asarray(self.samples[traces], np.float32)


@dataclass(frozen=True, eq=False)
class Data:
    """A line's traces. In `survey`, time zero is the wavelet's centre and z = 0 is `level`."""

    survey: Survey
    recorded: RecordedTraces
    source: SourceKind
    conditioning: Conditioning
    level: float = 0.0

    @property
    def delay(self) -> float:
        """The recorded time of the wavelet's centre."""
        return self.recorded.survey.time.origin - self.survey.time.origin

    @property
    def is_muted(self) -> bool:
        """Whether the first arrivals are gone from what `read` gives."""
        return self.recorded.is_muted or self.conditioning.mute is not None

    @property
    def is_gained(self) -> bool:
        """Whether the data have AGC. Migration then undoes spreading twice, and needs balancing."""
        return self.conditioning.agc is not None

    def without_gain(self) -> "Data":
        """The line without its automatic gain control. Any mute and band-pass still apply."""
        return replace(self, conditioning=replace(self.conditioning, agc=None))

    def read(self, traces: Integers) -> Floats:
        """Some traces, conditioned, as (trace, time)."""
        return self.condition(self.recorded.read(traces), traces)

    def condition(self, samples: Floats, traces: Integers) -> Floats:
        """Mute, filter and gain samples that stand for these traces."""
        recorded = self.recorded.survey
        return self.conditioning(samples, recorded.time, offsets_of(recorded, traces))

    def band(self) -> Band:
        """The frequencies that the conditioned traces hold."""
        return estimate_band(self.some_traces(), self.survey.time.step)

    def ricker_frequency(self) -> float:
        """The peak of the Ricker wavelet that stands in if no wavelet is given."""
        return float(f"{self.band().centre:.3g}")

    def some_traces(self) -> Floats:
        """A seeded random choice of traces, not all dead. A regular one could hit one channel."""
        order = np.lexsort((receivers_of(self.survey), sources_of(self.survey)))
        shuffled = np.random.default_rng(0).permutation(order)
        for some in np.array_split(shuffled, -(-len(order) // _SPECTRUM_TRACES)):
            if np.ptp(traces := self.read(some), axis=1).any():
                return traces
        raise InputError("every trace is zero: check the data, and data.mute and data.bandpass")

    def on_time_datum(self, level: float | None) -> "Data":
        """The data with depths counted from the z of time zero, by default `time_datum`."""
        survey, level = on_time_datum(self.survey, level)
        return replace(self, survey=survey, level=level)

    def datum_fields(self, grid: LateralGrid) -> dict[str, Field]:
        """The dataset "time_zero" of a result in time, unless that is z = 0."""
        levels = grid.field(np.full(grid.n, self.level), unit="m")
        return {"time_zero": levels} if self.level else {}

    def refuse_gain(self) -> None:
        """Refuse automatic gain, for methods that fit the traces' amplitudes."""
        if self.is_gained:
            raise InputError(
                "no wavefield can fit data.agc: leave it out (fwi has misfit: correlation)"
            )


def time_datum(survey: Survey) -> float:
    """The z of time zero if no datum is named: 0 at sea, and on land the receivers' median."""
    shallowest = min(np.median(survey.source_z), np.median(survey.receiver_z))
    return 0.0 if 0 <= shallowest <= DEEPEST_TOW else float(np.median(survey.receiver_z))


def on_time_datum(survey: Survey, level: float | None) -> tuple[Survey, float]:
    """The survey with depths counted from z = `level`, by default `time_datum`; and that level."""
    if level is None:
        level = time_datum(survey)
        if level:
            log.info("time zero is at the receivers' median level, z = %g m", level)
    source_z, receiver_z = survey.source_z - level, survey.receiver_z - level
    return replace(survey, source_z=source_z, receiver_z=receiver_z), level


def source_kind(given: SourceKind | None, survey: Survey, default: SourceKind) -> SourceKind:
    """The kind of source: `given`, else the survey's, else `default`. In 3-D it must be point."""
    stated = survey.source_kind
    if survey.is_3d:
        if "line" in (given, stated):
            raise InputError("a 3-D survey has point sources: leave out `source`, or say point")
        return "point"
    kind = given or stated or default
    if given and stated and given != stated:
        log.warning(
            "data.source is %s, but the data were written for a %s source: one of the two turns "
            "the image's phase by 45 degrees", given, stated,
        )  # fmt: skip
    if given or stated:
        origin = "given" if given else "the data say"
        log.info("source: %s, as %s", kind, origin, extra=BRIEF_IN_A_STEP)
    else:
        log.info("source: %s is assumed, %s; data.source can say otherwise", kind, _KINDS[kind])
    return kind
