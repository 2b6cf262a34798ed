"""A well of a finishing job: its keys, its tie to the image, and the depths that it gives."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import model_validator

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.io.maps.frame import CdpNumbers
from hpcseis.io.wells.checkshots import read_checkshots
from hpcseis.io.wells.las import read_las
from hpcseis.medium.well_log import WellLog
from hpcseis.processing.finishing.ties import Tie, tie
from hpcseis.settings.section import JobPath, Settings, TimeWindow
from hpcseis.settings.tables import GivenTable

log = logging.getLogger(__name__)

_FEWEST_PERIODS = 4  # of the log within the image
_NEAR = 0.5  # periods sideways, within which the image's traces are averaged
_LARGE_CHANGE = 0.2  # of the velocity; a migration is seldom so far off
_KNOT_PERIODS = 3  # between the times at which the depths are tied


class WellSettings(Settings):
    """A vertical well: its LAS `log`, its place, and any checkshots on the log's own depths."""

    log: JobPath
    x: float | None = None
    y: float | None = None
    cdp: float | None = None
    checkshots: GivenTable | None = None
    elevation: float | None = None
    sonic: str | None = None
    density: str | None = None
    window: TimeWindow | None = None

    @model_validator(mode="after")
    def _has_one_place(self) -> "WellSettings":
        if (self.x is None) == (self.cdp is None):
            raise ValueError("give the well's `x` or its `cdp`: one of the two")
        return self

    def read(self, migrated: Migrated | None) -> WellLog:
        """The log on the survey's z, or with no result on its own depths."""
        found, stated = read_las(self.log, self.sonic, self.density)
        shots = None if self.checkshots is None else read_checkshots(self.checkshots)
        elevation, top = stated if self.elevation is None else self.elevation, 0.0
        if migrated is not None:
            known = migrated.provenance
            top = known.level if elevation is None else (known.datum or 0) - elevation
            log.info("depth zero of %s lies at z = %g m", self.log.name, top + 0.0)
        return replace(found, z=top + found.z, checkshots=shots and (top + shots[0], shots[1]))

    def place(self, grid: LateralGrid, cdps: CdpNumbers | None, margin: float = 0.0) -> complex:
        """Where the well stands, which must be within a `margin` of an image's columns."""
        if (self.y is not None) != grid.is_3d or (self.cdp is not None and cdps is None):
            wanted = "`x` and `y`" if grid.is_3d else "`x` or `cdp`" if cdps else "`x` alone"
            raise InputError(f"on this image, place the well of {self.log.name} by {wanted}")
        x = cdps.midpoints(np.array(self.cdp)) if cdps and self.cdp is not None else self.x
        place = np.array([x]) + 1j * self.y if self.y is not None else np.array([x], float)
        if grid.distance_outside(place)[0] > grid.x.step + margin:
            numbers = f"; CDP {cdps.numbers[0]:.0f} to {cdps.numbers[-1]:.0f}" if cdps else ""
            raise InputError(
                f"the well of {self.log.name} lies outside the image ({grid}{numbers}): move it"
            )
        found: complex = place[0]
        return found


