"""Primary reflections as sums of Gaussian beams, with every arrival and caustic.

    U = sum over elements of  R (p.n Gs) Gr + Gs R (p.n Gr),  times i omega and the wavelet,

where each G is a station's sum of beams, and R and the normal slowness p.n go with each beam. This
is the integral of Ferreira (2007, equation 3.50), taken over the reflector and not over the
reflector's projection onto the ground.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.survey import SourceKind, Survey
from hpcseis.core.kernels.jit import kernel
from hpcseis.migration.kirchhoff.modelling.reflectors import Elements, Reflector
from hpcseis.rays.beams import BeamFan
from hpcseis.rays.smooth_volume import SmoothVolume
from hpcseis.signal.wavelets import Wavelet

_FAINTEST = 2.0  # periods of imaginary time at the wavelet's own frequency, where a beam ends
_MOST_KEPT = 1e9  # bytes of the stations' fields that are kept for later shots
_LATEST, _PADDED = 1.15, 1.5  # times the record: where elements are left out, and waves wrap around


class _StationField(NamedTuple):
    """A station's beams at the elements, and the means of what their rays say there."""

    spectra: Floats  # (element, G or R p.n G, real or imaginary, frequency)
    time: Floats  # infinite where no beam comes
    out_of_plane: Floats
    direction: np.ndarray  # x + iz, of length 1


class BeamModelling:
    """Reflections of (1/v^2) u_tt - laplacian(u) = w(t) delta(x - xs) for a line's `survey`."""

    def __init__(
        self,
        volume: SmoothVolume,
        reflectors: Sequence[Reflector],
        wavelet: Wavelet,
        source: SourceKind,
        survey: Survey,
    ) -> None:
        self._spline, self._source, time = volume.section(0), source, survey.time
        self._elements = Elements.of(
            reflectors, lambda x, z: volume.least_velocity(np.array([[x, 0, z]])), wavelet
        )
        self._is_diffractor = (self._elements.normal_x == 0) & (self._elements.normal_z == 0)
        lead = max(map(abs, wavelet.span))
        self._period, self._end = 1 / wavelet.frequency, max(time.last, 0) + lead
        fan = BeamFan.of_a_line_source(wavelet.frequency, self._end)
        self._fan = fan._replace(step=min(fan.step, volume.longest_step))
        span = _PADDED * self._end + lead - min(time.origin, 0)
        self._length = fft.next_fast_len(int(span / time.step) + 1, real=True)
        frequency = fft.rfftfreq(self._length, time.step)
        frequency = frequency[frequency <= 1.2 * wavelet.highest]
        self._omega_step, omega = 2 * np.pi / (self._length * time.step), 2 * np.pi * frequency
        shaping = (1j * omega) ** (1.5 if source == "point" else 1) * np.exp(
            1j * omega * time.origin
        )
        self._response = wavelet.spectrum(frequency) * shaping / time.step
        ends = survey.source_x + 1j * survey.source_z, survey.receiver_x + 1j * survey.receiver_z
        each = 16 * len(self._elements.x) * len(frequency)
        self._room = min(len(np.union1d(*ends)), max(int(_MOST_KEPT / each), 1))
        self.bytes = (self._room + 4) * each
        self._kept: dict[tuple[float, float], _StationField] = {}

    def shot(self, survey: Survey) -> Floats:
        """The traces of one shot, as (trace, time)."""
        down = self._field(survey.source_x[0], survey.source_z[0])
        spectra = np.zeros((len(survey), 2, len(self._response)), np.float32)
        for spectrum, x, z in zip(spectra, survey.receiver_x, survey.receiver_z, strict=True):
            up = self._field(x, z)
            weight = (down.time + up.time < _LATEST * self._end).astype(float)
            weight[self._is_diffractor] *= self._scattering(down, up)
            if self._source == "point":
                weight /= np.sqrt(
                    2 * np.pi * np.maximum(down.out_of_plane + up.out_of_plane, 1e-30)
                )
            _reflect(down.spectra, up.spectra, weight.astype(np.float32), spectrum)
        traces = fft.irfft((spectra[:, 0] + 1j * spectra[:, 1]) * self._response, self._length)
        return traces[:, : survey.time.n].astype(np.float32)

    def _scattering(self, down: _StationField, up: _StationField) -> Floats:
        """The strength of each diffractor, which depends on the angle between the two waves."""
        which, elements = self._is_diffractor, self._elements
        cosine = np.abs(down.direction[which] + up.direction[which]) / 2
        return cosine * (elements.intercept[which] + elements.gradient[which] * (1 - cosine**2))

    def _field(self, x: float, z: float) -> _StationField:
        """A station's field, which is kept since later shots use it again."""
        if (found := self._kept.get((x, z))) is None:
            found = self._kept[x, z] = self._summed(float(x), float(z))
            for oldest in list(self._kept)[: -self._room]:
                self._kept.pop(oldest, None)  # another thread may have taken it out
        return found

    def _summed(self, x: float, z: float) -> _StationField:
        elements, count = self._elements, len(self._elements.x)
        places = np.array([elements.x, elements.z])
        beams = self._fan.passages(self._spline, (x, z), places, _FAINTEST * self._period)
        at = beams.point
        obliquity = elements.obliquity(beams.slowness_x, beams.slowness_z, at)
        sine_squared = 1 - obliquity**2 / (beams.slowness_x**2 + beams.slowness_z**2)
        strength = elements.intercept[at] + elements.gradient[at] * sine_squared
        reflected = obliquity * np.where(self._is_diffractor[at], 1, strength)
        spectra = np.zeros((count, 2, 2, len(self._response)), np.float32)
        _add_spectra(at, beams.time, beams.amplitude, reflected, self._omega_step, spectra)
        weight = np.abs(beams.amplitude) * np.exp(2 * np.pi * beams.time.imag / self._period)
        total = np.maximum(np.bincount(at, weight, count), 1e-300)
        time, sideways, along_x, along_z = (
            np.bincount(at, weight * part, count) / total
            for part in (beams.time.real, beams.out_of_plane, beams.slowness_x, beams.slowness_z)
        )
        direction = np.exp(1j * np.arctan2(along_z, along_x))
        return _StationField(spectra, np.where(time > 0, time, np.inf), sideways, direction)


