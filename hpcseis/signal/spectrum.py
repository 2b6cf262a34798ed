"""The frequency band that data occupy."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats


@dataclass(frozen=True)
class Band:
    """Hertz. `centre` halves the signal's energy; `low` and `high` leave out 1% each."""

    low: float
    centre: float
    high: float


def estimate_band(traces: Floats, step: float) -> Band | None:
    """The band of the signal above the white noise; None if the traces are silent."""
    traces = traces - traces.mean(axis=1, keepdims=True, dtype=float)
    norms = np.linalg.norm(traces, axis=1)
    if not norms.any():
        return None
    balanced = traces[norms > 0] / norms[norms > 0, None]
    frequency = fft.rfftfreq(traces.shape[1], step)
    power = ndimage.gaussian_filter1d((np.abs(fft.rfft(balanced)) ** 2).mean(axis=0), 1)
    signal = np.maximum(power - 1.2 * np.quantile(power, 0.1), 0)
    energy = np.cumsum(signal if signal.sum() > 0.01 * power.sum() else power)
    edges = np.interp([0.01, 0.5, 0.99], energy / energy[-1], frequency)
    return Band(*np.maximum(edges, frequency[1]).tolist())
