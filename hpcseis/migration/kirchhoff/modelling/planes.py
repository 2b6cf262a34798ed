"""Primary reflections from planes and diffractors in 3-D, by the Kirchhoff integral.

    u(t) = sum over patches of r As Ar n.(ps + pr) w'(t - ts - tr) dA,

with A a ray's amplitude, p its slowness and n the normal. A diffractor is one patch that faces
every ray. Over a plane the sum is taken by stationary phase, at the point of least time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places
from hpcseis.core.geometry.survey import Survey, receivers_of, sources_of
from hpcseis.migration.kirchhoff.depth.volume_table_plan import VolumeTablePlan
from hpcseis.migration.kirchhoff.modelling.reflectors import Reflector
from hpcseis.parallel.context import Context
from hpcseis.rays.linear import LinearRays, linear_arrival
from hpcseis.rays.volume_tables import VolumeTables
from hpcseis.signal.wavelets import Wavelet

_NEWTON_STEPS, _SETTLED = 12, 1e-3  # the most steps; the move that ends them, in stencil spacings
_DIFFERENCE = 0.04  # the spacing of the finite-difference stencil, as a share of a ray's length
_STENCIL = np.array([0, 1, -1, 1j, -1j, 1 + 1j, -1 - 1j, 1 - 1j, -1 + 1j])
_FLAT = 1e-3  # the share of their extent by which a plane's points may miss it
_DIFFRACTOR = 0.5  # wavelengths along the side of its patch, so that it images near its coefficient
_TABLE_DEPTHS = 400


class VolumeRays(Protocol):
    """A medium that gives the rays from stations to (trace, point) places and depths."""

    def velocity(self, places: Places, z: Floats) -> Floats:
        """The velocity at some points."""

    def time(self, survey: Survey, end: int, places: Places, z: Floats) -> Floats:
        """The traveltime to (`places`, `z`) from each source (`end` 0) or receiver (`end` 1)."""

    def spread(self, time: Floats) -> Floats:
        """The spreading of rays with this traveltime; amplitude is 1 / (4 pi spread sqrt(v0 v))."""


def _end(survey: Survey, end: int) -> tuple[Places, Floats]:
    if end:
        return receivers_of(survey), survey.receiver_z
    return sources_of(survey), survey.source_z


@dataclass(frozen=True)
class LinearVolume:
    """The exact rays of a velocity that is linear in depth."""

    rays: LinearRays

    def velocity(self, places: Places, z: Floats) -> Floats:
        """The velocity at some points."""
        return self.rays.top + self.rays.gradient * z

    def time(self, survey: Survey, end: int, places: Places, z: Floats) -> Floats:
        """The time from each trace's source or receiver."""
        stations, depths = _end(survey, end)
        distance = np.abs(places - stations[:, None])
        return linear_arrival(*self.rays, 0, depths[:, None], distance, z).time

    def spread(self, time: Floats) -> Floats:
        """The geometrical spreading of rays with this traveltime."""
        gradient = self.rays.gradient
        return np.sinh(gradient * time) / gradient if gradient else time


@dataclass(frozen=True, eq=False)
class TabulatedVolume:
    """The first arrivals in any smooth velocity, whose wavefronts are taken for spheres."""

    tables: tuple[VolumeTables, VolumeTables]

    @classmethod
    def of(
        cls, velocity: Field, survey: Survey, deepest: float, frequency: float
    ) -> "TabulatedVolume":
        """Tables down to `deepest`, under the stations and half that depth beyond each side."""
        stations = np.append(sources_of(survey), receivers_of(survey))
        top = min(survey.source_z.min(), survey.receiver_z.min())
        depth = max(deepest - top, 1e-3)
        axes = (
            Axis(name, 2, np.ptp(along) + depth, along.min() - depth / 2)
            for name, along in zip("xy", (stations.real, stations.imag), strict=True)
        )
        z = Axis("z", _TABLE_DEPTHS + 1, depth / _TABLE_DEPTHS, top)
        reach = survey.offset.max() + depth
        plan = VolumeTablePlan.of(velocity, survey, LateralGrid(*axes), z, frequency, reach)
        return cls(plan.tables(Context()))

    def velocity(self, places: Places, z: Floats) -> Floats:
        """The velocity at some points."""
        return 1 / self.tables[0].maker.slowness_at(places, z)

    def time(self, survey: Survey, end: int, places: Places, z: Floats) -> Floats:
        """The time from each trace's source or receiver."""
        tables = self.tables[end]
        return tables.times(tables.stations(*_end(survey, end)), places, z)

    def spread(self, time: Floats) -> Floats:
        """The geometrical spreading of rays with this traveltime."""
        return time


