"""How well a near-surface model fits its first breaks, and how far its depths can be trusted."""

from collections.abc import Iterator, Mapping

import numpy as np

from hpcseis.analysis.verdict import rounded
from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.refraction.picks import FirstBreaks
from hpcseis.tomography.verdict import DepthVerdict, regions_of

_LAYERED = 1.5  # the least ratio of the velocities at the deepest rays and at the ground
_CONTOURS = 0.5, 0.8  # of the way between those two, by ratio


def judged(picks: FirstBreaks, predicted: Floats, fields: Mapping[str, Field]) -> DepthVerdict:
    """The verdict on the model of these `fields`."""
    method, kept = "refraction tomography", picks.is_picked
    off = np.abs(picks.time - predicted)[kept]
    fitted, share = float(np.mean(off < 2 * picks.error[kept])), float(kept.mean())
    if share < 0.3 or fitted < 0.5 or np.median(off) > 0.1 * np.median(picks.time[kept]):
        why = (
            f"The model fits {fitted:.0%} of the first breaks, which {share:.0%} of the traces "
            "have. Look at the picks in the report, and check the positions and time zero."
        )
        return DepthVerdict("failed", (), (), (why,), method)
    top, base = fields["surface"], fields["base"].values
    where = regions_of(base > top.values, top.axes[0].values, top.values, base)
    advice = [
        *_uncertainty_in_words(fields),
        "Other models fit the picks as well, so trust the layering more than any small body. First "
        "breaks cannot see a slow layer under a faster one, which would put all below it too deep.",
    ]
    if len(picks.survey.shots) < 3:
        advice.insert(0, "With fewer than three shots, a dip and a change of velocity look alike.")
    elif share > 0.7 and fitted > 0.85:
        return DepthVerdict("good", where, where, tuple(advice), method)
    else:
        doubt = (
            f"It fits {fitted:.0%} of the picks, which {share:.0%} of the traces have: look at "
            "them in the report, mend a copy of picks.txt, and give that as refraction.picks."
        )
        advice.insert(0, doubt)
    return DepthVerdict("partial", (), where, tuple(advice), method)


def is_seen(fields: Mapping[str, Field]) -> np.ndarray:
    """Which samples of a model lie between the ground and the deepest rays."""
    z, top, base = fields["velocity"].axes[1], fields["surface"].values, fields["base"].values
    return (z.values > top[:, None] - z.step / 2) & (z.values <= base[:, None])


def contour_depths(fields: Mapping[str, Field], column: int, speed: float) -> list[float]:
    """The least, the likely and the greatest depth under the ground at which `speed` is reached.

    One that lies under the deepest rays is infinite.
    """
    seen = is_seen(fields)[column]
    velocity = fields["velocity"].values[column, seen]
    factor = np.exp(fields["uncertainty"].values[column, seen] / velocity)
    depths = np.maximum(
        fields["velocity"].axes[1].values[seen] - fields["surface"].values[column], 0
    )
    return [
        float(np.interp(speed, np.maximum.accumulate(velocity * one), depths, right=np.inf))
        for one in (factor, 1, 1 / factor)
    ]


def _uncertainty_in_words(fields: Mapping[str, Field]) -> Iterator[str]:
    velocity, seen = fields["velocity"], is_seen(fields)
    if not (lit := np.flatnonzero(seen.sum(axis=1) > 1)).size:
        return
    share = np.median((fields["uncertainty"].values / velocity.values)[seen])
    yield f"The velocity at any one point is uncertain by about {share:.0%}."
    column = int(lit[len(lit) // 2])
    profile = velocity.values[column, seen[column]]
    if profile.max() < _LAYERED * profile[0]:
        return
    speeds = profile[0] * (profile.max() / profile[0]) ** np.array(_CONTOURS)
    contours = [_contour_in_words(fields, column, float(rounded(one, 2))) for one in speeds]
    x = f"{velocity.axes[0].values[column]:.0f}"
    yield f"Under the ground at x = {x} m it reaches {'; and '.join(contours)}."


def _contour_in_words(fields: Mapping[str, Field], column: int, speed: float) -> str:
    least, likely, most = (rounded(one, 2) for one in contour_depths(fields, column, speed))
    deepest = "below the deepest rays" if most == "inf" else f"{most} m"
    return f"{speed:g} m/s at {likely} m, or anywhere from {least} m to {deepest}"
