"""Static corrections in trace headers: those that were applied, and those that are asked for."""

import logging

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.io.formats.headers import scaled, time_unit
from hpcseis.io.geometry.overrides import Overrides

log = logging.getLogger(__name__)

_FASTEST = 8000.0  # m/s: the highest replacement velocity that a datum static may imply
_FOLLOWS_ELEVATION = 0.5  # the least correlation of a datum static with its stations' heights


def statics_to_apply(headers: np.ndarray, name: str) -> Floats:
    """Each trace's source and receiver statics, less what is already applied, in seconds."""
    if not (headers["sstat"].any() or headers["gstat"].any()):
        raise InputError(f"{name} has no statics in bytes 99-102: leave out data.apply_statics")
    total = headers["sstat"].astype(float) + headers["gstat"]
    shifts = time_unit(headers) * (total - headers["tstat"])
    log.info("statics of %.4g to %.4g ms are applied", 1000 * shifts.min(), 1000 * shifts.max())
    return shifts


def move_to_datum(headers: np.ndarray, overrides: Overrides, name: str) -> None:
    """Put sources and receivers on their datum, if statics have moved the traces there.

    The datum is the headers', else the job's, else the elevation at which a static is zero.
    Residual statics move no station: they are too small, or do not follow the elevations.
    """
    stated = headers["sstat"].astype(float) + headers["gstat"]
    statics = time_unit(headers) * (stated if overrides.apply_statics else headers["tstat"])
    if not statics.any():
        if stated.any():
            log.info("%s has statics that were not applied: data.apply_statics applies them", name)
        return
    metres = overrides.length_unit * scaled(np.ones(len(headers)), headers["scalel"])
    heights = metres * (headers["selev"].astype(float) - headers["sdepth"] + headers["gelev"]) / 2
    both_vary = np.ptp(heights) > 0 and np.ptp(statics) > 0
    follows = both_vary and abs(np.corrcoef(heights, statics)[0, 1]) > _FOLLOWS_ELEVATION
    if headers["gdel"].any() or headers["sdel"].any():
        datum = metres * (headers["gdel"] if headers["gdel"].any() else headers["sdel"])
    elif not follows:
        return
    elif overrides.datum is not None:
        datum = np.full(len(headers), overrides.datum)
    else:
        slope, at_sea_level = np.polyfit(heights, statics, 1)
        datum = np.full(len(headers), -at_sea_level / slope)
    if _FASTEST * np.abs(statics).mean() < 2 * np.abs(heights - datum).mean():
        return
    log.info(
        "statics have moved the traces to an elevation of %.1f m, with their stations", datum.mean()
    )
    level = datum / metres if headers.dtype["gelev"].kind == "f" else np.round(datum / metres)
    headers["selev"] = headers["sdel"] if headers["sdel"].any() else level
    headers["gelev"], headers["sdepth"], headers["sut"] = level, 0, 0


def delayed(samples: Floats, shifts: Floats) -> Floats:
    """Delay each row of (trace, time) samples by its shift in samples, which may be fractional."""
    count = samples.shape[1]
    shifts = np.clip(shifts, -count, count)
    length = fft.next_fast_len(count + int(np.abs(shifts).max(initial=0)) + 32, real=True)
    phase = np.exp(-2j * np.pi * np.outer(shifts, fft.rfftfreq(length)))
    return fft.irfft(fft.rfft(samples, length) * phase, length)[:, :count].astype(np.float32)
