"""Judges a reflection tomography by how flat its last gathers are."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.estimation.verdict.record import Advice, Region, Status, Verdict

_NOISE = 0.08  # the flatness that fitting pure noise can give
_FLAT, _CURVED = 0.07, 0.2  # mean residual moveout, in the image's wavelengths
_MOST, _LEAST = 0.7, 0.4  # shares of the gathers


class GatherFits(NamedTuple):
    """Each gather's mean residual moveout in wavelengths, and the depths that its picks span.

    All are NaN for a gather without picks.
    """

    moveout: Floats
    top: Floats
    bottom: Floats


def runs_as_regions(
    flags: np.ndarray, x: Floats, top: Floats, bottom: Floats
) -> tuple[Region, ...]:
    """The runs of flagged columns, each with the depths that half of its columns reach."""
    return tuple(
        Region(
            (float(x[run][0]), float(x[run][-1])),
            z=(float(np.nanmedian(top[run])), float(np.nanmedian(bottom[run]))),
        )
        for (run,) in ndimage.find_objects(ndimage.label(flags)[0])
        if np.isfinite(top[run]).any()
    )


def judge(x: Axis, flatness: Floats, fits: GatherFits, has_converged: bool) -> Verdict:
    """The verdict on the gathers of a reflection tomography's last model."""
    span = max(x.n // 20, 1) * 2 + 1
    moveout = np.where(flatness > _NOISE, np.nan_to_num(fits.moveout, nan=np.inf), np.inf)
    well, rough = (ndimage.median_filter(moveout, span) < grade for grade in (_FLAT, _CURVED))
    if rough.mean() < _LEAST:
        return Verdict("failed", advice=(Advice("no_flat_gathers"),), method="tomography")
    is_wide = well.sum() >= _MOST * rough.sum() and well.mean() > _LEAST
    status: Status = "good" if is_wide and has_converged else "partial"
    advice = [Advice("depths_unproved")]
    if status == "partial":
        advice.insert(0, Advice("curved_in_depth" if has_converged else "not_converged"))
    well_at, rough_at = (
        runs_as_regions(one, x.values, fits.top, fits.bottom) for one in (well, rough)
    )
    return Verdict(status, well_at, rough_at, tuple(advice), "tomography")
