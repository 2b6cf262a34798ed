"""Where a velocity can be believed, in sentences, and what to try where it cannot."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.lateral import Slices
from hpcseis.estimation.mva.gathers.residual_moveout import ResidualMoveout
from hpcseis.picking.sampling import Sampling

Status = Literal["good", "partial", "failed"]

WELL, ROUGHLY = 0.025, 0.12  # the greatest relative uncertainty of each grade

_LEAST_GATHERS = 0.4  # share of them that must hold a flat reflection
_LEAST_FLAT = 0.2  # share of the events that stand out from the noise
_CLEAR = 0.3  # semblance; among all the velocities that were tried, chance can give less
_NEAR_BOUND = 0.03
_MOST = 0.7  # of the gathers, and of the area between the first and the last reflection
_SHORTEST_RUN = 0.4  # of the usual run of determined times, for a gather to count
_CURVED = 0.25  # periods of residual moveout
_FILLED = 0.9  # of a region that is named
_MOST_NAMED = 4

PROCESS_FIRST = "If the shots are still raw, use task process or auto."


@dataclass(frozen=True)
class Region:
    """A range of positions, and one of times or of depths, over which a velocity is determined."""

    x: tuple[float, float]
    t: tuple[float, float] | None = None
    z: tuple[float, float] | None = None
    y: tuple[float, float] | None = None

    def __str__(self) -> str:
        times = " to ".join(dict.fromkeys(f"{t:.3g}" for t in self.t or ()))
        down = f"t = {times} s" if times else f"z = {_span(self.z or ())} m"
        if self.y is None:
            return f"at {down} and x = {_span(self.x)} m"
        return f"at {down}, x = {_span(self.x)} m and y = {_span(self.y)} m"


def _span(ends: Iterable[float]) -> str:
    return " to ".join(dict.fromkeys(map(brief_number, ends)))


def brief_number(x: float) -> str:
    """A position as a sentence gives it: whole from 100 on, and else with three digits."""
    return f"{x:.0f}" if abs(x) >= 100 else f"{x:.3g}"


@dataclass(frozen=True)
class Verdict:
    """Whether a velocity can be believed, where it can, and what to try elsewhere."""

    status: Status
    well_determined: tuple[Region, ...]
    roughly_determined: tuple[Region, ...]
    advice: tuple[str, ...]

    @property
    def headline(self) -> str:
        """The verdict in one sentence."""
        if self.status == "failed":
            return "The velocity analysis failed: do not trust the velocity or the image."
        fine, coarse = (
            f"(uncertainty under {100 * g:g}% in RMS velocity)" for g in (WELL, ROUGHLY)
        )
        well, rough = listed(self.well_determined), f"{coarse} {listed(self.roughly_determined)}"
        if self.status == "good":
            return f"The velocity is well determined {fine} {well}."
        if self.well_determined:
            return (
                f"The velocity is well determined {fine} only {well}, and roughly determined "
                f"{rough}."
            )
        return f"The velocity is nowhere well determined, and only roughly determined {rough}."

    @property
    def sentences(self) -> list[str]:
        """The headline, and then the advice."""
        return [self.headline, *self.advice]

    def summary(self) -> dict[str, Any]:
        """The verdict as plain mappings and lists, from which `of_summary` makes it again."""
        given = asdict(self, dict_factory=lambda items: {k: v for k, v in items if v is not None})
        return dict(json.loads(json.dumps(given)), text=" ".join(self.sentences))

    @classmethod
    def of_summary(cls, summary: Mapping[str, Any]) -> "Verdict":
        """The verdict that a summary.json holds."""
        well, rough = (
            tuple(
                Region(**{name: tuple(ends) for name, ends in one.items()})
                for one in summary[grade]
            )
            for grade in ("well_determined", "roughly_determined")
        )
        return cls(summary["status"], well, rough, tuple(summary["advice"]))


def listed(regions: tuple[Region, ...]) -> str:
    """The first few regions, as part of a sentence."""
    more = len(regions) - _MOST_NAMED
    return "; ".join(map(str, regions[:_MOST_NAMED])) + f"; and in {more} more places" * (more > 0)


def judge(
    uncertainty: Floats,
    residual: ResidualMoveout,
    rms: Floats,
    bounds: tuple[float, float],
    multiples_below: float | None,
    multiples_from: float | None,
    sampling: Sampling,
) -> Verdict:
    """The verdict on a relative uncertainty and an RMS velocity, both on (gather, layer).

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
    multiples = [] if multiples_below is None else [_multiples_advice(multiples_below)]
    if multiples_from is not None and not multiples:
        multiples = [_remaining_advice(multiples_from)]
    if not (is_common(rough & is_clear) and is_flat.sum() >= _LEAST_FLAT * is_event.sum()):
        return Verdict("failed", (), (), tuple(multiples or [_failure_advice(is_common(is_clear))]))
    regions = _regions(well, sampling) if is_common(well & is_flat) else ()
    advice = _advice(between & ~well, between, residual, sampling)
    advice[:-1] = multiples or advice[:-1]
    is_wide = well[measured].any(axis=1).mean() >= _MOST and well.sum() >= _MOST * between.sum()
    is_good = regions and is_wide and not multiples
    status: Status = "good" if is_good else "partial"
    return Verdict(status, regions, _regions(rough, sampling), tuple(advice))


