"""An orthogonal 3-D survey whose reflections are worked out here, and not by the package.

The velocity is linear, in any direction, so that every traveltime has a closed form. The time of a
plane's reflection is the least over its points, which a search finds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import segyio

import hpcseis
from hpcseis.core.arrays import Floats

_TRACES_AT_ONCE = 5000


@dataclass(frozen=True)
class Earth:
    """v = top + gradient . (x, y, z). A plane is (z at the origin, dz/dx, dz/dy, coefficient)."""

    top: float
    gradient: tuple[float, float, float]
    planes: Sequence[tuple[float, float, float, float]]
    diffractors: Sequence[tuple[float, float, float]] = ()
    frequency: float = 20.0

    def velocity(self, points: Floats) -> Floats:
        return self.top + points @ np.array(self.gradient)

    def time(self, start: Floats, end: Floats) -> Floats:
        size, squared = np.linalg.norm(self.gradient), np.sum((start - end) ** 2, axis=-1)
        return (
            np.arccosh(1 + size**2 * squared / (2 * self.velocity(start) * self.velocity(end)))
            / size
        )

    def rms(self, x: Floats, y: Floats, t: Floats) -> Floats:
        """Along vertical rays, as (x, y, t)."""
        top = self.top + np.add.outer(self.gradient[0] * x, self.gradient[1] * y)
        growth = np.maximum(self.gradient[2] * t, 1e-9)
        return top[..., None] * np.sqrt(np.expm1(growth) / growth)

    def reflection(self, plane: Sequence[float], ends: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The time, and the amplitude that a flat bed at the same depth would give."""
        place, moves = (ends[0] + ends[1])[:, :2] / 2, np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])

        def by_way_of(places: Floats) -> Floats:
            points = np.concatenate(
                [places, (plane[0] + places @ np.array(plane[1:3]))[..., None]], -1
            )
            return self.time(ends[0], points) + self.time(ends[1], points)

        for step in plane[0] / 4 * 0.7 ** np.arange(16):
            trials = np.concatenate([place[None], place + step * moves[:, None]])
            place = trials[by_way_of(trials).argmin(axis=0), np.arange(len(place))]
        depth, top = plane[0] + place @ np.array(plane[1:3]), self.velocity((ends[0] + ends[1]) / 2)
        rise, half = self.gradient[2], np.linalg.norm(ends[0] - ends[1], axis=1) / 2
        bottom, time = top + rise * depth, by_way_of(place)
        # Spreading is (cos / v at the surface) sqrt((offset / p) d offset / dp), for circular rays.
        sigma = top * bottom * np.sinh(rise * time / 2) / rise
        cosines = [np.sqrt(np.maximum(1 - (v * half / sigma) ** 2, 1e-4)) for v in (top, bottom)]
        spreading = 2 * sigma / top * np.sqrt(cosines[0] / cosines[1])
        is_reflected = depth > rise * (half**2 + depth**2) / (2 * bottom)  # or the ray has turned
        return time, is_reflected * plane[3] / (4 * np.pi * spreading)

    def traces(self, survey: hpcseis.Survey) -> Floats:
        found = np.zeros((len(survey), survey.time.n), np.float32)
        for first in range(0, len(survey), _TRACES_AT_ONCE):
            some = survey[first : first + _TRACES_AT_ONCE]
            ends = [
                np.c_[
                    getattr(some, f"{end}_x"), getattr(some, f"{end}_y"), getattr(some, f"{end}_z")
                ]
                for end in ("source", "receiver")
            ]
            for plane in self.planes:
                time, amplitude = self.reflection(plane, ends)
                phase = self._phase(survey, time)
                found[first : first + len(some)] += (
                    amplitude[:, None] * (1 - 2 * phase**2) * np.exp(-(phase**2))
                )
            for point in np.array(self.diffractors, float):
                time = self.time(ends[0], point) + self.time(ends[1], point)
                phase, amplitude = (
                    self._phase(survey, time),
                    0.01 / (4 * np.pi * self.top * time**2),
                )
                # A patch sends back the wavelet's derivative.
                found[first : first + len(some)] += (
                    amplitude[:, None] * phase * (2 * phase**2 - 3) * np.exp(-(phase**2))
                )
        return found

    def _phase(self, survey: hpcseis.Survey, time: Floats) -> Floats:
        return (np.pi * self.frequency * (survey.time.values - time[:, None])).astype(np.float32)


def orthogonal_survey(
    side: float, station: float, line: float, time: hpcseis.Axis, reach: float = np.inf
) -> hpcseis.Survey:
    """A square of receiver lines along x and source lines along y. A patch `reach`es both ways."""
    along, across = np.arange(0, side + 1, station), np.arange(0, side + 1, line)
    receivers = np.add.outer(1j * across, along).ravel()
    sources = np.add.outer(
        across[:-1] + line / 2 - station / 2, 1j * (along[:-1] + station / 2)
    ).ravel()
    sources, receivers = np.repeat(sources, len(receivers)), np.tile(receivers, len(sources))
    is_live = np.maximum(abs((sources - receivers).real), abs((sources - receivers).imag)) <= reach
    sources, receivers = sources[is_live], receivers[is_live]
    return hpcseis.Survey(
        sources.real, receivers.real, time, source_y=sources.imag, receiver_y=receivers.imag
    )


def on_map(places: np.ndarray, azimuth: float) -> np.ndarray:
    """Where the survey's x + iy lie on a map, if x runs at an azimuth."""
    return 512_000 + 6_703_000j + places * np.exp(1j * np.radians(90 - azimuth))


def write_segy(path: Path, traces: Floats, survey: hpcseis.Survey, azimuth: float) -> None:
    """By segyio, with map coordinates to a tenth of a metre."""
    assert survey.source_y is not None and survey.receiver_y is not None
    sources = on_map(survey.source_x + 1j * survey.source_y, azimuth)
    receivers = on_map(survey.receiver_x + 1j * survey.receiver_y, azimuth)
    positions = np.rint(10 * np.c_[sources.real, sources.imag, receivers.real, receivers.imag])
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, 1000 * survey.time.values, len(survey)
    with segyio.create(str(path), spec) as file:
        file.trace = traces
        for number, (sx, sy, gx, gy) in enumerate(positions.astype(int).tolist()):
            file.header[number] = {71: -10, 73: sx, 77: sy, 81: gx, 85: gy}


def faster_along_y(earth: Earth, share: float, side: float) -> Earth:
    """The same beds, in a velocity whose top rises by a share across the survey."""
    return replace(earth, gradient=(0.0, share * earth.top / side, earth.gradient[2]))
