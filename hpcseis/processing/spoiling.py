"""What the ground and the recorder do to shots, for making synthetic lines that look raw."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.earth import SOUND_IN_AIR
from hpcseis.core.geometry.survey import offsets_of
from hpcseis.processing.statics.surface_consistent import StationTerms, SurfaceModel
from hpcseis.signal.filters import padded_length
from hpcseis.signal.wavelets import Wavelet

_ROLL_FREQUENCY, _BLAST_FREQUENCY = 0.45, 2.2  # times the wavelet's
_DISPERSION = 0.3  # ground roll slows by about this share over its band
_HUMMING = 0.08  # share of the receivers, in one run
_HUM, _WILD, _SPIKE = 1.0, 3.0, 30.0  # amplitudes, over the shot's largest reflection's
_PHASE_FLOOR = 1e-2  # of the wavelet's peak amplitude, under which its phase is not followed


@dataclass(frozen=True)
class Faults:
    """The faults to add, as `SpoilSettings` describes them. Waves are (velocity, amplitude)."""

    statics: float = 0.0
    gains: float = 0.0
    first_arrival: tuple[float, float] | None = None
    ground_roll: tuple[float, float] | None = None
    air_blast: float = 0.0
    reverberation: tuple[float, float] | None = None
    minimum_phase: bool = False
    hum: float | None = None
    reversed: float = 0.0
    wild: float = 0.0
    dead: float = 0.0
    spikes: float = 0.0


@dataclass(frozen=True, eq=False)
class Spoiling:
    """Adds faults to shots. Stations keep theirs, which depend on `seed` and not on the ranks."""

    model: SurfaceModel
    wavelet: Wavelet
    faults: Faults
    seed: int

    def _normal(self, stream: int, deviation: float) -> StationTerms:
        random, zeros = np.random.default_rng([self.seed, stream, 1]), self.model.zeros()
        source = random.normal(zeros.source, deviation)
        return StationTerms(source, random.normal(zeros.receiver, deviation))

    @cached_property
    def delays(self) -> StationTerms:
        """The static delay that each station is given, in seconds."""
        return self._normal(0, self.faults.statics)

    @cached_property
    def log_gains(self) -> StationTerms:
        """The natural logarithm of the gain that each station is given."""
        return self._normal(1, self.faults.gains * np.log(10) / 20)

    @cached_property
    def is_reversed(self) -> np.ndarray:
        """Whether each receiver's polarity is reversed."""
        ranks = self._normal(2, 1).receiver.argsort()
        return ranks < round(self.faults.reversed * len(ranks))

    def __call__(self, reflections: Floats, traces: Integers) -> Floats:
        """Add the ground's faults to the shot with these trace numbers; `record` adds the rest."""
        survey, faults = self.model.survey, self.faults
        source, receiver = self.model.sources.index[traces], self.model.receivers.index[traces]
        time, length = survey.time, 2 * padded_length(survey.time.n)
        frequency = fft.rfftfreq(length, time.step)
        distance = np.abs(offsets_of(survey, traces))[:, None]
        spectra = fft.rfft(reflections, length)
        spectra += np.abs(reflections).max() * self._linear_waves(distance, frequency)
        if faults.reverberation:
            lag, strength = faults.reverberation
            spectra /= 1 - strength * np.exp(-2j * np.pi * frequency * lag)
        if faults.minimum_phase:
            spectra *= _minimum_phase(np.abs(self.wavelet.spectrum(frequency)))
        delay = self.delays.source[source] + self.delays.receiver[receiver]
        gain = np.exp(self.log_gains.source[source] + self.log_gains.receiver[receiver])
        gain[self.is_reversed[receiver]] *= -1
        spectra *= gain[:, None] * np.exp(-2j * np.pi * frequency * delay[:, None])
        return fft.irfft(spectra, length)[:, : time.n].astype(np.float32)

    def _linear_waves(self, distance: Floats, frequency: Floats) -> np.ndarray:
        """Spectra of linear noise, (trace, frequency), scaled at a tenth of the spread."""
        faults, time, peak = self.faults, self.model.survey.time, self.wavelet.frequency
        slowing = 1 + _DISPERSION * (np.tanh(frequency / (2 * _ROLL_FREQUENCY * peak)) - 0.5)
        waves = [  # velocity and amplitude; frequency over the wavelet's; dispersion; decay
            (faults.first_arrival, 1.0, 1.0, 1.0),
            (faults.ground_roll, _ROLL_FREQUENCY, slowing, 0.5),
            ((SOUND_IN_AIR, faults.air_blast), _BLAST_FREQUENCY, 1.0, 0.5),
        ]
        near = np.maximum(10 * distance / self.model.spread, 0.3)
        total = np.zeros((len(distance), len(frequency)), complex)
        for wave, frequency_ratio, dispersion, decay in waves:
            if wave is not None and wave[1]:
                pulse = np.abs(self.wavelet.spectrum(frequency / frequency_ratio))
                arrival = distance / wave[0] * dispersion + sum(self.wavelet.span) / 2 - time.origin
                is_recorded = distance / wave[0] < 2 * time.last  # a later one would wrap around
                height = is_recorded * wave[1] * near**-decay / fft.irfft(pulse)[0]
                total += height * pulse * np.exp(-2j * np.pi * frequency * arrival)
        return total

    def record(self, shot: Floats, traces: Integers, peak: float) -> None:
        """Add the recorder's faults, in proportion to the `peak` of the shot's reflections."""
        faults, time = self.faults, self.model.survey.time
        random, count = np.random.default_rng([self.seed, traces[0], 2]), len(shot)
        if faults.hum:
            along = self.model.receivers.index[traces] / len(self.model.receivers)
            phase = 2 * np.pi * (faults.hum * time.values + random.random((count, 1)))
            shot += _HUM * peak * np.sin(phase) * (np.abs(along - 0.4) < _HUMMING / 2)[:, None]
        wild = random.random(count) < faults.wild
        shot[wild] = random.normal(0, _WILD * peak, (wild.sum(), time.n))
        spiked = np.flatnonzero(random.random(count) < faults.spikes)
        shot[spiked, random.integers(time.n, size=len(spiked))] += _SPIKE * peak
        shot[random.random(count) < faults.dead] = 0


def as_recorded(
    shot: Floats,
    traces: Integers,
    spoiling: Spoiling | None,
    noise: float,
    random: np.random.Generator,
) -> Floats:
    """A modelled shot with the faults of the ground, white noise, and those of the recorder.

    `traces` are its numbers in the line, and `noise` is a share of its RMS.
    """
    peak, level = float(np.abs(shot).max()), noise * np.sqrt(np.mean(np.square(shot, dtype=float)))
    if spoiling:
        shot = spoiling(shot, traces)
    if noise:
        shot += random.normal(0, level, shot.shape)
    if spoiling:
        spoiling.record(shot, traces, peak)
    return shot


def _minimum_phase(amplitude: Floats) -> np.ndarray:
    """The all-pass filter that makes a zero-phase wavelet of this spectrum causal."""
    cepstrum = fft.irfft(np.log(amplitude + _PHASE_FLOOR * amplitude.max()))
    cepstrum[len(cepstrum) // 2 :] = 0
    return np.exp(2j * fft.rfft(cepstrum).imag)
