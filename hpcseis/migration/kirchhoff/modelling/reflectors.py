"""Primary reflections by the Kirchhoff integral along reflectors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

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
    gradient: float = 0.0  # times the square of the sine of the angle of incidence (Shuey 1985)


class Elements(NamedTuple):
    """The short pieces into which reflectors are cut, with an array for each property."""

    x: Floats
    z: Floats
    normal_x: Floats  # downward; both parts are zero for a diffractor
    normal_z: Floats
    intercept: Floats  # the coefficient at normal incidence, times the length
    gradient: Floats  # likewise

    @classmethod
    def of(
        cls,
        reflectors: Sequence[Reflector],
        velocity: Callable[[float, float], float],
        wavelet: Wavelet,
    ) -> "Elements":
        """Cut reflectors finely enough for a wavelet, in a `velocity` that is given by x and z."""
        return cls(*np.concatenate([_cut(one, velocity, wavelet) for one in reflectors], axis=1))

    def obliquity(self, slowness_x: Floats, slowness_z: Floats, which: Any = slice(None)) -> Floats:
        """The part of a slowness along the normals of some elements. A diffractor faces it."""
        normal_x, normal_z = self.normal_x[which], self.normal_z[which]
        return np.where(
            (normal_x == 0) & (normal_z == 0),
            np.hypot(slowness_x, slowness_z),
            np.maximum(normal_x * slowness_x + normal_z * slowness_z, 0),
        )


def _cut(
    reflector: Reflector, velocity: Callable[[float, float], float], wavelet: Wavelet
) -> Floats:
    points, terms = (
        np.array(reflector.points, dtype=float),
        (reflector.coefficient, reflector.gradient),
    )
    slowest = min(velocity(x, z) for x, z in points)
    if len(points) == 1:
        return np.array(
            [[*points[0], 0, 0, *np.multiply(terms, slowest / wavelet.frequency / 4)]]
        ).T
    along = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    count = along[-1] * wavelet.highest * _ELEMENTS_PER_WAVELENGTH / slowest
    check_fits(
        _BYTES_PER_ELEMENT * count,
        f"a reflector {along[-1]:.3g} m long",
        "give its points in metres, and end it near the line",
    )
    cuts = np.linspace(0, along[-1], int(count) + 2)
    ends = np.array([np.interp(cuts, along, coordinate) for coordinate in points.T])
    (x, z), (run, drop) = (ends[:, 1:] + ends[:, :-1]) / 2, np.diff(ends)
    length = np.hypot(run, drop)
    return np.array([x, z, -drop / length, run / length, *np.outer(terms, length)])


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
        self._elements = Elements.of(reflectors, rays.velocity, wavelet)
        self._arrivals: dict[tuple[float, float], Arrival] = {}

    def _arrival(self, x: float, z: float) -> Arrival:
        """The arrivals from a station at all elements, cached since later shots use it again."""
        if (arrival := self._arrivals.get((x, z))) is None:
            if len(self._arrivals) * len(self._elements.x) > _MOST_KEPT:
                self._arrivals.clear()
            arrival = self._arrivals[x, z] = self._rays.arrival((x, z), *self._elements[:2])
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
        obliquity, strength = (
            self._elements.obliquity(slowness_x, slowness_z),
            self._elements.intercept,
        )
        if self._elements.gradient.any():
            along = down.slowness_x * up.slowness_x + down.slowness_z * up.slowness_z
            sizes = np.hypot(down.slowness_x, down.slowness_z) * np.hypot(
                up.slowness_x, up.slowness_z
            )
            # The angle of incidence is half of that between the rays.
            strength = (
                strength + self._elements.gradient * (1 - along / np.maximum(sizes, 1e-30)) / 2
            )
        amplitude = strength * obliquity / (8 * np.pi * np.sqrt(down.spread * up.spread))
        if self._source == "point":
            amplitude /= np.sqrt(2 * np.pi * (down.out_of_plane + up.out_of_plane))
        return amplitude
