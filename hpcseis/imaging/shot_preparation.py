"""What a recorded shot needs before it is sent back into a two-dimensional model."""

import numpy as np

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.survey import Survey, line_cells
from hpcseis.signal.filters import filter_traces
from hpcseis.signal.wavelets import Wavelet

_LOWEST = 0.05  # of the peak frequency: below it the half integral stops growing
_LONGEST_TAPER = 0.2  # of the spread


def as_line_source(traces: Floats, time: Axis, velocity: float, wavelet: Wavelet) -> Floats:
    """Turn 3-D spreading into 2-D, by the far-field ratio v sqrt(2 pi t / (i omega))."""
    elapsed = np.maximum(time.values - sum(wavelet.span) / 2, 0)
    gained = traces * (velocity * np.sqrt(2 * np.pi * elapsed)).astype(traces.dtype)
    floor = _LOWEST * wavelet.frequency
    return filter_traces(gained, time.step, lambda f: (2 * np.pi * (1j * f + floor)) ** -0.5)


def direct_window(shot: Survey, velocity: float, wavelet: Wavelet) -> Floats:
    """1 until the direct wave has passed, then fading to 0 over a period."""
    distance = np.hypot(shot.offset, shot.receiver_z - shot.source_z)
    after = shot.time.values - distance[:, None] / velocity - wavelet.span[1]
    return smooth_step(0.5 - after * wavelet.frequency).astype(np.float32)


def without_modelled(traces: Floats, modelled: Floats, window: Floats) -> Floats:
    """Subtract, within the window, the multiple of the modelled traces that fits best there."""
    direct = (window * modelled).astype(float)
    energy = np.vdot(direct, modelled)
    return traces - np.vdot(direct, traces) / energy * direct if energy > 0 else traces


def spread_weights(receiver_x: Floats, lone_width: float, taper: float) -> Floats:
    """The length of line that each receiver stands for, fading over `taper` metres at the ends."""
    cell = line_cells(receiver_x, lone_width)[0]
    taper = min(taper, _LONGEST_TAPER * float(np.ptp(receiver_x)))
    inside = np.minimum(receiver_x - receiver_x.min(), receiver_x.max() - receiver_x) + cell / 2
    return cell * smooth_step(inside / taper) if taper > 0 else cell
