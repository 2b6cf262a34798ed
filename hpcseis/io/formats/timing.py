"""From headers to the sample interval and the time of each trace's first sample."""

import logging

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.io.formats.headers import scaled
from hpcseis.io.formats.layout import Layout
from hpcseis.io.formats.recorder_file import RecorderFile

log = logging.getLogger(__name__)

_SIGN = 1 << 15  # an interval with this bit set may be a negative number


def sample_interval(layout: Layout | RecorderFile, headers: np.ndarray) -> float:
    """The sample interval, in seconds."""
    if _has_fine_time(layout, headers):
        return as_decimal(headers["d1"][0])
    if headers["dt"][0] % 1 and not np.ptp(headers["dt"]):  # from a header extension
        return float(headers["dt"][0]) / 1e6
    first = int(headers["dt"][0])
    if layout.interval and (
        not first or abs(first - layout.interval) < 1 or layout.interval >= 2 * _SIGN
    ):
        return layout.interval / 1e6  # later trace headers are often stale
    stated = {int(interval) for interval in (layout.interval, *np.unique(headers["dt"]))} - {0}
    if len(stated) == 2 and min(stated) < _SIGN <= max(stated) and layout.interval:
        log.warning(
            "%s: one header's sample interval is negative, so the other's is used", layout.path
        )
        return min(stated) / 1e6
    if len(stated) != 1:
        found = (
            f"sample intervals of {sorted(stated)[:5]} microseconds" if stated else "no interval"
        )
        raise InputError(f"{layout.path}: the headers give {found}. Set data.dt, in seconds")
    return stated.pop() / 1e6


def start_times(layout: Layout | RecorderFile, headers: np.ndarray) -> Floats:
    """The time of each trace's first sample, in seconds."""
    starts = scaled(headers["delrt"], time_scalars(layout, headers)) / 1000
    if _has_fine_time(layout, headers):
        exact = np.full(len(starts), as_decimal(headers["f1"][0]))
        return np.where(np.abs(exact - starts) < 0.000501, exact, starts)
    return starts


def _has_fine_time(layout: Layout | RecorderFile, headers: np.ndarray) -> bool:
    """Whether SU's d1 is the interval, of which dt is the nearest whole microsecond."""
    if layout.format != "su" or "d1" not in (headers.dtype.names or ()):
        return False
    exact = 1e6 * float(headers["d1"][0])
    return bool(1e-6 < exact < 1e6 and (headers["dt"] == max(round(exact), 1)).all())


def as_decimal(value: float) -> float:
    """A float32 header value, rounded to the decimal that it stands for."""
    return float(f"{value:.7g}")


def time_scalars(layout: Layout | RecorderFile, headers: np.ndarray) -> Integers:
    """The scalar of each trace's times, which are in bytes 95-114; 0 if it has none."""
    # Bytes 215-216 hold it from SEG-Y revision 1 on. Before, and in SU, they are unassigned.
    scalar = headers["scalt"].astype(int)
    return scalar * ((layout.revision > 0) & np.isin(np.abs(scalar), (10, 100, 1000, 10000)))


def common_time(starts: Floats, samples: Integers, step: float, name: str) -> tuple[Axis, Integers]:
    """A time axis that holds every trace, and the sample on it at which each begins."""
    first = (starts - starts.min()) / step
    shifts = np.rint(first).astype(np.int64)
    if np.abs(first - shifts).max() > 1e-3 or shifts.max() > 20 * samples.max():
        raise InputError(
            f"{name}: traces start from {starts.min():g} to {starts.max():g} s (header delrt), too "
            "far apart or not by whole samples. Shift them to a common start"
        )
    return Axis("t", (shifts + samples).max(), step, starts.min()), shifts
