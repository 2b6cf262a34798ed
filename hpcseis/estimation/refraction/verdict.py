"""How well a near-surface model fits its first breaks, and how far its depths can be trusted."""

from collections.abc import Iterator, Mapping

import numpy as np

from hpcseis.core.field import Field
from hpcseis.estimation.mva.verdict import brief_number, rounded
from hpcseis.estimation.refraction.contours import Contour, is_seen, main_contours, top_and_bottom
from hpcseis.estimation.refraction.inversion import Fit
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.tomography.verdict import DepthVerdict, regions_of

_METHOD = "refraction tomography"
_MOST_MISFIT = 0.1  # of the median time
_ON_FLOOR = 0.3  # share of the picks' times that may be spent in the model's lowest layer
_REFRACTED = 0.2  # the intercept of the nearest picks, as a share of their time
_FEWEST_REVERSED, _ENOUGH_REVERSED = 0.25, 0.85  # shares of the line, between the outermost shots
_GENERAL = (
    "Other models fit the picks as well, so trust the layering more than any small body. The rays "
    "are shallower towards the ends of the line. First breaks cannot see a slow layer under a "
    "faster one, which would put all below it too deep."
)


def judged(picks: FirstBreaks, fit: Fit, fields: Mapping[str, Field]) -> DepthVerdict:
    """The verdict on the model of a `fit`, which has these `fields`."""
    kept = picks.is_picked
    off = np.abs(picks.time - fit.times)[kept]
    fitted, share = float(np.mean(off < 2 * picks.error[kept])), float(kept.mean())
    misfit = float(np.median(off) / np.median(picks.time[kept]))
    doubts = list(_faults_of_layout(picks, fit))
    counts = f"The model fits {fitted:.0%} of the picks, which {share:.0%} of the traces have"
    if share < 0.3 or fitted < 0.5 or misfit > _MOST_MISFIT:
        missed = f"The model misses the picks by {misfit:.0%} of their times"
        why = (
            f"{missed if misfit > _MOST_MISFIT else counts}. Look at the picks in the report, and "
            "check the positions and time zero."
        )
        return DepthVerdict("failed", (), (), (*doubts, why), _METHOD)
    if share <= 0.7 or fitted <= 0.85:
        doubts.append(
            f"{counts}: look at them in the report, mend a copy of picks.txt, and give that as "
            "refraction.picks."
        )
    top, base, x = fields["surface"].values, fields["base"].values, fields["base"].axes[0]
    is_lit, is_reversed = base > top, picks.beyond_the_shots(x.values) < x.step
    between = is_reversed[is_lit].sum() / max(is_lit.sum(), 1)
    one_way = [_one_way(picks)] * int(between < _ENOUGH_REVERSED)
    advice = *doubts, *one_way, *_uncertainty_in_words(fields), *_unmeasured_soil(picks), _GENERAL
    rough = regions_of(is_lit, x.values, top, base)
    if doubts or between < _FEWEST_REVERSED:
        return DepthVerdict("partial", (), rough, advice, _METHOD)
    is_deep = base - top >= np.median((base - top)[is_lit]) / 2
    well = regions_of(is_lit & is_reversed & is_deep, x.values, top, base)
    return DepthVerdict("good", well, rough, advice, _METHOD)


def _one_way(picks: FirstBreaks) -> str:
    first, last = map(brief_number, picks.outermost_shots)
    return (
        f"No shot lies before x = {first} m or after x = {last} m. Out there the rays run one way "
        "only, so a dip looks like a change of velocity, and depths may be far off. Shots at both "
        "ends would mend that."
    )


def _faults_of_layout(picks: FirstBreaks, fit: Fit) -> Iterator[str]:
    if len(picks.survey.shots) < 3:
        yield "With fewer than three shots, a dip and a change of velocity look alike."
    spent = fit.time_spent(picks.is_picked)
    if spent[:, -1].sum() > _ON_FLOOR * spent.sum():
        yield "The model is too thin, since rays run along its bottom: raise refraction.depth."


def _unmeasured_soil(picks: FirstBreaks) -> Iterator[str]:
    """Direct waves lie on a line through time zero, and the nearest picks should be among them."""
    interval = picks.survey.receiver_interval or 0.0
    used = picks.gives_slope
    distance, time = picks.distance[used], picks.time[used]
    if (near := distance <= distance.min() + interval / 2).all():
        return
    following = ~near & (distance <= distance[~near].min() + interval / 2)
    (x1, t1), (x2, t2) = ((distance[one].mean(), time[one].mean()) for one in (near, following))
    intercept = t1 - x1 * (t2 - t1) / (x2 - x1)
    if intercept > max(_REFRACTED * t1, 2 * np.median(picks.error[used][near])):
        yield (
            f"The nearest picks, at {rounded(x1, 2)} m, do not line up with time zero. They may be "
            "refractions, or picked late. Then the velocity of the top layer is not measured, and "
            "that layer may be thinner than the uncertainty allows."
        )


def _uncertainty_in_words(fields: Mapping[str, Field]) -> Iterator[str]:
    if not (seen := is_seen(fields)).any():
        return
    share = np.median((fields["uncertainty"].values / fields["velocity"].values)[seen])
    yield (
        "A fit does not make the model exact: the velocity at any one point has an uncertainty of "
        f"about {share:.0%} (one standard deviation)."
    )
    top, bottom = top_and_bottom(fields)
    yield (
        f"It is about {rounded(top, 2)} m/s just under the ground, and rises to about "
        f"{rounded(bottom, 2)} m/s within the reach of the rays."
    )
    if contours := main_contours(fields):
        depths = ", ".join(_contour_in_words(one, seen.sum(axis=1) > 1) for one in contours)
        yield (
            f"Along the line, the velocity typically reaches {depths} under the ground. The ranges "
            "are for one uncertainty. A sharp top of the rock lies near, or above, the geometric "
            "mean of the velocities over and under it."
        )
    else:
        yield "The model shows no boundary whose depth could be given."


def _contour_in_words(contour: Contour, columns: np.ndarray) -> str:
    least, likely, most = (rounded(np.median(one[columns]), 2) for one in contour[1:])
    span = f"{least} m or more" if most == "inf" else f"{least} to {most} m"
    return f"{contour.speed:g} m/s at {likely} m ({span})"
