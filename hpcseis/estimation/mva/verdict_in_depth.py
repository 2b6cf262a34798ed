"""What the verdict on a velocity in time means for an image in depth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.core.arrays import Floats
from hpcseis.core.lazy_field import AnyField, nearest_column
from hpcseis.estimation.verdict.record import Advice, Region, Verdict


@dataclass(frozen=True, eq=False)
class TimeToDepth:
    """Converts a verdict to depth, from the `analysis` in time and the `velocity` made from it."""

    analysis: Mapping[str, AnyField]
    velocity: AnyField

    def region(self, region: Region) -> Region:
        """A region in time, with the depths that its times reach straight under its middle."""
        top, bottom = self._depths(_middle(region), region.t or ()).tolist()
        return replace(region, z=(top, bottom))

    def advice(self, verdict: Verdict) -> Advice:
        """The depths that a verdict's widest region has, and the uncertainty of a few depths."""
        region = _widest(verdict.roughly_determined)
        assert region.t is not None
        place, times = _middle(region), np.unique(np.linspace(*region.t, 3))
        rms = nearest_column(self.analysis["velocity"], place)
        deviation = nearest_column(self.analysis["uncertainty"], place)
        shares = np.interp(times, rms.axes[0].values, deviation.values / rms.values)
        errors = [
            {"z": depth, "error": share * (depth - self._time_zero)}
            for share, depth in zip(shares, self._depths(place, times), strict=True)
        ]
        best = self.region(_widest(verdict.well_determined or [region]))
        assert best.z is not None
        grade = "well" if verdict.well_determined else "roughly"
        top, bottom = best.z
        under = {"x": place.real} if region.y is None else {"x": place.real, "y": place.imag}
        return Advice("in_depth", grade=grade, top=top, bottom=bottom, place=under, errors=errors)

    @property
    def _time_zero(self) -> float:
        levels = self.analysis.get("time_zero")
        return 0.0 if levels is None else float(levels[(slice(0, 1),)].values.flat[0])

    def _depths(self, place: complex, times: ArrayLike) -> Floats:
        column = nearest_column(self.velocity, place)
        z, slowness = column.axes[0], 1 / column.values
        reached = np.concatenate([[0], np.cumsum(z.step * (slowness[1:] + slowness[:-1]))])
        reached -= np.interp(self._time_zero, z.values, reached)
        reached += 2 * slowness[0] * max(z.origin - self._time_zero, 0)
        # Under its last depth the model keeps its last velocity.
        beyond = np.maximum(np.asarray(times) - reached[-1], 0) / (2 * slowness[-1])
        return np.interp(np.asarray(times), reached, z.values) + beyond


def _widest(regions: Sequence[Region]) -> Region:
    return max(regions, key=lambda one: one.x[1] - one.x[0])


def _middle(region: Region) -> complex:
    return complex(round(sum(region.x) / 2), round(sum(region.y or (0,)) / 2))
