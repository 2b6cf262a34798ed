"""Prestack Kirchhoff time migration of offset sections (Maciel 2011, chapter 2).

    I(x, t, h) = sum over traces of W D(ts + tr),   ts = sqrt(t^2 / 4 + (xs - x)^2 / V^2),
    W = 2 sqrt(2 pi) (V / V0) (t / 2) (ts / tr + tr / ts) sqrt(1 / ts + 1 / tr) dx,

with V0 the velocity at the surface and dx the length of line that a trace stands for. For a line
source W is divided by V sqrt(2 pi (ts + tr)). Reflectors then image at their coefficients.

In 3-D, D is the whole derivative of a trace and not the half (Ferreira 2007, equation 4.7), and

    W = 2 (1 / V0) (t / 2) (ts / tr + tr / ts) (1 / ts + 1 / tr) dx dy.

With eta, V is the NMO velocity and the times are those of VTI. The weights stay as they are.
"""

from collections.abc import Sequence

import numpy as np

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.kernels.lanes import WIDTH
from hpcseis.migration.kirchhoff.filter_bank import OVERSAMPLING, make_bank
from hpcseis.migration.kirchhoff.migration import (
    Records,
    Reversible,
    SomeColumns,
    node_axis,
)
from hpcseis.migration.kirchhoff.sections import Section
from hpcseis.migration.kirchhoff.settings import KirchhoffSettings, PstmSettings
from hpcseis.migration.kirchhoff.summation import Crosslines, Traces, Weighting
from hpcseis.migration.kirchhoff.time.kernel import Columns, migrate_traces
from hpcseis.parallel.threads import thread_map

Trial = tuple[Floats, Floats | None]  # an RMS velocity and any eta, as (column, t)