@dataclass(frozen=True)
class Plane:
    """An infinite plane reflector through a point. Its `slope` is dz/dx + i dz/dy."""

    place: complex
    z: float
    slope: complex
    reflector: Reflector

    @classmethod
    def through(cls, reflector: Reflector) -> "Plane":
        """The plane through three or more (x, y, z) points, or through (x, z) ones level in y."""
        points = np.array(reflector.points, float)
        middle = points.mean(axis=0)
        lateral, down = (points - middle)[:, :-1], (points - middle)[:, -1]
        slope, _, rank, _ = np.linalg.lstsq(lateral, down, rcond=_FLAT)
        misfit = np.abs(lateral @ slope - down).max()
        if rank < lateral.shape[1] or misfit > _FLAT * np.ptp(lateral):
            raise InputError(
                f"in 3-D a reflector is a plane or a diffractor, and {reflector.points} is "
                "neither: give three [x, y, z] points that are not in one row, or one"
            )
        return cls(complex(*middle[:-1]), middle[-1], complex(*slope), reflector)

    def depth(self, places: Places) -> Floats:
        """The plane's z at some places."""
        return self.z + ((places - self.place) * self.slope.conjugate()).real


def is_diffractor(reflector: Reflector) -> bool:
    """Whether a reflector is a single point in three dimensions."""
    return np.shape(reflector.points) == (1, 3)


def deepest_point(reflectors: Sequence[Reflector], survey: Survey) -> float:
    """The greatest z of the reflectors under the stations."""
    stations = np.append(sources_of(survey), receivers_of(survey))
    return max(
        one.points[0][2] if is_diffractor(one) else float(Plane.through(one).depth(stations).max())
        for one in reflectors
    )