def _multiples_advice(time: float) -> str:
    return (
        f"The reflection at {time:.3g} s comes again at twice that time with the same velocity, as "
        "a multiple does. Below it the velocity may be far too low: remove the multiples with task "
        "process, or give a starting `velocity` with `mva.scan: false`."
    )


def _remaining_advice(time: float) -> str:
    return (
        f"Multiples remain from {time:.3g} s on. The velocity follows the faster primaries, but "
        "the multiples pull at it and show in the image: remove them with task process, or if that "
        "is done, set process.radon to true."
    )


def _failure_advice(has_flat_events: bool) -> str:
    if not has_flat_events:
        return (
            "No reflection lies flat and stands out from the noise. Look at the shots with "
            "`hpcseis plot`, and check that the offsets belong to their traces, and data.units, "
            "data.dt and mva.bounds. If the shots are still raw, use task process or auto."
        )
    return (
        "Events line up, but their moveout fits no velocity within mva.bounds. Check that "
        "the offsets belong to their traces, that no NMO was applied, and that the spread is not "
        "far shorter than the reflectors are deep."
    )


def _regions(determined: np.ndarray, sampling: Sampling) -> tuple[Region, ...]:
    """Runs or rectangles of gathers, each with the unbroken times that three in four have."""
    grid, layers = sampling.grid, sampling.layers.values
    first, last = np.array([_longest_run(column) for column in determined]).T
    counts = last - first + 1
    is_long = grid.unflattened(counts >= max(_SHORTEST_RUN * np.quantile(counts, 0.9), 1))
    regions, labels = [], ndimage.label(is_long)[0]
    for label, around in enumerate(ndimage.find_objects(labels), start=1):
        part = _trimmed(labels == label, around)
        own = grid.numbers(part)[is_long[part].ravel()]
        early, late = sorted(
            [np.quantile(layers[first[own]], 0.75), np.quantile(layers[last[own]], 0.25)]
        )
        spans = [
            (float(a.values[run][0]), float(a.values[run][-1]))
            for a, run in zip(grid.axes, part, strict=True)
        ]
        regions.append(Region(spans[0], (float(early), float(late)), None, *spans[1:]))
    return tuple(regions)


def _trimmed(flags: np.ndarray, part: Slices) -> Slices:
    """A rectangle less its emptiest edges, until nearly all of it has its flag set."""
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


def _advice(
    poor: np.ndarray, between: np.ndarray, residual: ResidualMoveout, sampling: Sampling
) -> list[str]:
    advice = []
    if poor.sum() > 0.1 * between.sum():
        weights = residual.evidence[poor]
        curved = np.abs(residual.moveout[poor]) > _CURVED * sampling.period
        if weights.mean() < 0.3:
            advice += [
                "Where it is less sure, reflections are few or weak. If the gathers look noisy "
                "there, try a narrower process.bandpass.",
                PROCESS_FIRST,
            ]
        elif np.average(curved, weights=weights) > 0.25:
            advice.append(
                "Where it is less sure, events are still curved. Try more mva.knots or a lower "
                "mva.smoothness. If they stay curved, suspect multiples, statics, or a velocity "
                "that changes sideways too quickly for time migration."
            )
        else:
            advice.append(
                "Where it is less sure, events are flat but say little: they are weak or far "
                "apart, the spread is short for their depth, or the velocity changes quickly. "
                "Longer offsets, or a starting `velocity` from a well, would help."
            )
    times = sampling.layers.values[between.mean(axis=0) >= between.mean(axis=0).max() / 2]
    spans = (
        f"{a.name} = {brief_number(a.origin)} to {brief_number(a.last)} m"
        for a in sampling.grid.axes
    )
    advice.append(
        f"Above {times[0]:.3g} s, below {times[-1]:.3g} s and outside {' or '.join(spans)} no "
        "reflection has the offsets to hold the velocity, and it is extrapolated."
    )
    return advice


def rounded(value: float, digits: int) -> str:
    """A number with so many significant digits, as a sentence gives it."""
    return f"{float(f'{value:.{digits}g}'):g}"