@dataclass(frozen=True, eq=False)
class TiedWell:
    """A well's `tie`, and the two-way time of each of its depths once the image is corrected."""

    place: complex
    column: LateralGrid
    tie: Tie
    z: Floats
    t: Floats
    has_checkshots: bool

    @classmethod
    def of(cls, settings: WellSettings, migrated: Migrated, reach: float) -> "TiedWell":
        """Tie a well, with a shift of at most `reach` seconds."""
        well, grid = settings.read(migrated), migrated.grid
        place = settings.place(grid, migrated.provenance.cdps)
        at = np.unravel_index(grid.nearest(np.array([place]))[0], grid.shape)
        column = grid[tuple(slice(k, k + 1) for k in at)]
        halves = [round(_NEAR * migrated.scales(axis).columns) for axis in grid.axes]
        halves = [
            min(half, k, n - 1 - k) for half, k, n in zip(halves, at, grid.shape, strict=True)
        ]
        near = migrated.image[
            tuple(slice(k - h, k + h + 1) for k, h in zip(at, halves, strict=True))
        ]
        t, tables = migrated.time, migrated.rays.tables(column)
        near = near if near.axes[-1] == t else migrated.rays.stretched(near, t)
        times = well.times(float(np.interp(well.z[0], tables["z"][0], tables["t"][0])))
        traces = near.values.reshape(-1, t.n)
        live = t.values[traces.any(axis=0)] if traces.any() else np.zeros(1)
        first, last = settings.window or (-np.inf, np.inf)
        span = max(times[0], live[0], first), min(times[-1], live[-1], last)
        if span[1] - span[0] < _FEWEST_PERIODS * migrated.seconds:
            raise InputError(
                f"finish.well_tie: {settings.log.name} runs from {times[0]:.3g} to {times[-1]:.3g} "
                f"s, and shares under {_FEWEST_PERIODS} periods with the image and its window: "
                "check its depths, its `elevation` and its checkshots"
            )
        found = tie(traces, well.reflectivity(times, t), t, span, migrated.seconds, reach)
        if well.checkshots is None:  # the shift is then the error of the velocity above the log
            return cls(place, column, found, well.z, times + found.shift, False)
        z, shots = well.checkshots
        is_above, is_below = z < well.z[0], z > well.z[-1]
        joined = (
            np.r_[all_[is_above], own, all_[is_below]]
            for all_, own in ((z, well.z), (shots, times))
        )
        return cls(place, column, found, next(joined), next(joined), True)

    def velocity_ratio(self, migrated: Migrated, t: Floats) -> Floats:
        """The factor on the velocity, at some times, that gives the well its own depths."""
        tables, start = migrated.rays.tables(self.column), migrated.water_times(self.column)[0]
        step = _KNOT_PERIODS * migrated.seconds
        first = min(max(self.t[0], start + step), self.t[-1])
        knots = np.linspace(first, self.t[-1], round((self.t[-1] - first) / step) + 1)
        modelled = np.interp(np.r_[start, knots], tables["t"][0], tables["z"][0])
        true = np.r_[modelled[0], np.interp(knots, self.t, self.z)]
        ratios = np.diff(true) / np.maximum(np.diff(modelled), 1e-9)
        if not (ratios > 0.3).all() or ratios.max() > 3:
            raise InputError(
                "finish.well_tie: the well's depths would change the velocity threefold. Check its "
                "`elevation` and its checkshots, or set `depths: false`"
            )
        # The mean over each sample, so that the depths are right wherever a knot falls.
        edges, gained = (
            np.r_[start, knots],
            np.r_[0, np.cumsum((ratios - 1) * np.diff(np.r_[start, knots]))],
        )
        return np.asarray(1 + np.gradient(np.interp(t, edges, gained), t))


def with_well_depths(migrated: Migrated, wells: Sequence[TiedWell]) -> Migrated:
    """The result with a velocity that puts each well's events at their logged depths."""
    grid, t, is_time = migrated.grid, migrated.time, migrated.down.name == "t"
    ratios = np.array([well.velocity_ratio(migrated, t.values) for well in wells])
    change = float(np.abs(ratios - 1).max())
    log.info("the wells change the interval velocity by up to %.0f%%", 100 * change)
    if change > _LARGE_CHANGE:
        log.warning(
            "the wells change the velocity by up to %.0f%%: check that each `elevation`, or the "
            "log's own, counts from the survey's datum", 100 * change,
        )  # fmt: skip
    places = np.array([well.place for well in wells])
    nearness = (np.abs(grid.places[:, None] - places) + 1e-3 * grid.x.step) ** -2.0
    factor = nearness / nearness.sum(axis=1, keepdims=True) @ ratios
    factor[t.values < migrated.water_times(grid)[:, None]] = 1
    timed = migrated if is_time else migrated.converted(t)
    interval = replace(
        timed.interval, values=timed.interval.values * grid.unflattened(factor).astype("f4")
    )
    tied = replace(timed, interval=interval)
    return (
        tied if is_time else replace(tied.converted(migrated.down), unfinished=migrated.unfinished)
    )
