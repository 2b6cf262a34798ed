"""How well a near-surface model fits its first breaks, and how far its depths can be trusted."""

from collections.abc import Iterator, Mapping

import numpy as np

from hpcseis.core.field import Field
from hpcseis.estimation.refraction.contours import Contour, is_seen, main_contours, top_and_bottom
from hpcseis.estimation.refraction.inversion import Fit
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.tomography.verdict import runs_as_regions
from hpcseis.estimation.verdict.record import Advice, Verdict

METHOD = "refraction tomography"
_MOST_MISFIT = 0.1  # the median residual, as a share of the median time
_ON_FLOOR = 0.3  # share of the picks' times that may be spent in the model's lowest layer
_REFRACTED = 0.2  # the intercept of the nearest picks, as a share of their time
_FEWEST_REVERSED, _ENOUGH_REVERSED = 0.25, 0.85  # shares of the line, between the outermost shots


def judged(picks: FirstBreaks, fit: Fit, fields: Mapping[str, Field]) -> Verdict:
    """The verdict on the model of a `fit`, which has these `fields`."""
    kept = picks.is_picked
    off = np.abs(picks.time - fit.times)[kept]
    fitted, share = float(np.mean(off < 2 * picks.error[kept])), float(kept.mean())
    misfit = float(np.median(off) / np.median(picks.time[kept]))
    doubts = list(_faults_of_layout(picks, fit))
    if share < 0.3 or fitted < 0.5 or misfit > _MOST_MISFIT:
        why = Advice("too_few_fitted", fitted=fitted, picked=share)
        if misfit > _MOST_MISFIT:
            why = Advice("picks_missed", misfit=misfit)
        return Verdict("failed", advice=(*doubts, why), method=METHOD)
    if share <= 0.7 or fitted <= 0.85:
        doubts.append(Advice("mend_picks", fitted=fitted, picked=share))
    top, base, x = fields["surface"].values, fields["base"].values, fields["base"].axes[0]
    is_lit, is_reversed = base > top, picks.beyond_the_shots(x.values) < x.step
    between = is_reversed[is_lit].sum() / max(is_lit.sum(), 1)
    first, last = picks.outermost_shots
    one_way = [Advice("unreversed", first=first, last=last)] if between < _ENOUGH_REVERSED else []
    advice = *doubts, *one_way, *_figures(fields), *_unmeasured_soil(picks), Advice("not_unique")
    rough = runs_as_regions(is_lit, x.values, top, base)
    if doubts or between < _FEWEST_REVERSED:
        return Verdict("partial", (), rough, advice, METHOD)
    is_deep = base - top >= np.median((base - top)[is_lit]) / 2
    well = runs_as_regions(is_lit & is_reversed & is_deep, x.values, top, base)
    return Verdict("good", well, rough, advice, METHOD)


def _faults_of_layout(picks: FirstBreaks, fit: Fit) -> Iterator[Advice]:
    if len(picks.survey.shots) < 3:
        yield Advice("few_shots")
    spent = fit.time_spent(picks.is_picked)
    if spent[:, -1].sum() > _ON_FLOOR * spent.sum():
        yield Advice("thin_model")


def _unmeasured_soil(picks: FirstBreaks) -> Iterator[Advice]:
    """Advice if the nearest picks are not direct waves, which lie on a line through time zero."""
    interval = picks.survey.receiver_interval or 0.0
    used = picks.gives_slope
    distance, time = picks.distance[used], picks.time[used]
    if (near := distance <= distance.min() + interval / 2).all():
        return
    following = ~near & (distance <= distance[~near].min() + interval / 2)
    (x1, t1), (x2, t2) = ((distance[one].mean(), time[one].mean()) for one in (near, following))
    intercept = t1 - x1 * (t2 - t1) / (x2 - x1)
    if intercept > max(_REFRACTED * t1, 2 * np.median(picks.error[used][near])):
        yield Advice("unmeasured_soil", offset=x1)


def _figures(fields: Mapping[str, Field]) -> Iterator[Advice]:
    """The model's typical uncertainty, its range of velocity and the depths of its contours."""
    if not (seen := is_seen(fields)).any():
        return
    share = np.median((fields["uncertainty"].values / fields["velocity"].values)[seen])
    yield Advice("point_uncertainty", share=share)
    top, bottom = top_and_bottom(fields)
    yield Advice("velocity_range", top=top, bottom=bottom)
    depths = [_typical_depths(one, seen.sum(axis=1) > 1) for one in main_contours(fields)]
    yield Advice("contour_depths", contours=depths) if depths else Advice("no_boundary")


def _typical_depths(contour: Contour, columns: np.ndarray) -> dict[str, float | None]:
    least, likely, most = (float(np.median(one[columns])) for one in contour[1:])
    deepest = most if np.isfinite(most) else None
    return {"speed": contour.speed, "least": least, "likely": likely, "most": deepest}
