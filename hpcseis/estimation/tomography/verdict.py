"""Where a velocity in depth can be believed, and what to try where it cannot."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.estimation.mva.verdict import Region, Status, Verdict, listed

_NOISE = 0.08  # the flatness that chance and a fit to it can give
_FLAT, _CURVED = 0.07, 0.2  # mean residual moveout, in the image's wavelengths
_MOST, _LEAST = 0.7, 0.4  # shares of the gathers


@dataclass(frozen=True)
class DepthVerdict(Verdict):
    """A verdict whose status says only how well `method` fits its data."""

    method: str = "tomography"

    @property
    def headline(self) -> str:
        """The verdict in one sentence."""
        if self.status == "failed":
            return f"The {self.method} failed: do not trust its velocity."
        if not self.well_determined:
            return (
                f"The {self.method} fits its data only roughly, {listed(self.roughly_determined)}."
            )
        only = "only " * (self.status != "good")
        return f"The {self.method} fits its data well {only}{listed(self.well_determined)}."


class GatherFits(NamedTuple):
    """Each gather's mean residual moveout in wavelengths, and the depths that its picks span.

    All are NaN for a gather without picks.
    """

    moveout: Floats
    top: Floats
    bottom: Floats


def regions_of(flags: np.ndarray, x: Floats, top: Floats, bottom: Floats) -> tuple[Region, ...]:
    """The runs of flagged columns, each with the depths that half of its columns reach."""
    return tuple(
        Region(
            (float(x[run][0]), float(x[run][-1])),
            z=(float(np.nanmedian(top[run])), float(np.nanmedian(bottom[run]))),
        )
        for (run,) in ndimage.find_objects(ndimage.label(flags)[0])
        if np.isfinite(top[run]).any()
    )


def judge(x: Axis, flatness: Floats, fits: GatherFits, has_converged: bool) -> DepthVerdict:
    """The verdict on the gathers of a reflection tomography's last model."""
    span = max(x.n // 20, 1) * 2 + 1
    moveout = np.where(flatness > _NOISE, np.nan_to_num(fits.moveout, nan=np.inf), np.inf)
    well, rough = (ndimage.median_filter(moveout, span) < grade for grade in (_FLAT, _CURVED))
    if rough.mean() < _LEAST:
        why = (
            "Few reflections lie flat and stand out from the noise. The shots must be processed, "
            "and the start should be within about a fifth of the true velocity."
        )
        return DepthVerdict("failed", (), (), (why,))
    status: Status = (
        "good" if well.sum() >= _MOST * rough.sum() and well.mean() > _LEAST else "partial"
    )
    advice = []
    if not has_converged:
        status = "partial"
        advice.append("The gathers were still getting flatter: raise tomography.iterations.")
    elif status == "partial":
        advice.append(
            "Elsewhere events are weak or still curved. Suspect multiples, statics, or structure "
            "that is too rough for rays, for which there is task fwi."
        )
    advice.append(
        "Flat gathers do not prove the depths: the velocity is least sure where coverage is low, "
        "and deeper than the spread is long."
    )
    well_at, rough_at = (regions_of(one, x.values, fits.top, fits.bottom) for one in (well, rough))
    return DepthVerdict(status, well_at, rough_at, tuple(advice))
