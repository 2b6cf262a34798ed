"""Splitting a number for each trace into a part of its source and a part of its receiver.

Geology and offset get smooth terms of their own, so that they do not leak into the stations'.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas
from scipy.sparse.linalg import splu

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places, coordinates
from hpcseis.core.geometry.spacing import nearest_station
from hpcseis.core.geometry.survey import (
    Survey,
    bin_sizes,
    intervals_of,
    midpoints_of,
    receivers_of,
    sources_of,
)
from hpcseis.inverse.cgls import solve_symmetric
from hpcseis.processing.statics.stations import Stations

_MIDPOINTS_PER_KNOT = 6
_OFFSET_KNOTS = 12
_FREE = 1e-4  # the damping of the smooth terms, which only keeps the system regular
_CAUTION = 4.0  # errors of neighbouring traces are alike, so they count for less than their number
_TOLERANCE, _MOST_ITERATIONS = 1e-7, 2000


@dataclass(frozen=True, eq=False)
class StationTerms:
    """A value, such as a delay, for each source and for each receiver."""

    source: Floats
    receiver: Floats

    def __add__(self, other: "StationTerms") -> "StationTerms":
        return StationTerms(self.source + other.source, self.receiver + other.receiver)


@dataclass(frozen=True, eq=False)
class SurfaceModel:
    """The model: value = source + receiver + f(midpoint) + g(midpoint) offset^2 + h(offset)."""

    survey: Survey
    sources: Stations
    receivers: Stations

    @classmethod
    def of(cls, survey: Survey, receiver_place: Floats | None = None) -> "SurfaceModel":
        """Find the stations. On a crooked line `receiver_place` fixes each trace's receiver."""
        interval = survey.receiver_interval or 2 * survey.midpoint_interval
        of_sources = min(survey.source_interval or interval, interval)
        if survey.is_3d:
            ends, intervals = (sources_of(survey), receivers_of(survey)), intervals_of(survey)
            return cls(survey, *map(Stations.over_area, ends, (of_sources, interval), intervals))
        receiver_x = survey.receiver_x if receiver_place is None else receiver_place
        sources = Stations.of(survey.source_x, of_sources)
        return cls(survey, sources, Stations.of(receiver_x, interval))

    def zeros(self) -> StationTerms:
        """Zero for every station."""
        return StationTerms(np.zeros(len(self.sources)), np.zeros(len(self.receivers)))

    def by_trace(self, terms: StationTerms) -> Floats:
        """The sum of each trace's source term and receiver term."""
        return terms.source[self.sources.index] + terms.receiver[self.receivers.index]

    @property
    def spread(self) -> float:
        """The longest offset."""
        return max(float(np.abs(self.survey.offset).max()), self.survey.midpoint_interval)

    @cached_property
    def _design(self) -> sparse.csr_array:
        survey, rows = self.survey, np.arange(len(self.survey))
        distance = np.abs(survey.offset) / self.spread

        def picking(stations: Stations) -> sparse.csr_array:
            return sparse.csr_array((np.ones(len(rows)), (rows, stations.index)))

        def linear(places: Places, step: float, factor: Floats | float = 1.0) -> sparse.csr_array:
            """Interpolation between knots `step` apart, along one axis or two."""
            columns, weights = np.zeros((1, len(rows)), np.int64), factor * np.ones((1, len(rows)))
            for along in coordinates(places):
                share, knot = np.modf((along - along.min()) / step)
                columns = columns * int(knot.max() + 2) + knot.astype(np.int64)
                columns = np.concatenate([columns, columns + 1])
                weights = np.concatenate([weights * (1 - share), weights * share])
            entries = np.tile(rows, len(columns)), columns.ravel()
            return sparse.csr_array((weights.ravel(), entries))

        bin_size = max(bin_sizes(survey)) if survey.is_3d else survey.midpoint_interval
        terms = [
            picking(self.sources),
            picking(self.receivers),
            linear(midpoints_of(survey), _MIDPOINTS_PER_KNOT * bin_size),
            linear(midpoints_of(survey), self.spread, distance**2),
            linear(distance, 1 / _OFFSET_KNOTS),
        ]
        return sparse.hstack(terms, format="csr")

    def split(
        self, values: Floats, weights: Floats, guess: StationTerms | None = None
    ) -> StationTerms:
        """Split values into station terms by least squares, in which outliers lose weight.

        A `guess` that is close to the answer saves one solution.
        """
        if not weights.any():
            return self.zeros()
        design, count = self._design, len(self.sources) + len(self.receivers)
        weights = weights / weights[weights > 0].mean()

        def solve(weights: Floats, damping: float) -> Floats:
            weighted = design.multiply(weights[:, None]).tocsr().T
            diagonal = np.where(np.arange(design.shape[1]) < count, damping, _FREE)
            normal = (weighted @ design + sparse.diags_array(diagonal)).tocsc()
            return (_iterated if self.survey.is_3d else _solved)(normal, weighted @ values)

        if guess is None:
            terms = solve(weights, 1.0)
            misfit, stations = values - design @ terms, terms[:count]
        else:
            misfit = values - self.by_trace(guess)
            stations = np.append(guess.source, guess.receiver)
        noise = 1.5 * np.median(np.abs(misfit[weights > 0])) + 1e-12
        weights = weights / (1 + (misfit / (3 * noise)) ** 2)
        damping = _CAUTION * noise**2 / max(np.mean(stations**2), noise**2)
        source, receiver = np.split(solve(weights, max(damping, 0.05))[:count], [len(self.sources)])
        return StationTerms(source, receiver)

    def fields(
        self, delays: StationTerms, log_gains: StationTerms, is_reversed: Sequence[np.ndarray]
    ) -> dict[str, Field]:
        """The groups `statics`, `gain` and `polarity` of a result. `is_reversed` has both sides.

        All lie on one grid through the stations. Each node has its nearest station's value.
        """
        ends = coordinates(np.concatenate([self.sources.x, self.receivers.x]))
        grid, fields = LateralGrid(*map(self._station_axis, "xy", ends)), {}
        for side, stations, delay, gain, turned in zip(
            ("source", "receiver"),
            (self.sources, self.receivers),
            (delays.source, delays.receiver),
            (log_gains.source, log_gains.receiver),
            is_reversed,
            strict=True,
        ):
            nearest = nearest_station(stations.x, grid.places)
            fields[f"statics/{side}"] = grid.field(delay[nearest], unit="s")
            fields[f"gain/{side}"] = grid.field(np.exp(gain[nearest]))
            fields[f"polarity/{side}"] = grid.field(1.0 - 2 * turned[nearest])
        return fields

    def _station_axis(self, name: str, places: Floats) -> Axis:
        interval = self.survey.receiver_interval or 2 * self.survey.midpoint_interval
        for parts in (1, 2) if self.survey.is_3d else (1, 2, 3, 4, 5, 6, 8):
            steps = max(round(np.ptp(places) / interval * parts), 1)
            axis = Axis(name, steps + 1, float(np.ptp(places)) / steps or interval, places.min())
            position = (places - axis.origin) / axis.step
            if np.abs(position - np.rint(position)).max() < 0.02:
                break
        return axis


def _iterated(normal: sparse.csc_array, right_side: Floats) -> Floats:
    """Solve by conjugate gradients, since over an area the sparse factors would fill in."""
    return solve_symmetric(normal.dot, right_side, normal.diagonal(), _MOST_ITERATIONS, _TOLERANCE)


def _solved(normal: sparse.csc_array, right_side: Floats) -> Floats:
    """Solve a symmetric positive definite system by sparse LU factorization."""
    # SuperLU reserves all the addresses that `ulimit -v` leaves. OpenBLAS would then try for ever
    # to get its own buffer, so it is made to get that first.
    blas.dtrsv(np.eye(1), np.ones(1))
    return splu(normal, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve(right_side)