class TimeMigration(Reversible):
    """Time migration with weights and mute from a `reference` velocity, which `images` also uses.

    Velocities and any effective `eta` are (column, t). The `surface` velocity is one number or one
    per column. By default it is the reference's first sample, which on a line is averaged.
    """

    def __init__(
        self,
        places: Places,
        time: Axis,
        reference: Floats,
        settings: KirchhoffSettings,
        records: Records,
        surface: Floats | float | None = None,
        eta: Floats | None = None,
    ) -> None:
        super().__init__(places, time, settings, records)
        self._eta = eta
        self._node_times, self._reference = np.maximum(node_axis(time).values, 0), reference
        self._node_velocity = interpolate(reference, time.values, self._node_times, 1).astype(float)
        self._slowest, self._fastest = self._node_velocity.min(), self._node_velocity.max()
        if surface is None:
            surface = reference[:, 0].mean(dtype=float) if self.y is None else reference[:, 0]
        self._surface = np.broadcast_to(surface, len(self.x))[:, None]
        # Over an area it is also the velocity between the stations and the datum.
        self._top = self._node_velocity[:, 0] if self.y is None else self._surface[:, 0]

    def gathers(
        self,
        sections: Sequence[Section],
        velocity: Floats,
        eta: Floats | None = None,
        *,
        derivative: bool = False,
        threads: int = 1,
    ) -> Floats:
        """Migrate into (column, section, part, padded t): I, then V^3 dI/dV, then dI/d eta."""
        parts = (2 if eta is None else 3) if derivative else 1
        shape = (len(self.x), len(sections), parts, self.padded_samples)
        gathers = np.empty(shape, np.float32)

        def migrate(unit: tuple[int, slice]) -> None:
            slot, columns = unit
            gathers[columns, slot] = 0
            self._migrate(sections[slot], (velocity, eta), columns, gathers[columns], slot)

        units = self._units([slice(0, len(self.x))] * len(sections), threads)
        list(thread_map(migrate, units, threads))
        return gathers

    def _flat_event(
        self, offset: Floats | float, columns: int | SomeColumns
    ) -> tuple[Floats, Floats]:
        times = np.maximum(self._node_times, 1e-9)
        arrival = np.sqrt(times**2 + (offset / self._node_velocity[columns]) ** 2)
        return arrival, arrival / times - 1

    def _spreading(self) -> Floats:
        return self._node_velocity**2 * self._node_times

    def cell_geometry(self) -> tuple[Floats, Floats, float]:
        """The cells' gain, height and time step. The gain V0 / V is the spreading layers add."""
        velocity, step = self._node_velocity, self.down.step
        return self._surface / velocity, velocity * step / 2, step

    def reach(self, offset: float) -> float:
        """The distance from the midpoint to the steepest dip, at the end of the record."""
        longest = self.records.end * self._fastest / 2
        sine = np.sin(np.radians(self.settings.max_angle))
        return float(np.hypot(1.01 * sine * longest, offset / 2))

    def _add(self, section: Section, columns: SomeColumns, out: Floats) -> None:
        self._migrate(section, None, columns, out, 0)

    def _migrate(
        self, section: Section, trial: Trial | None, columns: SomeColumns, out: Floats, slot: int
    ) -> None:
        traces, crosslines = self._traces(section), self._crosslines(section, columns)
        gain = self._mute(section.offset, columns) / self._surface[columns]
        if self.records.source == "point" and crosslines is None:
            gain *= 2 * np.sqrt(2 * np.pi * traces.tick) * self._node_velocity[columns]
        else:
            gain *= 2
        self.sweep(traces, gain, self.weighting, columns, out, slot, trial, crosslines)

    def sweep(
        self,
        traces: Traces,
        gain: Floats,
        weighting: Weighting,
        columns: SomeColumns,
        image: Floats,
        slot: int = 0,
        trial: Trial | None = None,
        crosslines: Crosslines | None = None,
    ) -> None:
        """Run the kernel into one `slot`, with the times of a `trial` or of the reference."""
        settings, (velocity, eta) = self.settings, trial or (self._reference, self._eta)
        tick, at_nodes, down = traces.tick, self._node_velocity[columns], self.down
        samples = traces.samples.shape[1]
        record_end = tick * (traces.start + OVERSAMPLING * (samples - 1))

        def half_times(times: Floats) -> Floats:
            return (times / (2 * tick)).astype(np.float32)

        given = settings.replacement_velocity if isinstance(settings, PstmSettings) else None
        top = np.full(len(gain), given or self._top[columns], float)
        sine = np.sin(np.radians(settings.max_angle))
        steepest = 2 * sine / (self._slowest * tick)
        vertical = weighting.demigration.antialias * down.step / tick
        spacing = max(one.alias_spacing.max() for one in (traces, crosslines or traces))
        migrate_traces(
            traces,
            Columns(
                self.x[columns],
                sine * record_end / 2 * at_nodes.max(axis=1),
                1 / (top * tick),
                half_times(down.origin + down.step * np.arange(self.padded_samples)),
                self._padded(1 / np.square(velocity[columns] * tick)),
                half_times(self._node_times),
                (1 / (at_nodes * tick)).astype(np.float32),
                self._node_gain(gain),
            ),
            crosslines,
            None if eta is None else self._padded(eta[columns]),
            weighting,
            make_bank(samples, max(steepest * spacing, vertical)),
            image,
            slot,
        )

    def _padded(self, values: Floats) -> Floats:
        padded, count = np.empty((len(values), self.padded_samples), np.float32), self.down.n
        padded[:, :count], padded[:, count:] = values, values[:, -1:]
        return padded


def compile_kernels(is_3d: bool = False, with_eta: bool = False) -> None:
    """Migrate one silent trace, which compiles the kernels or loads them from the cache."""
    section, velocity = Section.silent(is_3d), np.ones((1, WIDTH))
    time, places = section.survey.time, np.ones(1, complex if is_3d else float)
    migration = TimeMigration(places, time, velocity, KirchhoffSettings(), Records(time.last))
    migration.gathers([section], velocity, velocity if with_eta else None)