class PlaneModelling:
    """Reflections of (1/v^2) u_tt - laplacian(u) = w(t) delta(x - xs) on a 3-D survey."""

    def __init__(self, rays: VolumeRays, reflectors: Sequence[Reflector], wavelet: Wavelet) -> None:
        self._rays, self._wavelet = rays, wavelet
        self._diffractors = [one for one in reflectors if is_diffractor(one)]
        self._planes = [Plane.through(one) for one in reflectors if not is_diffractor(one)]

    def shot(self, survey: Survey) -> Floats:
        """The traces of one shot, as (trace, time)."""
        time, lead = survey.time, max(map(abs, self._wavelet.span))
        length = fft.next_fast_len(time.n + int(4 * lead / time.step) + 2, real=True)
        frequency = fft.rfftfreq(length, time.step)
        omega = 2 * np.pi * frequency
        spectra = np.zeros((len(survey), len(frequency)), np.complex64)
        events = [(*self._reflection(plane, survey), 1) for plane in self._planes]
        events += [(*self._diffraction(one, survey), 1j * omega) for one in self._diffractors]
        for arrival, amplitude, shaping in events:
            # Arrivals this far outside the record still reach into it.
            in_record = (arrival > time.origin - lead) & (arrival < time.last + lead)
            phase = np.outer(np.where(in_record, time.origin - arrival, 0), omega).astype(
                np.float32
            )
            height = np.where(in_record, amplitude, 0)[:, None] * shaping
            spectra += height * (np.cos(phase) + 1j * np.sin(phase))
        spectra *= self._wavelet.spectrum(frequency) / time.step
        return fft.irfft(spectra, length)[:, : time.n]

    def _legs(self, survey: Survey, places: Places, z: Floats) -> list[Floats]:
        return [self._rays.time(survey, end, places, z) for end in (0, 1)]

    def _patch(
        self, survey: Survey, place: Places, z: Floats, step: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """For one scattering point per trace: the time, As Ar, and ps + pr as (trace, axis)."""
        rays, moves = self._rays, step[:, None] * _STENCIL[:5]
        places = place[:, None] + np.pad(moves, ((0, 0), (0, 2)))
        depths = z[:, None] + step[:, None] * np.array([0, 0, 0, 0, 0, 1, -1])
        legs, amplitude = self._legs(survey, places, depths), np.ones(len(survey))
        for end, leg in enumerate(legs):
            speeds = np.abs(rays.velocity(*_end(survey, end)) * rays.velocity(place, z))
            amplitude /= 4 * np.pi * np.sqrt(speeds) * np.maximum(rays.spread(leg[:, 0]), 1e-9)
        both = legs[0] + legs[1]
        return both[:, 0], amplitude, (both[:, 1::2] - both[:, 2::2]) / (2 * step[:, None])

    def _coefficient(
        self, reflector: Reflector, place: Places, z: Floats, slowness: Floats
    ) -> Floats | float:
        """A reflector's coefficient for rays whose slownesses add up to `slowness` at a point."""
        if not reflector.gradient:
            return reflector.coefficient
        cosine = np.linalg.norm(slowness, axis=1) * self._rays.velocity(place, z) / 2
        return reflector.coefficient + reflector.gradient * (1 - np.minimum(cosine, 1) ** 2)

    def _diffraction(self, diffractor: Reflector, survey: Survey) -> tuple[Floats, Floats]:
        (x, y, depth), ones = diffractor.points[0], np.ones(len(survey))
        place, z = complex(x, y) * ones, depth * ones
        side = _DIFFRACTOR * self._rays.velocity(place, z) / self._wavelet.frequency
        time, amplitude, slowness = self._patch(survey, place, z, side / 4)
        coefficient = self._coefficient(diffractor, place, z, slowness)
        return time, coefficient * side**2 * amplitude * np.linalg.norm(slowness, axis=1)

    def _reflection(self, plane: Plane, survey: Survey) -> tuple[Floats, Floats]:
        """The time and amplitude of a plane's reflection. The amplitude is 0 if there is none."""
        ends, secant = [_end(survey, end) for end in (0, 1)], np.hypot(1, abs(plane.slope))
        heights = [(plane.depth(places) - z) / secant for places, z in ends]
        is_above = np.minimum(*heights) > 0
        if not is_above.any():
            return np.zeros(len(survey)), np.zeros(len(survey))
        heights = [np.where(is_above, one, one[is_above].mean()) for one in heights]
        # Straight rays give the first guess.
        feet = [
            places - height * plane.slope / secant
            for (places, _), height in zip(ends, heights, strict=True)
        ]
        place = (feet[0] * heights[1] + feet[1] * heights[0]) / (heights[0] + heights[1])
        step = _DIFFERENCE * np.hypot(heights[0] + heights[1], np.abs(feet[0] - feet[1])) / 2
        with np.errstate(invalid="ignore", divide="ignore"):
            for _ in range(_NEWTON_STEPS):
                around = place[:, None] + step[:, None] * _STENCIL
                times = np.add(*self._legs(survey, around, plane.depth(around)))
                move, determinant = _newton(times)
                move = np.nan_to_num(move * (determinant > 0))
                place = place + step * move / np.maximum(np.abs(move) / 4, 1)
                if np.abs(move).max() < _SETTLED:
                    break
            time, amplitude, slowness = self._patch(survey, place, plane.depth(place), step)
            # This normal's length is the ratio of the plane's area to its area on the map.
            facing = slowness @ np.array([-plane.slope.real, -plane.slope.imag, 1])
            coefficient = self._coefficient(plane.reflector, place, plane.depth(place), slowness)
            amplitude *= coefficient * facing * 2 * np.pi * step**2 / np.sqrt(determinant)
            is_found = is_above & (determinant > 0) & (facing > 0) & (np.abs(move) < 1)
        return np.nan_to_num(time), np.where(is_found & np.isfinite(amplitude), amplitude, 0)


def _newton(times: Floats) -> tuple[Places, Floats]:
    """The Newton step to the least of the stencil's `times`, and their Hessian's determinant."""
    middle, east, west, north, south, *corners = times.T
    by_x, by_y = (east - west) / 2, (north - south) / 2
    xx, yy = east + west - 2 * middle, north + south - 2 * middle
    xy = (corners[0] + corners[1] - corners[2] - corners[3]) / 4
    determinant = xx * yy - xy**2
    return (xy * by_y - yy * by_x + 1j * (xy * by_x - xx * by_y)) / determinant, determinant
