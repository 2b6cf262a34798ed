"""Surface-consistent deconvolution: evening out the spectra of sources and of receivers.

The logarithm of a trace's spectrum is split into parts of its offset, its source and its receiver
(Taner and Koehler 1981). Each station's part is undone by a minimum-phase filter, since what the
ground and the coupling do is causal. The wavelet that all stations share is left as it is.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.processing.statics.surface_consistent import SurfaceModel
from hpcseis.signal.filters import padded_length
from hpcseis.signal.levelling import levelled
from hpcseis.signal.shot import ShotGather

_BANDS, _HIGHEST = 18, 3.0  # the bands, and their top over the dominant frequency
_OFFSET_CLASSES = 12
_SLOW_GAIN = 3  # periods in a block of levelling
_PRIOR_TRACES = 5  # a station's term is shrunk as if it had this many more traces of zero


@dataclass(frozen=True, eq=False)
class StationSpectra:
    """Measures the stations' spectra. `trust`, from 0 to 1, is each frequency's share of signal."""

    model: SurfaceModel
    period: float
    frequency: Floats
    trust: Floats
    usual: Floats | None = None  # the logarithm of the line's spectrum, as (offset class, band)

    @cached_property
    def _bands(self) -> Floats:
        """Triangular weights that gather a trace's spectrum into bands, as (frequency, band)."""
        time = self.model.survey.time
        place = fft.rfftfreq(time.n, time.step) / _top(self.period, time) * _BANDS - 0.5
        return np.maximum(1 - np.abs(place[:, None] - np.arange(_BANDS)), 0).astype(np.float32)

    def _logarithms(self, shot: ShotGather) -> tuple[Integers, Integers, Floats]:
        """The live traces' numbers and offset classes, and the shapes of their spectra."""
        live = shot.is_live
        traces = levelled(shot.traces[live], _SLOW_GAIN * self.period / shot.time.step)
        power = np.abs(fft.rfft(traces)) ** 2 @ self._bands
        logarithm = np.log(power + 1e-6 * power.max(axis=1, keepdims=True, initial=0)) / 2
        classes = np.abs(shot.offset[live]) / self.model.spread * (_OFFSET_CLASSES - 1)
        logarithm -= np.average(logarithm, 1, self._trust + 1e-9)[:, None] if live.any() else 0
        return np.asarray(shot.numbers)[live], np.rint(classes).astype(int), logarithm

    @cached_property
    def _trust(self) -> Floats:
        middles = (np.arange(_BANDS) + 0.5) / _BANDS * _top(self.period, self.model.survey.time)
        return np.interp(middles, self.frequency, self.trust)

    def usual_of(self, shots: Sequence[ShotGather]) -> Floats:
        """The mean log spectrum of each offset class of some shots, to serve as `usual`."""
        _, classes, logarithm = map(np.concatenate, zip(*map(self._logarithms, shots), strict=True))
        own = (logarithm[classes == number] for number in range(_OFFSET_CLASSES))
        return np.array([(one if len(one) else logarithm).mean(axis=0) for one in own])

    def departures(self, shot: ShotGather) -> tuple[Integers, Floats]:
        """The numbers of a shot's live traces, and how their spectra differ from the usual."""
        assert self.usual is not None
        numbers, classes, logarithm = self._logarithms(shot)
        return numbers, logarithm - self.usual[classes]

    def split(self, shots: Iterable[tuple[Integers, Floats]]) -> tuple[Floats, Floats]:
        """The parts of the sources and of the receivers, from each shot's `departures`."""
        sides = self.model.sources, self.model.receivers
        sums = [np.zeros((len(side), _BANDS + 1)) for side in sides]
        for numbers, found in shots:
            common = found.sum(axis=0) / max(len(found), 1)
            parts = 0 * found + common, found - common
            for total, side, part in zip(sums, sides, parts, strict=True):
                np.add.at(total, side.index[numbers], np.c_[part, np.ones(len(part))])
        source, receiver = (self._trust * s[:, :-1] / (s[:, -1:] + _PRIOR_TRACES) for s in sums)
        return source, receiver


def _top(period: float, time: Axis) -> float:
    return min(_HIGHEST / period, 0.5 / time.step)


@dataclass(frozen=True, eq=False)
class StationDeconvolution:
    """Undoes the parts of each trace's source and receiver, which are (station, band)."""

    model: SurfaceModel
    period: float
    source: Floats
    receiver: Floats

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot, deconvolved."""
        time, length = shot.time, padded_length(shot.time.n)
        parts = self.source[self.model.sources.index[shot.numbers]]
        parts = parts + self.receiver[self.model.receivers.index[shot.numbers]]
        # The cosine series of a logarithm is a cepstrum, and its causal half is minimum phase.
        cepstra = fft.dct(parts) / _BANDS
        cepstra[:, 0] /= 2
        turn = np.minimum(fft.rfftfreq(length, time.step) / _top(self.period, time), 1)
        angles = (np.pi * np.arange(_BANDS)[:, None] * turn).astype(np.float32)
        size, phase = (cepstra.astype(np.float32) @ wave(angles) for wave in (np.cos, np.sin))
        rotation = np.cos(phase) + 1j * np.sin(phase)
        spectra = fft.rfft(shot.traces, length) * np.exp(-size) * rotation
        return shot.filtered(fft.irfft(spectra, length, overwrite_x=True)[:, : time.n])