@kernel
def _add_spectra(
    at: Integers,
    time: np.ndarray,
    amplitude: np.ndarray,
    reflected: Floats,
    step: float,
    field: Floats,
) -> None:
    """Add each beam's spectrum to its element, at angular frequencies that are a `step` apart."""
    count = field.shape[3]
    real, imaginary = np.empty(count, np.float32), np.empty(count, np.float32)
    for beam in range(len(at)):
        real[0], imaginary[0], done = amplitude[beam].real, amplitude[beam].imag, 1
        turn = np.exp(-1j * step * time[beam])
        while done < count:  # doubling what is known lets the loop run on vectors
            cosine, sine = np.float32(turn.real), np.float32(turn.imag)
            next_real, next_imaginary = real[done:], imaginary[done:]
            for k in range(min(done, count - done)):
                next_real[k] = real[k] * cosine - imaginary[k] * sine
                next_imaginary[k] = real[k] * sine + imaginary[k] * cosine
            done, turn = 2 * done, turn * turn
        for which, factor in enumerate((np.float32(1), np.float32(reflected[beam]))):
            for part, values in enumerate((real, imaginary)):
                out = field[at[beam], which, part]
                for k in range(count):
                    out[k] += factor * values[k]


@kernel
def _reflect(down: Floats, up: Floats, weight: Floats, out: Floats) -> None:
    """Add the sum over the elements, as (real or imaginary, frequency)."""
    real, imaginary = out[0], out[1]
    for element in range(len(weight)):
        for which in range(2 if weight[element] else 0):
            a, b = down[element, which, 0], down[element, which, 1]
            c, d = up[element, 1 - which, 0], up[element, 1 - which, 1]
            for k in range(len(real)):
                real[k] += weight[element] * (a[k] * c[k] - b[k] * d[k])
                imaginary[k] += weight[element] * (a[k] * d[k] + b[k] * c[k])
