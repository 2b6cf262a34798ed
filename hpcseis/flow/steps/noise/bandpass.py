"""The step that keeps the band in which there are reflections."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import model_validator
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey
from hpcseis.flow.checks import check_frequency
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.sample import Sample, trial_gathers
from hpcseis.flow.step import Candidate, Entry, Step, nothing
from hpcseis.io.maps.frame import Frame
from hpcseis.io.tables.processing import band_sheet, read_bands
from hpcseis.job.data.section import Corners
from hpcseis.processing.shot.band import BandPass, band_edges, with_ramps
from hpcseis.processing.stacking.reflections import Reflections, TrialGathers, measure
from hpcseis.settings.switches import FlowStepSettings
from hpcseis.settings.tables import GivenTable, is_table
from hpcseis.signal.shot import live_traces
from hpcseis.signal.spectrum import estimate_band

_SHARES = (0.15, 0.35)  # where a wide and a narrow band end, as shares of the peak correlation
_NARROWEST = 0.5  # least upper edge, over that of all times: a late window may have no reflection
_MUCH = 0.05  # share of the energy from which a filter is preferred to none
_TIMES, _MOST_PLACES = 3, 4  # times and places at which the corners are set
_SPREADS_APART = 2  # the least distance between places, so that they share no shots


class BandpassStep(FlowStepSettings):
    """A zero-phase filter, by its four corners in hertz.

    Or give a `table` of time and four corners, which on a line may change with x or CDP too.
    """

    corners: Corners | None = None
    table: GivenTable | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare list of numbers is the `corners`. A name, or a list of rows, is the `table`."""
        if is_table(value):
            return {"table": value}
        return super().expand({"corners": value} if isinstance(value, list | tuple) else value)

    @model_validator(mode="after")
    def _has_one_form(self) -> "BandpassStep":
        if self.corners and self.table is not None:
            raise ValueError("a `table` replaces `corners`: give one or the other")
        return self

    def band(self, survey: Survey | None, frame: Frame) -> BandPass | None:
        """The filter that these settings give; None if they leave it to the data."""
        if self.table is not None:
            return read_bands(self.table, survey, frame)
        return BandPass.constant(self.corners) if self.corners else None


def _candidates(line: WorkingLine, facts: LineFacts, settings: BandpassStep) -> list[Candidate]:
    none = nothing("no narrower band shows the reflections better")
    if given := settings.band(facts.survey, facts.frame):
        bands = [given]
    elif facts.signal is not None:
        places, found = _along_the_line(line, facts, facts.signal)
        bands = [band for share in _SHARES if (band := _band(found, places, share, facts))]
    else:
        bands = []
    if not bands and (facts.occupied or not settings.optional):
        bands = [line.on_sample(lambda sample: _of_the_spectrum(sample, facts))]
    filters = [
        Candidate(
            str(band), band, {"occupied": None}, keys={"table": band_sheet(band, facts.frame)}
        )
        for band in bands
    ]
    # Whitening has raised the noise on either side of the band, which must then go.
    if facts.occupied and (facts.is_spiked or facts.signal is None):
        return [*filters, none]
    # The stack hides hiss from the score, but the band's edges have shown that it is noise.
    if bands and not given and line.on_sample(lambda one: _takes_much(bands[0], one)):
        return [*filters, none]
    return [none, *filters]


def _takes_much(band: BandPass, sample: Sample) -> bool:
    """Whether a filter removes much of the sample's energy, after a gain of t."""
    t = sample.shots[0].time.values
    taken = [
        np.var(t * (band(one).traces - one.traces)) / np.var(t * one.traces) for one in sample.shots
    ]
    return bool(np.median(taken) > _MUCH)


def _of_the_spectrum(sample: Sample, facts: LineFacts) -> BandPass:
    """A filter to the band that the traces had before whitening, for lines with no reflections."""
    band = estimate_band(live_traces(sample.shots), facts.survey.time.step)
    low, high = np.array(facts.occupied or (band.low, band.high))
    return BandPass.constant(tuple(with_ramps(low, high)))


