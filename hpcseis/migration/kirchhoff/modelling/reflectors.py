"""Primary reflections by the Kirchhoff integral along reflectors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.survey import SourceKind, Survey
from hpcseis.core.machine.memory import check_fits
from hpcseis.rays.arrival import Arrival, Rays
from hpcseis.signal.wavelets import Wavelet

_ELEMENTS_PER_WAVELENGTH = 4  # at the top frequency; two-way phase turns under pi per element
_SPIKES_PER_PERIOD = 16  # at the top frequency; arrivals are placed on a time axis this fine
_BYTES_PER_ELEMENT = 400  # with its arrivals from a source and from a receiver
_MOST_KEPT = 2_000_000  # the size of the cache of arrivals, in stations times elements


@dataclass(frozen=True)
class Reflector:
    """Straight segments through (x, z) points, left to right. One point is a diffractor.

    In 3-D the points are (x, y, z), and span a plane.
    """

    points: Sequence[tuple[float, ...]]
    coefficient: float


class KirchhoffModelling:
    """Reflections of (1/v^2) u_tt - laplacian(u) = w(t) delta(x - xs), in 3-D or in 2-D."""

    def __init__(
        self,
        rays: Rays,
        reflectors: Sequence[Reflector],
        wavelet: Wavelet,
        source: SourceKind,
    ) -> None:
        self._rays, self._wavelet, self._source = rays, wavelet, source
        elements = np.concatenate([self._elements(reflector) for reflector in reflectors], axis=1)
        self._x, self._z, self._normal_x, self._normal_z, self._strength = elements
        self._arrivals: dict[tuple[float, float], Arrival] = {}

    def _elements(self, reflector: Reflector) -> Floats:
        """Rows of x, z, downward normal (zero for a diffractor) and coefficient times length."""
        points = np.array(reflector.points, dtype=float)
        slowest = min(self._rays.velocity(x, z) for x, z in points)
        if len(points) == 1:
            length = slowest / self._wavelet.frequency / 4
            return np.array([[*points[0], 0, 0, reflector.coefficient * length]]).T
        along = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
        count = along[-1] * self._wavelet.highest * _ELEMENTS_PER_WAVELENGTH / slowest
        check_fits(
            _BYTES_PER_ELEMENT * count,
            f"a reflector {along[-1]:.3g} m long",
            "give its points in metres, and end it near the line",
        )
        cuts = np.linspace(0, along[-1], int(count) + 2)
        ends = np.array([np.interp(cuts, along, coordinate) for coordinate in points.T])
        (x, z), (run, drop) = (ends[:, 1:] + ends[:, :-1]) / 2, np.diff(ends)
        length = np.hypot(run, drop)
        return np.array([x, z, -drop / length, run / length, reflector.coefficient * length])

    def _arrival(self, x: float, z: float) -> Arrival:
        """The arrivals from a station at all elements, cached since later shots use it again."""
        if (arrival := self._arrivals.get((x, z))) is None:
            if len(self._arrivals) * len(self._x) > _MOST_KEPT:
                self._arrivals.clear()
            arrival = self._arrivals[x, z] = self._rays.arrival((x, z), self._x, self._z)
        return arrival

    def shot(self, survey: Survey) -> Floats:
        """The traces of one shot, as (trace, time)."""
        time, wavelet = survey.time, self._wavelet
        finer = int(np.ceil(_SPIKES_PER_PERIOD * wavelet.highest * time.step))
        step = time.step / finer
        # Arrivals this far outside the record still reach into it.
        lead = int(max(map(abs, wavelet.span)) / step) + 1
        count = finer * time.n + 2 * lead
        length = fft.next_fast_len(count + 2 * lead, real=True)
        frequency = fft.rfftfreq(length, step)
        # The wavelet, corrected for the smoothing that comes of splitting a spike over two samples.
        response = wavelet.spectrum(frequency) / np.sinc(frequency * step) ** 2 / step
        if self._source == "point":
            response *= np.sqrt(2j * np.pi * frequency)

        down = self._arrival(survey.source_x[0], survey.source_z[0])
        traces = np.empty((len(survey), time.n), np.float32)
        for trace, x, z in zip(traces, survey.receiver_x, survey.receiver_z, strict=True):
            up = self._arrival(x, z)
            position = (down.time + up.time - time.origin) / step + lead
            in_record = (position >= 0) & (position < count)
            amplitude = self._amplitude(down, up)[in_record]
            fraction, sample = np.modf(position[in_record])
            spikes = np.bincount(sample.astype(int), amplitude * (1 - fraction), length)
            spikes += np.bincount(sample.astype(int) + 1, amplitude * fraction, length)
            trace[:] = fft.irfft(fft.rfft(spikes) * response, length)[lead::finer][: time.n]
        return traces

    def _amplitude(self, down: Arrival, up: Arrival) -> Floats:
        slowness_x, slowness_z = down.slowness_x + up.slowness_x, down.slowness_z + up.slowness_z
        obliquity = np.where(
            (self._normal_x == 0) & (self._normal_z == 0),
            np.hypot(slowness_x, slowness_z),
            np.maximum(self._normal_x * slowness_x + self._normal_z * slowness_z, 0),
        )
        amplitude = self._strength * obliquity / (8 * np.pi * np.sqrt(down.spread * up.spread))
        if self._source == "point":
            amplitude /= np.sqrt(2 * np.pi * (down.out_of_plane + up.out_of_plane))
        return amplitude
