"""Prestack Kirchhoff time migration of offset sections (Maciel 2011, chapter 2).

    I(x, t, h) = sum over traces of W D(ts + tr),   ts = sqrt(t^2 / 4 + (xs - x)^2 / V^2),
    W = 2 sqrt(2 pi) (V / V0) (t / 2) (ts / tr + tr / ts) sqrt(1 / ts + 1 / tr) dx,

with V0 the velocity at the surface and dx the length of line that a trace stands for. For a line
source W is divided by V sqrt(2 pi (ts + tr)). Reflectors then image at their coefficients.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, interpolate, round_up, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.lanes import WIDTH
from hpcseis.core.survey import SourceKind, Survey
from hpcseis.kirchhoff.filter_bank import OVERSAMPLING, make_bank
from hpcseis.kirchhoff.sections import Section
from hpcseis.kirchhoff.time_kernel import Columns, Traces, Weighting, migrate_traces
from hpcseis.parallel.sharing import even_slices
from hpcseis.parallel.threads import thread_map

_UNTAPERED_APERTURE = 0.75  # share of the largest dip
_UNTAPERED_STRETCH = 0.5  # share of the largest stretch
_END_TAPER = 0.02  # share of the record
_COLUMNS_AT_ONCE = 256
_EARLIEST = 1e-3  # bank samples; keeps t = 0 from dividing by zero


@dataclass(frozen=True)
class MigrationOptions:
    source: SourceKind = "point"
    max_angle: float = 70.0
    antialias: float = 1.0
    max_stretch: float = 0.7

    def __post_init__(self) -> None:
        angle, stretch = 0 < self.max_angle <= 90, self.max_stretch > 0
        if not (self.source in ("point", "line") and angle and stretch and self.antialias >= 0):
            raise InputError(
                "migration needs source 'point' or 'line', 0 < max_angle <= 90, antialias >= 0 "
                f"and max_stretch > 0; got {self}"
            )


class TimeMigration:
    """Migration onto columns at `x`, weighted and muted as the `reference` velocity (x, t) asks.

    `record_end` is the time of the traces' last sample.
    """

    def __init__(
        self,
        x: Floats,
        time: Axis,
        reference: Floats,
        options: MigrationOptions,
        record_end: float,
    ) -> None:
        self.x, self.time, self.options = np.asarray(x, np.float64), time, options
        self.padded_samples = round_up(time.n, WIDTH)
        nodes = round_up(self.padded_samples // WIDTH + 1, WIDTH)
        self._node_times = np.maximum(Axis("t", nodes, WIDTH * time.step, time.origin).values, 0)
        self._node_velocity = interpolate(reference, time.values, self._node_times, 1).astype(float)
        self._surface = float(reference[:, 0].mean(dtype=float))
        self._record_end = record_end

    def live(self, offsets: Floats, column: int) -> Floats:
        """The mute of one column, as (offset, t)."""
        return self._at_samples(self._mute(offsets[:, None], self._node_velocity[column]))

    def mean(self, total: Floats, offsets: Floats) -> Floats:
        """The stack: the sum (x, t) of the images of `offsets`, over the number that are live."""
        fold = np.asarray(sum(self._mute(offset, self._node_velocity) for offset in offsets))
        return (total / np.maximum(self._at_samples(fold.astype(np.float32)), 1)).astype(np.float32)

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
        if not sections:
            return gathers
        slowness_squared = self._slowness_squared(velocity, sections[0])

        def migrate(unit: tuple[int, slice]) -> None:
            slot, columns = unit
            gathers[columns, slot] = 0
            self._add(sections[slot], slowness_squared, columns, gathers[columns], slot)

        list(thread_map(migrate, self._units(len(sections), threads), threads))
        return gathers

    def images(
        self, sections: Sequence[Section], velocity: Floats, threads: int = 1
    ) -> Iterator[tuple[int, slice, Floats]]:
        """Each section's image in pieces, never all in memory: (section, columns, image)."""
        if not sections:
            return
        slowness_squared = self._slowness_squared(velocity, sections[0])

        def migrate(unit: tuple[int, slice]) -> tuple[int, slice, Floats]:
            slot, columns = unit
            out = np.zeros((len(self.x[columns]), 1, 1, self.padded_samples), np.float32)
            self._add(sections[slot], slowness_squared, columns, out, 0)
            return slot, columns, out[:, 0, 0, : self.time.n]

        yield from thread_map(migrate, self._units(len(sections), threads), threads)

    def _units(self, sections: int, threads: int) -> list[tuple[int, slice]]:
        """Runs of a section's columns: enough for all threads, and few enough to stay in cache."""
        parts = max(-(-4 * (threads - 1) // sections), -(-len(self.x) // _COLUMNS_AT_ONCE))
        parts = min(parts, len(self.x))
        return [(slot, run) for slot in range(sections) for run in even_slices(len(self.x), parts)]

    def _mute(self, offset: Floats | float, velocity: Floats) -> Floats:
        """0 where a flat event is stretched too far or comes after the record, at the nodes."""
        times = np.maximum(self._node_times, 1e-9)
        arrival = np.sqrt(times**2 + (offset / velocity) ** 2)
        stretch = (arrival / times - 1) / self.options.max_stretch
        recorded = smooth_step((self._record_end - arrival) / (_END_TAPER * self._record_end))
        return recorded * smooth_step((1 - stretch) / (1 - _UNTAPERED_STRETCH))

    def _at_samples(self, at_nodes: Floats) -> Floats:
        nodes = WIDTH * np.arange(len(self._node_times), dtype=float)
        return interpolate(at_nodes, nodes, np.arange(self.time.n, dtype=float), -1)

    def _slowness_squared(self, velocity: Floats, section: Section) -> Floats:
        tick = section.survey.time.step / OVERSAMPLING
        padded = np.pad(velocity, ((0, 0), (0, self.padded_samples - self.time.n)), mode="edge")
        return np.ascontiguousarray((padded * tick) ** -2, np.float32)

    def _add(
        self, section: Section, slowness_squared: Floats, columns: slice, out: Floats, slot: int
    ) -> None:
        options, record = self.options, section.survey.time
        tick = record.step / OVERSAMPLING
        velocity = self._node_velocity[columns]
        gain = self._mute(section.offset, velocity) / self._surface
        gain *= 2 * np.sqrt(2 * np.pi * tick) * velocity if options.source == "point" else 2
        gain[:, self.padded_samples // WIDTH + 1 :] = 0

        def half_times(times: Floats) -> Floats:
            return np.maximum(times / (2 * tick), _EARLIEST).astype(np.float32)

        sample_times = self.time.origin + self.time.step * np.arange(self.padded_samples)
        outer, inner = np.sin(np.radians(options.max_angle) * np.array([1, _UNTAPERED_APERTURE]))
        spacing = options.antialias * section.gap
        migrate_traces(
            Traces(
                section.samples,
                section.survey.source_x,
                section.survey.receiver_x,
                section.cell,
                spacing,
                record.origin / tick,
                tick,
            ),
            Columns(
                self.x[columns],
                outer * record.last / 2 * velocity.max(axis=1),
                half_times(sample_times) ** 2,
                slowness_squared[columns],
                half_times(self._node_times),
                (1 / (velocity * tick)).astype(np.float32),
                gain.astype(np.float32),
            ),
            Weighting(float(options.source == "point"), outer**2, inner**2),
            make_bank(record.n, 2 * outer * spacing.max() / (self._node_velocity.min() * tick)),
            out,
            slot,
        )


def compile_kernels() -> None:
    """Migrate one silent trace, which compiles the kernels or loads them from the cache."""
    time, one, velocity = Axis("t", WIDTH, 1.0), np.ones(1), np.ones((1, WIDTH))
    section = Section(0, 0.0, np.zeros((1, WIDTH), np.float32), Survey(0, 0, time), one, one)
    TimeMigration(one, time, velocity, MigrationOptions(), time.last).gathers([section], velocity)
