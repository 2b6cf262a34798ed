"""Interpolating a shot's missing traces, beyond aliasing, by kriging with local slopes.

In a small window a shot is a few events, straight or curved. Their power at each slowness is fitted
to the live traces by sparse Bayesian learning (Wipf and Rao 2004), and pooled over an octave either
way. An alias lies at another slowness at each frequency, so only true slopes survive the pooling.
That power gives the covariance between any two places, from which the missing traces are kriged.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.survey import Survey
from hpcseis.signal.shot import ShotGather

_NEIGHBOURS = 6  # live traces in a window
_AT_ONCE = 2  # gaps that one window fills
_PERIODS = 8  # in a window of time
_ITERATIONS = 12
_HIGHEST = 3.0  # the highest frequency that is interpolated, over the dominant one
_LEAST_NOISE = 1e-3  # as a share of the power, which keeps single precision stable
_WIDEST_GAP = 12  # in trace spacings; a wider one is left open


@dataclass(frozen=True)
class Interpolation:
    """Fills a shot's dead traces, and gives the traces that would make its `spacing` even."""

    period: float
    slowest: float  # the least apparent velocity, in m/s
    spacing: float

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot with its dead traces filled where live ones lie on both sides of them."""
        dead, traces = ~shot.is_live, shot.traces.copy()
        traces[dead] = self.at(shot, shot.offset[dead])
        return shot.changed(traces, filled=dead & traces.any(axis=1))

    def gaps(self, survey: Survey) -> tuple[Integers, Integers, Floats]:
        """For each trace to be added: the traces on its two sides, and its share of the way."""
        in_order = [shot[np.argsort(survey.offset[shot])] for shot in survey.shots]
        left, right = (np.concatenate([one[part] for one in in_order]) for part in np.s_[:-1, 1:])
        first, last = survey.offset[left], survey.offset[right]
        parts = np.rint((last - first) / self.spacing).astype(int)
        count = np.maximum(parts - 1, 0) * (parts <= _WIDEST_GAP) * (first * last >= 0)
        gap = np.repeat(np.arange(len(count)), count)
        place = np.arange(len(gap)) - np.repeat(np.cumsum(count) - count, count) + 1
        return left[gap], right[gap], place / parts[gap]

    def at(self, shot: ShotGather, offsets: Floats) -> Floats:
        """The traces at some offsets; zero where the live ones do not lie on both sides."""
        found = np.zeros((len(offsets), shot.time.n), np.float32)
        for side in (-1, 1):  # no plane wave passes through the source
            live = np.flatnonzero(shot.is_live & (side * shot.offset >= 0))
            if len(live) < 2:
                continue
            live = live[np.argsort(shot.offset[live])]
            known = shot.offset[live]
            gap = np.searchsorted(known, offsets)
            width = np.diff(known, prepend=-np.inf, append=np.inf)[gap]
            is_near = width <= (_WIDEST_GAP + 0.5) * self.spacing
            for group in np.unique(gap[is_near] // _AT_ONCE):
                rows = np.flatnonzero(is_near & (gap // _AT_ONCE == group))
                first = int(
                    np.clip(
                        gap[rows].mean().round() - _NEIGHBOURS // 2,
                        0,
                        max(len(live) - _NEIGHBOURS, 0),
                    )
                )
                near = live[first : first + _NEIGHBOURS]
                kriged = self._kriged(
                    shot.traces[near], shot.offset[near], offsets[rows], shot.time.step
                )
                # A mute that both neighbours have holds between them too.
                starts = (shot.traces[live] != 0).argmax(axis=1)
                start = np.interp(offsets[rows], known, starts)
                found[rows] = kriged * (np.arange(shot.time.n) >= start[:, None] - 1)
        return found

    def _kriged(self, traces: Floats, known: Floats, wanted: Floats, step: float) -> Floats:
        length = 4 * max(round(_PERIODS * self.period / step / 4), 2)
        taper = signal.get_window("hann", length)
        transform = signal.ShortTimeFFT(
            taper, length // 4, 1 / step, mfft=fft.next_fast_len(length)
        )
        count = traces.shape[1]
        traces = np.pad(traces, ((0, 0), (0, max(length - count, 0))))
        spectra = transform.stft(traces).transpose(1, 2, 0)  # (frequency, window, trace)
        frequency = transform.f[transform.f <= _HIGHEST / self.period]
        steps = 2 * int(np.ptp(known) * frequency[-1] / self.slowest) + 9
        slowness = np.linspace(-1, 1, steps) / self.slowest
        phase = -2j * np.pi * frequency[:, None, None] * slowness[:, None]
        middle = float(wanted.mean()) or float(known.mean())

        def events(offsets: Floats) -> np.ndarray:
            """Straight events, and those that curve as a reflection does about the source."""
            shapes = offsets - middle, (offsets**2 - middle**2) / (2 * middle)
            return np.concatenate([np.exp(phase * one).astype("c8") for one in shapes], axis=1)

        waves, to_wanted = events(known), events(wanted)
        amplitudes = _plane_waves(spectra[: len(frequency)].astype("c8"), waves)
        found = np.zeros((len(wanted), *spectra.shape[:2]), complex)
        found[:, : len(frequency)] = (amplitudes @ to_wanted).transpose(2, 0, 1)
        return np.asarray(transform.istft(found, k1=traces.shape[1])[:, :count], np.float32)


def _plane_waves(spectra: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """The amplitudes, as (frequency, window, slowness), of `waves` (frequency, slowness, trace)."""
    count, (frequencies, slopes) = spectra.shape[-1], waves.shape[:2]
    level = np.sqrt(np.mean(np.abs(spectra) ** 2, axis=-1, keepdims=True))
    data = spectra / np.maximum(level, 1e-6 * level.max() + 1e-30)
    octaves = np.log2(np.arange(frequencies) + 1)
    pooling = np.exp(-0.5 * (octaves[:, None] - octaves) ** 2).astype(np.float32)
    say = level / (level.max(axis=0) + 1e-30)  # a frequency with little signal has little say
    # The last component is noise, which is alike in no two traces.
    products = (waves[..., None] * waves[..., None, :].conj()).reshape(frequencies, slopes, -1)
    noise = np.broadcast_to(np.eye(count, dtype="c8").ravel(), (frequencies, 1, count**2))
    products = np.concatenate([products, noise], axis=1).view(np.float32)
    power = np.full((*data.shape[:2], slopes + 1), 1 / slopes, np.float32)
    for _ in range(_ITERATIONS):
        power[..., -1] = np.maximum(power[..., -1], _LEAST_NOISE * power.sum(axis=-1) + 1e-9)
        inverse = np.linalg.inv((power @ products).view("c8").reshape(*data.shape, count))
        whitened = (inverse @ data[..., None])[..., 0]
        fits = whitened @ waves.conj().swapaxes(1, 2)
        amplitudes = power[..., :-1] * fits
        seen = np.concatenate([np.abs(fits) ** 2, np.sum(np.abs(whitened) ** 2, -1)[..., None]], -1)
        expected = inverse.reshape(*data.shape[:2], -1).view(np.float32) @ products.swapaxes(1, 2)
        seen, expected = (np.tensordot(pooling, say * one, 1) for one in (seen, expected))
        power *= seen / np.maximum(expected, 1e-20)
    return np.asarray(level * amplitudes)
