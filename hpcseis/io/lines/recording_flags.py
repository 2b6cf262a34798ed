"""Header fields that say how traces were recorded, where that bears on times or amplitudes."""

import logging

import numpy as np

from hpcseis.core.errors import InputError
from hpcseis.io.formats.headers import time_unit
from hpcseis.io.formats.layout import Layout
from hpcseis.io.formats.traces import has_transduction
from hpcseis.io.geometry.overrides import Overrides

log = logging.getLogger(__name__)

_TEST = 2  # the data use code (`duse`) of a test record
_NOT_CORRELATED, _CORRELATED = 1, 2
_SHORTEST_SWEEP = 0.1  # seconds
_GREATEST_GAIN = 140  # dB; a greater number means that its bytes have another use
_RECOVERIES = {2: "spherical divergence", 3: "automatic gain control"}


def is_test(headers: np.ndarray) -> np.ndarray:
    """Which traces are marked as tests; none, if the file has no production traces."""
    marked = headers["duse"] == _TEST
    return np.asarray(marked & np.isin(headers["duse"], (0, 1)).any())


def uncorrelated_sweep(layout: Layout, headers: np.ndarray, step: float) -> float:
    """The sweep's length in seconds, if the traces are vibroseis that is not correlated; else 0."""
    if layout.is_correlated or (headers["corr"] == _CORRELATED).all():
        return 0.0
    sweep = layout.uncorrelated_sweep
    if (headers["corr"] == _NOT_CORRELATED).all():
        sweep = sweep or float(np.median(headers["slen"])) / 1000
    # Correlation shortens a record by its sweep, and often leaves the flag as it was.
    return sweep if _SHORTEST_SWEEP < sweep < step * layout.samples else 0.0


def check_flags(layout: Layout, headers: np.ndarray, step: float, overrides: Overrides) -> None:
    """Refuse uncorrelated sweeps, and warn of what is stated but cannot safely be applied."""
    name = layout.path.name
    sweep = uncorrelated_sweep(layout, headers, step)
    if sweep and not overrides.correlated:
        raise InputError(
            f"{layout.path} says that it is vibroseis with a sweep of {sweep:g} s, and is not "
            "correlated (bytes 3249 or 125): correlate it with its sweep, or set data.correlated "
            "to true if that has been done"
        )
    if 0 < has_transduction(layout, headers).sum() < len(headers):
        log.warning(
            "only some traces of %s have a transduction constant (bytes 205-212), so the others "
            "may be on another scale: the gain step of task process evens them", name,
        )  # fmt: skip
    lags = time_unit(headers) * (headers["laga"].astype(float) + headers["lagb"])
    lag = float(np.median(lags))
    if abs(lag) > step / 2 and not headers["delrt"].any() and overrides.start is None:
        log.warning(
            "%s has no delay, but its lag times (bytes 105-108) put the first sample at %g s: it "
            "is taken as 0, and data.start chooses either", name, -lag,
        )  # fmt: skip
    gains = headers["igc"]
    if np.ptp(gains.astype(float)) and np.abs(gains).max() <= _GREATEST_GAIN:
        log.warning(
            "%s has instrument gains of %d to %d dB (byte 121), which are not divided out: the "
            "gain step of task process evens the traces", name, gains.min(), gains.max(),
        )  # fmt: skip
    if layout.recovery in _RECOVERIES:
        log.warning(
            "%s says that its amplitudes are corrected by %s (byte 3253). Migration undoes "
            "spreading itself, so the image will be too strong at depth",
            name, _RECOVERIES[layout.recovery],
        )  # fmt: skip
    if layout.has_own_layout and not overrides.header_bytes:
        log.warning(
            "%s describes its own trace headers in a Layout stanza, which is not read: name the "
            "fields that it moves in data.header_bytes", name,
        )  # fmt: skip
