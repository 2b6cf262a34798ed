"""Prestack Kirchhoff time migration of offset sections (Maciel 2011, chapter 2).

    I(x, t, h) = sum over traces of W D(ts + tr),   ts = sqrt(t^2 / 4 + (xs - x)^2 / V^2),
    W = 2 sqrt(2 pi) (V / V0) (t / 2) (ts / tr + tr / ts) sqrt(1 / ts + 1 / tr) dx,

with V0 the velocity at the surface and dx the length of line that a trace stands for. For a line
source W is divided by V sqrt(2 pi (ts + tr)). Reflectors then image at their coefficients.
"""

from collections.abc import Sequence

import numpy as np

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.axis import Axis
from hpcseis.core.lanes import WIDTH
from hpcseis.kirchhoff.filter_bank import OVERSAMPLING, make_bank
from hpcseis.kirchhoff.migration import Migration, MigrationOptions, node_axis
from hpcseis.kirchhoff.sections import Section
from hpcseis.kirchhoff.summation import Traces, Weighting
from hpcseis.kirchhoff.time_kernel import Columns, migrate_traces
from hpcseis.parallel.threads import thread_map


class TimeMigration(Migration):
    """Weighted and muted as the `reference` velocity (x, t) asks. `images` migrates in it too.

    The velocity at the `surface` is by default the mean of the reference's.
    """

    def __init__(
        self,
        x: Floats,
        time: Axis,
        reference: Floats,
        options: MigrationOptions,
        record_end: float,
        surface: float | None = None,
    ) -> None:
        super().__init__(x, time, options, record_end)
        self._node_times, self._reference = np.maximum(node_axis(time).values, 0), reference
        self._node_velocity = interpolate(reference, time.values, self._node_times, 1).astype(float)
        self._slowest, self._fastest = self._node_velocity.min(), self._node_velocity.max()
        self._surface = surface or float(reference[:, 0].mean(dtype=float))

    def gathers(
        self,
        sections: Sequence[Section],
        velocity: Floats,
        *,
        derivative: bool = False,
        threads: int = 1,
        out: Floats | None = None,
    ) -> Floats:
        """Migrate into (x, section, part, padded t): part 0 is I, and part 1 is V^3 dI/dV."""
        shape = (len(self.x), len(sections), 1 + derivative, self.padded_samples)
        gathers = out if out is not None and out.shape == shape else np.empty(shape, np.float32)

        def migrate(unit: tuple[int, slice]) -> None:
            slot, columns = unit
            gathers[columns, slot] = 0
            self._migrate(sections[slot], velocity, columns, gathers[columns], slot)

        units = self._units([slice(0, len(self.x))] * len(sections), threads)
        list(thread_map(migrate, units, threads))
        return gathers

    def _flat_event(self, offset: Floats | float, columns: int | slice) -> tuple[Floats, Floats]:
        times = np.maximum(self._node_times, 1e-9)
        arrival = np.sqrt(times**2 + (offset / self._node_velocity[columns]) ** 2)
        return arrival, arrival / times - 1

    def _spreading(self) -> Floats:
        return self._node_velocity**2 * self._node_times

    def cell_geometry(self) -> tuple[Floats, Floats, float]:
        """The gain V0 / V stands for the spreading that layers add."""
        velocity, step = self._node_velocity, self.down.step
        return self._surface / velocity, velocity * step / 2, step

    def _reach(self, offset: float) -> float:
        longest = self._record_end * self._fastest / 2
        return float(
            np.hypot(1.01 * np.sin(np.radians(self.options.max_angle)) * longest, offset / 2)
        )

    def _add(self, section: Section, columns: slice, out: Floats) -> None:
        self._migrate(section, self._reference, columns, out, 0)

    def _migrate(
        self, section: Section, velocity: Floats, columns: slice, out: Floats, slot: int
    ) -> None:
        traces, gain = self._traces(section), self._mute(section.offset, columns) / self._surface
        is_point, at_nodes = self.options.source == "point", self._node_velocity[columns]
        gain *= 2 * np.sqrt(2 * np.pi * traces.tick) * at_nodes if is_point else 2
        self.sweep(traces, gain, self.options.weighting, columns, out, slot, velocity)

    def sweep(
        self,
        traces: Traces,
        gain: Floats,
        weighting: Weighting,
        columns: slice,
        image: Floats,
        slot: int = 0,
        velocity: Floats | None = None,
    ) -> None:
        """Along the traveltimes of `velocity`, by default the reference, into one `slot`."""
        options, velocity = self.options, self._reference if velocity is None else velocity
        tick, at_nodes, down = traces.tick, self._node_velocity[columns], self.down
        samples = traces.samples.shape[1]
        record_end = tick * (traces.start + OVERSAMPLING * (samples - 1))
        slowness_squared = np.empty((len(gain), self.padded_samples), np.float32)
        slowness_squared[:, : down.n] = 1 / np.square(velocity[columns] * tick)
        slowness_squared[:, down.n :] = slowness_squared[:, down.n - 1, None]

        def half_times(times: Floats) -> Floats:
            return (times / (2 * tick)).astype(np.float32)

        top = np.full(len(gain), options.replacement_velocity or at_nodes[:, 0], float)
        sine = np.sin(np.radians(options.max_angle))
        steepest = 2 * sine / (self._slowest * tick)
        vertical = weighting.demigration.antialias * down.step / tick
        migrate_traces(
            traces,
            Columns(
                self.x[columns],
                sine * record_end / 2 * at_nodes.max(axis=1),
                1 / (top * tick),
                half_times(down.origin + down.step * np.arange(self.padded_samples)),
                slowness_squared,
                half_times(self._node_times),
                (1 / (at_nodes * tick)).astype(np.float32),
                self._node_gain(gain),
            ),
            weighting,
            make_bank(samples, max(steepest * traces.alias_spacing.max(), vertical)),
            image,
            slot,
        )


def compile_kernels() -> None:
    """Migrate one silent trace, which compiles the kernels or loads them from the cache."""
    section, velocity = Section.silent(), np.ones((1, WIDTH))
    time = section.survey.time
    TimeMigration(np.ones(1), time, velocity, MigrationOptions(), time.last).gathers(
        [section], velocity
    )