def _along_the_line(
    line: WorkingLine, facts: LineFacts, guide: Reflections
) -> tuple[Floats, list[Reflections]]:
    """The reflections of a few stretches of the line, each in the line's own stacking velocity."""
    survey, reader = facts.survey, line.stored()
    count = int(np.ptp(survey.midpoint) / (_SPREADS_APART * facts.model.spread))
    count = 1 if survey.is_3d else int(np.clip(count, 1, _MOST_PLACES))
    stretches = np.array_split(np.argsort(survey.midpoint, kind="stable"), count)
    scanned = line.scanned(facts)

    def measured() -> list[Any]:
        def of_stretch(traces: np.ndarray) -> Any:
            rows, gather = TrialGathers.choose(survey[traces], facts.bins)
            if not len(rows) or not (samples := reader.traces(traces[rows])).any():
                return guide.state()
            velocity = scanned.velocity if scanned.bounds else None
            gathers = trial_gathers(facts, traces[rows], gather)
            return measure(samples, gathers, guide, velocity).state()

        return line.team.map(of_stretch, stretches)

    found = [Reflections(**state) for state in line.remembered("stretches", measured)]
    return np.array([survey.midpoint[traces].mean() for traces in stretches]), found


def _band(
    found: Sequence[Reflections], places: Floats, share: float, facts: LineFacts
) -> BandPass | None:
    """The filter that ends, at each place and time, where the signal has fallen to a `share`.

    The measure sees the traces as NMO has stretched them, and the filter acts before that.
    """
    places = places[[one.is_found for one in found]]
    if not (found := [one for one in found if one.is_found]):
        return None
    distance = np.abs(facts.raw_shot.offset)
    edges = np.empty((len(found), _TIMES, 2))
    times = found[0].times[-1] * (np.arange(_TIMES) + 0.5) / _TIMES
    for own, one in zip(edges, found, strict=True):
        whole = band_edges(one.frequency, one.by_frequency, share * one.by_frequency.max())
        for number, time in enumerate(times):
            near = np.maximum(1 - np.abs(one.times - time) / (times[1] - times[0]), 0) + 1e-9
            signal = ndimage.gaussian_filter1d(np.average(one.correlation(), 0, near), 1.5)
            is_clear = signal.max() > one.by_frequency.max() / 4
            own[number] = (
                band_edges(one.frequency, signal, share * signal.max()) if is_clear else whole
            )
        own[:, 1] = np.maximum(own[:, 1], _NARROWEST * whole[1])
        own[:, 1] *= np.interp(times, one.times, one.stretch(distance))
    # The earth only takes high frequencies away. Early ones are less well measured, since few
    # offsets are left there.
    high = np.maximum.accumulate(edges[:, ::-1, 1], axis=1)[:, ::-1]
    # A window cannot tell lower frequencies apart. They stay, unless spiking has raised them.
    lowest = found[0].frequency[2]
    low = np.where(edges[..., 0] > lowest, edges[..., 0], lowest * facts.is_spiked)
    return BandPass(with_ramps(low, high), times, places)


def _check(facts: LineFacts, settings: BandpassStep, earlier: Sequence[Entry]) -> None:
    if band := settings.band(facts.survey, facts.frame):
        check_frequency(band.corners[..., 0].max(), facts)
    if settings.corners is None:
        return
    for one in (one for one in earlier if not one.settings.optional):
        other = one.settings.corners if isinstance(one.settings, BandpassStep) else None
        if other and (other[3] <= settings.corners[0] or settings.corners[3] <= other[0]):
            raise InputError(
                f"it passes none of the {other[0]:g} to {other[3]:g} Hz that {one.label} leaves: "
                "make the two bands overlap"
            )


STEP = Step(
    "bandpass", BandpassStep, [8, 14, 55, 70], _candidates,
    acts_on="line", score=Reflections.resolved_band, check=_check, removes_noise=True,
)  # fmt: skip
