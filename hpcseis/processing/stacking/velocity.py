"""Stacking velocity, from semblance panels of midpoint gathers after normal moveout (NMO)."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.earth import SHALLOW_SEDIMENT
from hpcseis.core.field import Field
from hpcseis.medium.water import WaterLayer
from hpcseis.parallel.team import Team
from hpcseis.picking import scan
from hpcseis.picking.competing_multiples import without_multiples
from hpcseis.picking.sampling import Sampling
from hpcseis.processing.stacking.moveout import Corrections, MidpointGathers

_PANELS_PER_SPREAD, _FEWEST_PANELS = 2, (6, 3)  # the second along an axis, in 2-D and in 3-D
_COARSE_PLACES = 6
_OF_SLOWEST = 0.6  # the scan's lower bound, over the sample's least velocity: others may be slower


def nmo_sampling(gathers: MidpointGathers) -> Sampling:
    """Panels at even steps over the part of the survey that has at least half of the best fold."""
    spread = max(float(np.abs(gathers.survey.offset).max()), gathers.grid.x.step)
    fold = gathers.fold[gathers.fold > 0] if gathers.grid.is_3d else gathers.fold
    full = gathers.grid[gathers.grid.around(gathers.fold >= np.quantile(fold, 0.9) / 2)]

    def panels(axis: Axis) -> Axis:
        count = round(_PANELS_PER_SPREAD * axis.n * axis.step / spread)
        stride = max(axis.n // max(count, _FEWEST_PANELS[full.is_3d]), 1)
        return axis[stride // 2 :: stride]

    return Sampling(full.mapped(panels), gathers.t, gathers.period, spread)


def usual_velocity(sampling: Sampling) -> Field:
    """The constant velocity that stands in until one has been found."""
    point = sampling.grid.mapped(lambda axis: axis[:1])
    return point.field(np.full((1, 1), SHALLOW_SEDIMENT), sampling.t[:1])


def nmo_panel(
    gathers: MidpointGathers,
    place: complex,
    velocities: Floats,
    corrections: Corrections,
    sampling: Sampling,
) -> Floats:
    """The coherence of the gathers around a place, as (velocity, window)."""
    cross, energy, fold = gathers.scan(place, velocities, corrections)
    return scan.coherence_by_window(cross, energy, fold, sampling)


@dataclass(frozen=True, eq=False)
class Scanned:
    """A stacking velocity. A checkpoint keeps it as the mapping of its fields."""

    velocity: Field
    bounds: tuple[float, float] | None  # of the scan; None if it found no reflection
    multiples_from: float | None = None  # the time from which multiples compete with primaries


@dataclass(frozen=True, eq=False)
class Stacking:
    """A line's gathers, with the methods that scan and stack them. Each of those is collective."""

    gathers: MidpointGathers
    below_datum: Floats  # each trace's two-way time under time zero
    water: WaterLayer | None
    team: Team
    slowest: float | None = None  # the least RMS velocity of the reflections, if that is known
    given: Field | None = None  # the user's velocity, which replaces whatever a scan finds

    @cached_property
    def sampling(self) -> Sampling:
        """The places and the times of the semblance panels."""
        return nmo_sampling(self.gathers)

    @property
    def uncorrected(self) -> Corrections:
        """The corrections of traces that have no static delay and no reversed polarity."""
        return Corrections(0 * self.below_datum, self.below_datum, np.ones(len(self.below_datum)))

    def scan(self) -> Scanned:
        """Find a stacking velocity by a coarse scan of all velocities, then a fine one."""
        sampling, (slowest, fastest) = self.sampling, scan.widest_bounds(self.sampling)
        if not self.gathers.survey.offset.any():  # a stack has no moveout to tell a velocity by
            return self._overruled(Scanned(usual_velocity(sampling), None))
        velocities = scan.trial_velocities(slowest, fastest, scan.COARSE_RATIO)
        velocities = velocities[velocities > _OF_SLOWEST * (self.slowest or 0)]
        most = round(_COARSE_PLACES ** (1 / len(sampling.grid.axes)))
        few = replace(sampling, grid=sampling.grid.mapped(lambda a: a[:: max(a.n // most, 1)]))
        panels = self._primaries(few, velocities, self.uncorrected)[0]
        path = scan.best_path(panels.mean(axis=0), velocities, sampling)
        bounds = scan.bounds_around(path.rms) if path.is_found else None
        return self.rescan(Scanned(usual_velocity(sampling), bounds), self.uncorrected)

    def rescan(self, scanned: Scanned, corrections: Corrections) -> Scanned:
        """The best path at each place, within the bounds of an earlier scan."""
        if scanned.bounds is None:
            return self._overruled(scanned)
        sampling, places = self.sampling, self.sampling.grid.places
        velocities = scan.trial_velocities(*scanned.bounds, scan.FINE_RATIO)
        panels, multiples = self._primaries(sampling, velocities, corrections)

        def best(place: complex) -> Floats:
            near = scan.pooled(panels, places, place, sampling.spread)
            path = scan.best_path(near, velocities, sampling)
            if not path.is_found:
                path = scan.best_path(panels.mean(0), velocities, sampling)
            return path.rms

        paths = np.array(self.team.map(best, list(places)))
        velocity = sampling.grid.field(paths, sampling.windows, unit="m/s")
        return self._overruled(Scanned(velocity, scanned.bounds, multiples))

    def _overruled(self, scanned: Scanned) -> Scanned:
        if self.given is None:
            return scanned
        bounds = scanned.bounds or scan.bounds_around(self.given.values)
        return replace(scanned, velocity=self.given, bounds=bounds)

    def _primaries(
        self, sampling: Sampling, velocities: Floats, corrections: Corrections
    ) -> tuple[Floats, float | None]:
        panels = self.panels(sampling, velocities, corrections)
        return without_multiples(panels, velocities, sampling, sampling.grid.places, self.water)

    def panels(self, sampling: Sampling, velocities: Floats, corrections: Corrections) -> Floats:
        """The semblance at the places of a `sampling`, as (place, velocity, window)."""

        def panel(place: complex) -> Floats:
            return nmo_panel(self.gathers, place, velocities, corrections, sampling)

        return np.array(self.team.map(panel, list(sampling.grid.places)))

    def stack(self, velocity: Field) -> Field | None:
        """The stack at the data's own sampling, on the root."""
        gathers, corrections = replace(self.gathers, is_coarse=False), self.uncorrected
        stack = partial(gathers.stack, corrections=corrections, velocity=velocity)
        parts = self.team.map(stack, gathers.blocks(), on_root=True)
        return gathers.grid.field(np.concatenate(parts), gathers.t) if parts else None
