"""Hum: steady sinusoids, from power lines or machines, found and subtracted trace by trace.

Subtraction leaves the signal at those frequencies, which a notch filter would not.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats, peak_shift
from hpcseis.signal.filters import padded_length
from hpcseis.signal.levelling import levelled
from hpcseis.signal.shot import ShotGather, block_power, block_samples

_BAND = 32  # frequencies of a padded spectrum that share a background level
_LINE, _TRACE = 30.0, 10.0  # least peak over the background: in a shot, and then in each trace
_FAINTEST = 2e-3  # the least share of a levelled trace's energy that counts as hum
_MOST_LINES = 8
_UNSTEADY = 2.0  # the factor by which a line's amplitude may change within a record
_QUIET = 1e-6  # floor on a block's power, as a share of the trace's greatest


@dataclass(frozen=True)
class HumRemoval:
    """The step that subtracts steady sinusoids, such as those of power lines."""

    period: float
    frequencies: tuple[float, ...] | None = None  # found in each shot if not given

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot without hum, with the frequency of each trace's strongest line as a flag."""
        step, traces = shot.time.step, shot.traces.copy()
        hum = np.zeros(len(traces))  # the frequency of each trace's strongest line
        searched, block = np.flatnonzero(shot.is_live), max(round(2 * self.period / step), 4)
        for _ in range(1 if self.frequencies else 2):  # a strong line can hide a weak one
            lines = [(frequency, np.arange(len(searched))) for frequency in self.frequencies or ()]
            lines = lines or _spectral_lines(levelled(traces[searched], self.period / step), step)
            for frequency, found in lines:
                fitted, is_steady = _sinusoids(traces[searched[found]], frequency * step, block)
                rows = searched[found][is_steady]
                traces[rows] -= fitted[is_steady]
                hum[rows] = np.where(hum[rows] > 0, hum[rows], frequency)
            searched = np.flatnonzero(hum)
        return shot.changed(traces, hum=hum)


def _spectral_lines(traces: Floats, step: float) -> list[tuple[float, np.ndarray]]:
    """Narrow peaks, strongest first: each one's frequency, and the traces that have it."""
    length = padded_length(traces.shape[1])
    spectrum = fft.rfft(traces, length)
    power = spectrum.real**2 + spectrum.imag**2
    bands = power.shape[1] // _BAND
    if bands < 3 or not len(traces):
        return []
    level = np.sort(power[:, : bands * _BAND : 2].reshape(len(power), bands, -1))[..., _BAND // 4]
    # The louder of the bands on either side, so that the edge of the signal's band is no peak.
    level[:, 1:-1] = np.maximum(np.maximum(level[:, :-2], level[:, 2:]), level[:, 1:-1])
    floor = _FAINTEST / _TRACE * power.sum(axis=1, keepdims=True) + 1e-30
    ratio = power / block_samples(np.maximum(level, floor), _BAND, power.shape[1])
    ratio[:, :_BAND] = ratio[:, -2:] = 0
    lines: list[tuple[float, np.ndarray]] = []
    strongest = ratio.max(axis=0)
    while len(lines) < _MOST_LINES and strongest.max() > _LINE:
        at = int(strongest.argmax())
        rows = np.flatnonzero(ratio[:, at] > _TRACE)
        shift = peak_shift(*np.sqrt(power[rows, at - 1 : at + 2].sum(axis=0)))
        lines.append((float(at + shift) / (length * step), rows))
        strongest[max(at - _BAND // 4, 0) : at + _BAND // 4] = 0
    return lines


def _sinusoids(traces: Floats, cycles: float, block: int) -> tuple[Floats, np.ndarray]:
    """The best sinusoid of `cycles` per sample for each trace, and whether it is steady hum.

    Quiet times weigh most. Its amplitude may drift, which also takes up an error of frequency.
    """
    count = traces.shape[1]
    phase, drift = 2 * np.pi * cycles * np.arange(count), np.linspace(-1, 1, count)
    basis = np.array([np.cos(phase), np.sin(phase), drift * np.cos(phase), drift * np.sin(phase)])
    products, is_nonzero = (basis[:, None] * basis).reshape(16, count), traces != 0
    fitted = np.zeros(traces.shape)
    for _ in range(2):
        power = block_power(traces - fitted, block)
        power += _QUIET * power.max(axis=1, keepdims=True) + 1e-300
        weight = is_nonzero * block_samples(power.min(axis=1, keepdims=True) / power, block, count)
        normal = (weight @ products.T).reshape(-1, 4, 4) + 1e-6 * np.eye(4)
        amplitudes = np.linalg.solve(normal, ((weight * traces) @ basis.T)[..., None])[..., 0]
        fitted = is_nonzero * (amplitudes @ basis)
    steady, drifting = amplitudes[:, ::2].T + 1j * amplitudes[:, 1::2].T
    share = np.sum(weight * fitted**2, axis=1) / (np.sum(weight * traces**2.0, axis=1) + 1e-300)
    is_audible = np.abs(steady) ** 2 > _FAINTEST * np.median(power, axis=1)
    # The ground and the water ring at one frequency too, but only after the shot, and ever less.
    ends = np.abs([steady - drifting, steady + drifting])
    is_steady = (ends.max(axis=0) < _UNSTEADY * ends.min(axis=0)) & (abs(drifting) < abs(steady))
    cycle = max(round(1 / cycles), 4)
    is_whole = block_power(is_nonzero, cycle) == 1
    quietest = np.min(block_power(traces, cycle), 1, where=is_whole, initial=np.inf)
    is_always_there = np.abs(steady) ** 2 / 2 < _UNSTEADY**2 * quietest
    before, after = (
        np.hypot(*(basis[:2] @ (np.sqrt(weight) * one).T)) for one in (traces, traces - fitted)
    )
    is_hum = is_steady & is_always_there & (after < before / np.sqrt(_TRACE))
    return fitted.astype(np.float32), is_hum & is_audible & (share > _FAINTEST)
