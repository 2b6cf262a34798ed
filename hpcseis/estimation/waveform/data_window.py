"""Filtering and windowing a shot's modelled and observed traces, so that they can be compared."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from hpcseis.core.arrays import Floats, Integers, smooth_step
from hpcseis.core.geometry.survey import Survey
from hpcseis.migration.rtm.shot_preparation import direct_window
from hpcseis.signal.filters import filter_traces
from hpcseis.signal.mute import Mute
from hpcseis.signal.shaping import ShapedWavelet

_OFFSET_TAPER = 0.1  # share of the offset window's width


@dataclass(frozen=True)
class Selection:
    """The part of the data that a stage fits."""

    wavelet: ShapedWavelet
    offsets: tuple[float, float] | None = None
    mute: Mute | None = None
    mutes_direct: bool = False
    mutes_near_field: bool = False  # the field within the shortest wavelength depends on the grid
    estimates_source: bool = False


@dataclass(frozen=True, eq=False)
class DataWindow:
    """One shot's observed `traces` in a stage's band, and the window that the misfit applies."""

    traces: Floats
    weights: Floats  # (trace, 1) or (trace, time)

    @classmethod
    def of(
        cls, shot: Survey, traces: Floats, selection: Selection, velocity: float
    ) -> "DataWindow":
        """Filter and window a shot's traces. `velocity` is the velocity at its source."""
        wavelet, live = selection.wavelet, np.any(traces, axis=1, keepdims=True)
        weights = (_window(shot, selection, velocity) * live).astype(np.float32)
        if wavelet.changes_anything:
            fade = smooth_step((shot.time.last - shot.time.values) * wavelet.original.frequency)
            traces = filter_traces(traces * fade, shot.time.step, wavelet.response)
        return cls(traces.astype(np.float32), weights)

    @classmethod
    def encoded(cls, shots: Sequence["DataWindow"], signs: Floats, rows: Integers) -> "DataWindow":
        """A supershot from these `rows` of each shot. It mutes whatever any of them mutes."""
        traces = [
            sign * shot.traces[own] for shot, sign, own in zip(shots, signs, rows, strict=True)
        ]
        weights = (shot.weights[own] for shot, own in zip(shots, rows, strict=True))
        return cls(np.sum(traces, axis=0), reduce(np.minimum, weights))

    @property
    def observed(self) -> Floats:
        """The observed traces within the window."""
        return self.windowed(self.traces)

    @property
    def live_samples(self) -> float:
        """The number of samples within the window."""
        return float(self.weights.mean()) * self.traces.size

    @property
    def nbytes(self) -> int:
        """The bytes that the traces and the weights take."""
        return self.traces.nbytes + self.weights.nbytes

    def windowed(self, modelled: Floats) -> Floats:
        """Modelled traces within the window. The operation is its own transpose."""
        return self.weights * modelled.astype(float)


def _window(shot: Survey, selection: Selection, velocity: float) -> Floats:
    """The window's weights, as (trace, 1) or (trace, time)."""
    time, wavelet = shot.time, selection.wavelet
    travel = np.hypot(shot.offset, shot.receiver_z - shot.source_z)[:, None] / velocity
    window: Floats = np.ones((len(shot), 1))
    if selection.mutes_near_field:
        window = smooth_step(2 * travel * wavelet.original.highest - 1)
    if selection.offsets is not None:
        (near, far), distance = selection.offsets, np.abs(shot.offset)[:, None]
        fade = _OFFSET_TAPER * (min(far, distance.max()) - near)
        outside = np.maximum(near - distance, distance - far)
        window = window * (smooth_step(1 - outside / fade) if fade > 0 else outside <= 0)
    if selection.mute is not None:
        window = window * selection.mute.weights(time, shot.offset)
    if selection.mutes_direct:
        window = window * (1 - direct_window(shot, velocity, wavelet.original))
    if wavelet.changes_anything or selection.estimates_source:
        # A filter would need the part of a wave that falls before or after the record.
        onset = travel + wavelet.original.span[0] - time.origin
        window = window * smooth_step(1 + 2 * onset * wavelet.original.frequency)
        reach = min(1 / wavelet.frequency, (time.last - time.origin) / 6)
        window = window * smooth_step((time.last - time.values) / reach - 0.5)
    return window
