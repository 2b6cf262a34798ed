"""The uncertainty of an RMS velocity that was found by flattening time-migrated gathers."""

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.lazy_field import ValuesOn
from hpcseis.estimation.mva.gathers.residual_moveout import ResidualMoveout
from hpcseis.picking.constrained_dix import rms_deviation
from hpcseis.picking.sampling import Sampling

_TIMING = (0.04, 0.2)  # periods: the error of far-offset moveout at a semblance of 1, and of 0
_WINDOWS_PER_EVENT = 2
_NEARBY_WINDOWS = 4  # sigma of the Gaussian over which errors are averaged
_SMALL_ERROR = 0.03  # a residual that is known no better than this counts for half
_SLOPE_ERROR = 0.25  # share of the velocity's lateral change over the reach of its rays
_DRIFT = 0.03  # the relative error added by each spread's length past the last gather
_MULTIPLE_ERROR = 0.15  # the relative error of a velocity that follows multiples
_MULTIPLE_RAMP = 0.3  # that error sets in over this share of the reflector's time
_LARGEST = 0.5  # the cap on the relative uncertainty


def relative_uncertainty(
    residual: ResidualMoveout,
    rms: Floats,
    interval: Floats,
    sampling: Sampling,
    bias: Floats | None = None,
) -> Floats:
    """One standard deviation of log RMS velocity. All arrays are (gather, window).

    It joins four independent errors: what noise and gaps between reflections leave open, the
    moveout that remains, the hyperbola's own bias, and sideways change within a spread. Moveout
    with eta has another `bias`.
    """
    times = sampling.windows.values
    sensitivity = (residual.offset / rms) ** 2 / times  # seconds of moveout for each unit of log V
    timing = sampling.period * np.interp(residual.semblance, (0, 1), _TIMING[::-1])
    information = residual.evidence * (sensitivity / timing) ** 2 / _WINDOWS_PER_EVENT
    open_part = np.array([rms_deviation(*pair) for pair in zip(interval, information, strict=True)])

    def nearby(values: Floats) -> Floats:
        return ndimage.gaussian_filter1d(values, _NEARBY_WINDOWS, mode="constant")

    # Weight by clarity, or a faint multiple between two flat primaries would dominate.
    clearest = ndimage.maximum_filter1d(residual.semblance, 2 * _NEARBY_WINDOWS + 1)
    weight = residual.evidence * (residual.semblance / np.maximum(clearest, 1e-9)) ** 2 / timing**2
    remaining = nearby(weight * residual.moveout**2) / (
        nearby(weight * sensitivity**2) + _SMALL_ERROR**-2 / _NEARBY_WINDOWS
    )
    bias = _hyperbola_bias(residual.offset, rms, interval, times) if bias is None else bias
    variance = open_part**2 + remaining + bias**2 + _lateral_change(rms, sampling)
    return np.minimum(np.sqrt(variance), _LARGEST)


def _hyperbola_bias(offset: Floats, rms: Floats, interval: Floats, times: Floats) -> Floats:
    """The share by which the best hyperbola is too fast, from the fourth-order term of moveout."""
    count = np.arange(1, len(times) + 1)
    second, fourth = (np.cumsum(interval**power, axis=1) / count for power in (2, 4))
    return (fourth / second**2 - 1) * np.minimum(offset / (rms * times), 1.5) ** 2 / 9


def _lateral_change(rms: Floats, sampling: Sampling) -> Floats:
    """The variance that sideways change brings, since time migration takes each column alone.

    It comes from the bends of log velocity within a spread, and from its slope over the rays'
    reach. Statics of long wavelength show as both, and cannot be told from them.
    """
    grid = sampling.grid
    trend = logarithm = grid.unflattened(np.log(rms))
    sigmas, slope_squared = [sampling.spread / 3 / axis.step for axis in grid.axes], 0 * logarithm
    for k, (axis, sigma) in enumerate(zip(grid.axes, sigmas, strict=True)):
        reach = min(int(4 * sigma) + 1, axis.n - 1)
        ends = [(reach * (j == k),) * 2 for j in range(trend.ndim)]
        extended = np.pad(trend, ends, mode="reflect", reflect_type="odd")
        smooth = ndimage.gaussian_filter1d(extended, sigma, axis=k)
        trend = smooth.take(range(reach, reach + axis.n), k)
        slope_squared += np.gradient(logarithm, axis.step, axis=k) ** 2 if axis.n > 1 else 0
    ray_reach = np.maximum(grid.unflattened(rms) * sampling.windows.values / 2, sampling.spread / 2)
    variance = (logarithm - trend) ** 2 + slope_squared * (_SLOPE_ERROR * ray_reach) ** 2
    return grid.flattened(ndimage.gaussian_filter(variance, [*sigmas, 0]))


def under_multiples(relative: Floats, generator: float, sampling: Sampling) -> Floats:
    """Raise the uncertainty below the time of a reflector whose multiples have been followed."""
    below = np.clip((sampling.windows.values / generator - 1) / _MULTIPLE_RAMP, 0, 1)
    return np.maximum(relative, _MULTIPLE_ERROR * below)


def uncertainty_on(
    relative: Floats, sampling: Sampling, velocity_on: ValuesOn, grid: LateralGrid, t: Axis
) -> Floats:
    """The uncertainty in m/s, as (column, t). It grows past the outermost gathers."""
    inside = sampling.grid.resampled(relative, grid)
    beyond = sampling.grid.distance_outside(grid.places)
    share = np.minimum(np.hypot(inside, _DRIFT * beyond[:, None] / sampling.spread), _LARGEST)
    fine = interpolate(share.astype(np.float32), sampling.windows.values, t.values, 1)
    return fine * velocity_on(grid, t).astype(np.float32)
