"""Judges a velocity analysis: where its velocity is determined, and why it is not elsewhere."""

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.lateral import Slices
from hpcseis.estimation.mva.gathers.residual_moveout import ResidualMoveout
from hpcseis.estimation.verdict.record import Advice, Region, Status, Verdict
from hpcseis.estimation.verdict.wording import ROUGHLY, WELL
from hpcseis.picking.sampling import Sampling

_LEAST_GATHERS = 0.4  # share of the gathers that must hold a flat reflection
_LEAST_FLAT = 0.2  # share of the significant events that must be flat
_CLEAR = 0.3  # semblance; among all the velocities that were tried, chance can give less
_NEAR_BOUND = 0.03
_MOST = 0.7  # share of the gathers, and of the area between reflections, for a good verdict
_SHORTEST_RUN = 0.4  # share of the usual run of determined times that a gather must have
_CURVED = 0.25  # periods of residual moveout
_FILLED = 0.9  # share of a named region that must be determined


def judge(
    uncertainty: Floats,
    residual: ResidualMoveout,
    rms: Floats,
    bounds: tuple[float, float],
    multiples_below: float | None,
    multiples_from: float | None,
    sampling: Sampling,
) -> Verdict:
    """The verdict on a relative uncertainty and an RMS velocity, both on (gather, window).

    The velocity seems to follow the multiples of a reflection at the time `multiples_below`. It has
    passed over those that begin at `multiples_from`.
    """
    measured = sampling.measured
    is_event = (residual.evidence >= 0.5) & measured[:, None]
    is_flat = is_event & (np.abs(residual.moveout) < _CURVED * sampling.period)
    is_free = (rms > (1 + _NEAR_BOUND) * bounds[0]) & (rms < (1 - _NEAR_BOUND) * bounds[1])
    above, below = (np.maximum.accumulate(is_flat[:, ::way], 1)[:, ::way] for way in (1, -1))
    between = above & below
    well, rough = (between & is_free & (uncertainty <= grade) for grade in (WELL, ROUGHLY))

    def is_common(flags: np.ndarray) -> bool:
        return bool(flags[measured].any(axis=1).mean() >= _LEAST_GATHERS)

    is_clear = is_flat & (residual.semblance > _CLEAR)
    causes = {"follows_multiples": multiples_below, "multiples_remain": multiples_from}
    multiples = [Advice(code, time=time) for code, time in causes.items() if time is not None][:1]
    if not (is_common(rough & is_clear) and is_flat.sum() >= _LEAST_FLAT * is_event.sum()):
        cause = Advice("moveout_out_of_bounds" if is_common(is_clear) else "no_flat_reflection")
        return Verdict("failed", advice=tuple(multiples or [cause]))
    regions = _regions(well, sampling) if is_common(well & is_flat) else ()
    doubts = multiples or _why_less_sure(between & ~well, between, residual, sampling)
    is_wide = well[measured].any(axis=1).mean() >= _MOST and well.sum() >= _MOST * between.sum()
    is_good = regions and is_wide and not multiples
    status: Status = "good" if is_good else "partial"
    advice = *doubts, _extrapolated(between, sampling)
    return Verdict(status, regions, _regions(rough, sampling), advice)


def _regions(determined: np.ndarray, sampling: Sampling) -> tuple[Region, ...]:
    """Group determined gathers into regions, with the times that three in four of them share."""
    grid, times = sampling.grid, sampling.windows.values
    first, last = np.array([_longest_run(column) for column in determined]).T
    counts = last - first + 1
    is_long = grid.unflattened(counts >= max(_SHORTEST_RUN * np.quantile(counts, 0.9), 1))
    regions, labels = [], ndimage.label(is_long)[0]
    for label, around in enumerate(ndimage.find_objects(labels), start=1):
        part = _trimmed(labels == label, around)
        own = grid.numbers(part)[is_long[part].ravel()]
        ends = np.quantile(times[first[own]], 0.75), np.quantile(times[last[own]], 0.25)
        early, late = sorted(ends)
        spans = [
            (float(a.values[run][0]), float(a.values[run][-1]))
            for a, run in zip(grid.axes, part, strict=True)
        ]
        regions.append(Region(spans[0], (float(early), float(late)), None, *spans[1:]))
    return tuple(regions)


def _trimmed(flags: np.ndarray, part: Slices) -> Slices:
    """Trim the emptiest edges off a rectangle, until nearly all of it has its flag set."""
    while flags[part].mean() < _FILLED:
        smaller = (
            (*part[:k], slice(run.start + first, run.stop - 1 + first), *part[k + 1 :])
            for k, run in enumerate(part)
            for first in (0, 1)
            if run.stop - run.start > 1
        )
        part = max(smaller, key=lambda one: flags[one].mean())
    return part


def _longest_run(flags: np.ndarray) -> tuple[int, int]:
    runs = [run for (run,) in ndimage.find_objects(ndimage.label(flags)[0])]
    longest = max(runs, key=lambda run: run.stop - run.start, default=slice(0, 0))
    return longest.start, longest.stop - 1


def _why_less_sure(
    poor: np.ndarray, between: np.ndarray, residual: ResidualMoveout, sampling: Sampling
) -> list[Advice]:
    """The likely cause, if much of the area `between` the reflections is poorly determined."""
    if poor.sum() <= 0.1 * between.sum():
        return []
    weights = residual.evidence[poor]
    if weights.mean() < 0.3:
        return [Advice("weak_reflections"), Advice("process_first")]
    is_curved = np.abs(residual.moveout[poor]) > _CURVED * sampling.period
    are_curved = np.average(is_curved, weights=weights) > 0.25
    return [Advice("curved_events" if are_curved else "little_moveout")]


def _extrapolated(between: np.ndarray, sampling: Sampling) -> Advice:
    times = sampling.windows.values[between.mean(axis=0) >= between.mean(axis=0).max() / 2]
    extent = {axis.name: [axis.origin, axis.last] for axis in sampling.grid.axes}
    return Advice("extrapolated", first=times[0], last=times[-1], extent=extent)
