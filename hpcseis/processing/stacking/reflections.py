"""The measure of reflection signal, by band and by time, from the data alone.

The near and the far offsets of each midpoint gather are corrected for normal moveout (NMO), and
stacked apart. The two stacks share no trace, and only a reflection is at the same time in both.
Their correlation is therefore the share of a stack's power that is reflections. The velocity is
fitted on alternate blocks of midpoints and scored on the others, so that it cannot fit noise.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats, Integers, interpolate, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places, sampled
from hpcseis.core.geometry.survey import Survey, midpoints_of
from hpcseis.medium.water import WaterLayer
from hpcseis.picking import scan
from hpcseis.picking.competing_multiples import without_multiples
from hpcseis.picking.sampling import Sampling
from hpcseis.processing.stacking.moveout import (
    Traces,
    in_whole_lanes,
    live_offset,
    nmo_sums,
    scan_sums,
)
from hpcseis.signal.filters import bandpass_response, padded_length
from hpcseis.signal.levelling import levelled
from hpcseis.signal.short_time import ShortTimeTransform
from hpcseis.signal.significance import FEWEST_BLOCKS, standard_error
from hpcseis.signal.spectrum import estimate_band

_BLOCKS = 16  # of midpoints
_GATHER_TRACES, _MOST_JOINED = 16, 4  # bins are joined until a gather has so many traces
_MOST_SAMPLES = 1_200_000  # in all the gathers; this bounds the cost of one measurement
_WINDOW_PERIODS, _LEVELLING_PERIODS = 8, 2
_FEWEST_PERIODS = 4  # the fewest periods of a reflection that the record must hold
_HIGHEST = 4.0  # times the reflections' dominant frequency: no signal is looked for above it
_SAMPLES_PER_PERIOD = 10
_OCTAVE = (0.5, 0.75, 1.35, 2.0)  # the corners of a search band, over its centre
_DYNAMIC_RANGE = 1e-6  # of the peak power: whitening raises nothing that is fainter
_LEAST_WEIGHT = 0.1  # the weight of a band with no signal, which must still be measured
_BAND_RATIO = 1.7  # between the centres of neighbouring search bands
_FEW = 300  # traces, which are enough for a mean spectrum
_SILENT = 0.01  # of the mean power: a window with less shows nothing
_RESCAN = 1.15  # the factor by which a step may change the velocity
_SIGNIFICANT = 3.0  # standard errors


@dataclass(frozen=True, eq=False)
class TrialGathers:
    """Some of a line's traces, in the midpoint gathers on which reflections are measured."""

    survey: Survey  # of the traces
    gather: Integers  # (trace,)
    places: Places  # (gather,)
    below_datum: Floats  # (trace,) the seconds by which the stations lie under time zero
    water: WaterLayer | None

    @staticmethod
    def choose(survey: Survey, bins: LateralGrid) -> tuple[Integers, Integers]:
        """The rows of a survey that make its fullest gathers, and the gather of each."""
        column, distance = bins.nearest(midpoints_of(survey)), np.abs(survey.offset)
        fold = np.bincount(column)
        usual = np.quantile(fold[fold > 0], 0.75)
        joined = int(np.clip(np.ceil(_GATHER_TRACES / usual), 1, _MOST_JOINED))
        gather = np.unique(column // joined, return_inverse=True)[1]
        is_far = distance > np.median(distance)
        lesser = np.minimum(np.bincount(gather, is_far), np.bincount(gather, ~is_far))
        full = np.flatnonzero(lesser >= max(lesser.max() / 2, 1))
        size = survey.time.n * np.bincount(gather)[full].sum()
        full = full[spread_indices(len(full), -(-len(full) * _MOST_SAMPLES // max(size, 1)))]
        rows = np.flatnonzero(np.isin(gather, full))
        return rows, np.searchsorted(full, gather[rows])

    @cached_property
    def distance(self) -> Floats:
        """Each trace's absolute offset."""
        return np.abs(self.survey.offset)

    @cached_property
    def half(self) -> Integers:
        """The stack of each trace: twice its gather's number, and one more if it is far."""
        return 2 * self.gather + (self.distance > np.median(self.distance))

    @cached_property
    def block(self) -> Integers:
        """The block of each gather."""
        count = len(self.places)
        return np.arange(count) * min(_BLOCKS, count) // count

    def sampling(self, period: float) -> Sampling:
        """The times at which reflections of a period are measured."""
        record, length = self.survey.time, padded_length(self.survey.time.n)
        wanted = int(length * record.step * _SAMPLES_PER_PERIOD / period)
        step = record.step * length / min(fft.next_fast_len(max(wanted, 8), real=True), length)
        t = Axis.covering("t", 0, max(record.last, step), step)
        return Sampling(LateralGrid(Axis("x", 1, 1)), t, period, float(self.distance.max()))

    def levelled(self, spectra: np.ndarray, sampling: Sampling) -> Traces:
        """The traces that have these spectra, levelled, at the step of a `sampling`."""
        record, length, step = self.survey.time, padded_length(self.survey.time.n), sampling.t.step
        shorter = round(length * record.step / step)
        kept = fft.irfft(spectra, shorter)[:, : max(record.n * shorter // length, 1)]
        samples = np.zeros((len(kept), kept.shape[1] + 3), np.float32)
        samples[:, 1:-2] = levelled(kept, _LEVELLING_PERIODS * sampling.period / step)
        first = np.full(len(kept), 1 - record.origin / step)
        return Traces(samples, self.distance, self.below_datum / step, first, self.half)

    def by_block(self, values: Floats) -> Floats:
        """Sum (gather, ...) into (block, ...)."""
        starts = np.flatnonzero(np.diff(self.block, prepend=-1))
        return np.add.reduceat(values, starts, dtype=float)


@dataclass(frozen=True, eq=False)
class Reflections:
    """The reflection signal of some gathers. Each sum is (block, window, frequency)."""

    cross: Floats  # the near stack times the far one
    near: Floats  # the near stack's power
    far: Floats
    power: Floats  # the whole stack's power, without the whitening that the other three had
    times: Floats  # of the windows
    frequency: Floats
    layers: Floats  # the centres of the time windows of `velocity`
    velocity: Floats  # RMS

    def state(self) -> dict[str, Floats]:
        """The mapping that a checkpoint keeps, whose keys are this class's fields."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def correlation(self, blocks: np.ndarray | slice = slice(None)) -> Floats:
        """The share of reflections in a stack of half the offsets, as (window, frequency)."""
        cross, near, far = (one[blocks].sum(axis=0) for one in (self.cross, self.near, self.far))
        size = np.sqrt(near * far)
        return cross / (size + _SILENT * size.mean() + 1e-300)

    def signal_band(self, blocks: np.ndarray | slice = slice(None)) -> float:
        """The bandwidth in hertz that reflections fill, which no single-trace filter changes."""
        return float(self.correlation(blocks).mean(axis=0).sum() * self.frequency[1])

    def resolved_band(self, blocks: np.ndarray | slice = slice(None)) -> float:
        """The width of the flat and noiseless band that would show the beds as well as this stack.

        It is the stack's squared correlation with a white reflectivity, times the Nyquist
        frequency. At best, after a perfect filter, it reaches the `signal_band`.
        """
        power = self.power[blocks].sum(axis=0)
        share = ndimage.uniform_filter(self.correlation(blocks), 3, mode="nearest")
        amplitude = np.sum(np.sqrt(np.maximum(share, 0) * power), axis=1)
        return float(np.mean(amplitude**2 / (power.sum(axis=1) + 1e-300)) * self.frequency[1])

    def jackknife(self, score: "Score") -> Floats:
        """A score with each block left out in turn, from which its standard error follows."""
        return np.array([score(self, kept) for kept in ~np.eye(len(self.cross), dtype=bool)])

    @property
    def is_testable(self) -> bool:
        """Whether there are enough blocks of midpoints to give a score a standard error."""
        return len(self.cross) >= FEWEST_BLOCKS

    @cached_property
    def is_found(self) -> bool:
        """Whether there are more reflections than noise would give by chance.

        An event that fills the record with a few cycles is only a mute's edge or a drift.
        """
        error = standard_error(self.jackknife(Reflections.signal_band))
        is_short = _FEWEST_PERIODS * self.period < self.layers[-1]
        return self.signal_band() > _SIGNIFICANT * error and is_short

    @cached_property
    def by_frequency(self) -> Floats:
        """The correlation over all times, where the windows with most reflections count most."""
        share = self.correlation()
        mean = np.average(share, 0, np.maximum(share.mean(axis=1), 0) + 1e-12)
        return np.maximum(ndimage.uniform_filter1d(mean, 3, mode="nearest"), 0)

    @cached_property
    def period(self) -> float:
        """The reflections' dominant period, weighted so that loud noise cannot set it."""
        energy = np.cumsum(self.by_frequency**3 * np.sqrt(self.power.sum(axis=(0, 1))) + 1e-300)
        edges = self.frequency + self.frequency[1] / 2
        return 1 / max(float(np.interp(0.5, energy / energy[-1], edges)), self.frequency[1])

    def stretch(self, distance: Floats) -> Floats:
        """The mean factor by which NMO stretches live traces at each `distance`, in each window."""
        rms, t = self.rms(self.times)[:, None], self.times[:, None]
        is_live = distance <= np.maximum(0.9 * live_offset(rms, t), distance.min())
        return np.asarray(np.mean(np.hypot(1, distance / (rms * t)), axis=1, where=is_live))

    def rms(self, t: Floats) -> Floats:
        """The RMS velocity at some times."""
        return np.interp(t, self.layers, self.velocity)


Score = Callable[[Reflections, np.ndarray | slice], float]


def find_reflections(traces: Floats, gathers: TrialGathers) -> Reflections:
    """Search every band and every velocity, and measure what stands out most."""
    record, spectra = gathers.survey.time, _spectra(traces)
    frequency = fft.rfftfreq(padded_length(record.n), record.step)
    highest = min(0.25 / record.step, estimate_band(levelled(traces[:_FEW], 20), record.step).high)
    lowest = min(_WINDOW_PERIODS / (record.n * record.step), highest)
    found = []
    count = np.log(highest / lowest) // np.log(_BAND_RATIO) + 1
    for centre in highest / _BAND_RATIO ** np.arange(count):
        sampling = gathers.sampling(1 / centre)
        response = bandpass_response(frequency / centre, _OCTAVE).astype(np.float32)
        banded = gathers.levelled(spectra * response, sampling)
        velocities = scan.trial_velocities(*scan.widest_bounds(sampling), scan.COARSE_RATIO)
        slowness, path = _held_out_slowness(banded, gathers, velocities, sampling)
        found.append(_measured(banded, banded, slowness, path, gathers, sampling))
    best = max(found, key=lambda one: (one.is_found, _in_own_band(one)))
    return measure(traces, gathers, best)


def _in_own_band(found: Reflections) -> float:
    """The hertz of signal in a search band, without what leaks past its edges."""
    spectrum = found.power.sum(axis=(0, 1))
    share = found.correlation().mean(axis=0)
    return float(share @ spectrum / (spectrum.max() + 1e-300) * found.frequency[1])


def measure(
    traces: Floats, gathers: TrialGathers, guide: Reflections, velocity: Field | None = None
) -> Reflections:
    """Measure the reflections near those of a `guide`, which sets the windows and the weights.

    The velocity is fitted anew, unless that of the whole line is given.
    """
    record, spectra = gathers.survey.time, _spectra(traces)
    sampling = gathers.sampling(guide.period)
    response = emphasis(traces[spread_indices(len(traces), _FEW)], record, guide, _LEAST_WEIGHT)
    white = gathers.levelled(spectra * response, sampling)
    if velocity is None:
        bounds = guide.velocity.min() / _RESCAN, guide.velocity.max() * _RESCAN
        velocities = scan.trial_velocities(*bounds, scan.FINE_RATIO)
        slowness, path = _held_out_slowness(white, gathers, velocities, sampling, guide)
    else:
        grid = LateralGrid.leading(velocity.axes)
        rms = sampled(velocity, grid, sampling.windows)
        rms = _at_places(grid, rms, gathers.places)
        slowness, path = _slowness(rms, sampling), rms.mean(axis=0)
    plain = gathers.levelled(spectra, sampling)
    return _measured(white, plain, slowness, path, gathers, sampling)


def _at_places(grid: LateralGrid, values: Floats, places: Places) -> Floats:
    """A (column, ...) array at some places: linear along a line, and the nearest over an area."""
    if grid.is_3d:
        return values[grid.nearest(places)]
    return interpolate(values, grid.x.values, np.real(places), 0)


def _spectra(traces: Floats) -> np.ndarray:
    """The spectra of traces that have each been scaled to a peak of one."""
    peaks = np.abs(traces).max(axis=1, keepdims=True)
    return fft.rfft(traces / np.where(peaks > 0, peaks, 1), padded_length(traces.shape[1]))


def emphasis(traces: Floats, record: Axis, guide: Reflections, floor: float = 0.0) -> Floats:
    """The zero-phase filter that whitens some traces, and then favours the band of the reflections.

    It is given at the frequencies of a padded trace. A band with no signal has the weight `floor`.
    """
    frequency = fft.rfftfreq(padded_length(record.n), record.step)
    power = np.abs(_spectra(traces)) ** 2
    power = np.mean(power / (power.sum(axis=1, keepdims=True) + 1e-30), axis=0, dtype=float)
    logarithm = np.log(power + _DYNAMIC_RANGE * power.max() + 1e-30)
    whitening = np.exp(-ndimage.gaussian_filter1d(logarithm, guide.frequency[1] / frequency[1]) / 2)
    share = np.interp(frequency, guide.frequency, guide.by_frequency, right=0)
    return np.asarray((floor + share / (share.max() or 1)) * whitening, np.float32)


def _held_out_slowness(
    traces: Traces,
    gathers: TrialGathers,
    velocities: Floats,
    sampling: Sampling,
    guide: Reflections | None = None,
) -> tuple[Floats, Floats]:
    """Each gather's slowness as fitted on the other blocks, and the velocity fitted on them all."""
    t, count = sampling.t, len(gathers.places)
    cross, energy = np.zeros((2, 2, len(velocities), t.n))
    for block in range(gathers.block[-1] + 1):
        own = np.flatnonzero(gathers.block == block)
        rows = np.flatnonzero(gathers.block[gathers.gather] == block)
        part = Traces._make(one[rows] for one in traces)
        part = part._replace(column=gathers.gather[rows] - own[0])
        stacks, squares = (one[..., : t.n] for one in scan_sums(part, len(own), velocities, t))
        energy[block % 2] += squares.sum(axis=0)
        cross[block % 2] += np.einsum("gvt,gvt->vt", stacks, stacks)
    panels = scan.coherence_by_window(cross - energy, energy, len(traces.column) // count, sampling)
    # A slow wave is alike on the few offsets that the stretch mute leaves of it.
    live = live_offset(velocities[:, None], sampling.windows.values) / sampling.spread
    panels *= np.minimum(live, 1)
    if guide is not None:
        away = np.log(velocities[:, None] / guide.rms(sampling.windows.values)) / np.log(_RESCAN)
        panels *= np.exp(-(away**2))
    elif gathers.water is not None:
        middle = np.full(2, gathers.places[count // 2])
        panels = without_multiples(panels, velocities, sampling, middle, gathers.water)[0]
    paths = np.array([scan.best_path(panel, velocities, sampling).rms for panel in panels])
    whole = scan.best_path(panels.mean(axis=0), velocities, sampling).rms
    return _slowness(paths[1 - gathers.block % 2], sampling), whole


def _slowness(rms: Floats, sampling: Sampling) -> Floats:
    """Convert (gather, window) velocities to samples per metre, for both stacks of each gather."""
    t = sampling.t
    values = interpolate(rms, sampling.windows.values, in_whole_lanes(t).values, 1)
    return np.repeat(1 / (values * t.step), 2, axis=0).astype(np.float32)


def _measured(
    white: Traces,
    plain: Traces,
    slowness: Floats,
    velocity: Floats,
    gathers: TrialGathers,
    sampling: Sampling,
) -> Reflections:
    t = sampling.t
    transform = ShortTimeTransform(t, _WINDOW_PERIODS * sampling.period)
    inside = (transform.frames.values > 0) & (transform.frames.values < t.last)
    inside[transform.frames.n // 2] = True
    halves = transform.forward(nmo_sums(white, slowness)[0][:, : t.n])[:, inside]
    stacks = nmo_sums(plain, slowness)[0][:, : t.n]
    whole = transform.forward(stacks[::2] + stacks[1::2])[:, inside]
    near, far = halves[::2], halves[1::2]
    pairs = (near, far), (near, near), (far, far), (whole, whole)
    cross, near, far, power = (gathers.by_block((one * other.conj()).real) for one, other in pairs)
    cross[..., transform.frequencies * sampling.period > _HIGHEST] = 0
    times, windows = transform.frames.values[inside], sampling.windows.values
    return Reflections(cross, near, far, power, times, transform.frequencies, windows, velocity)
