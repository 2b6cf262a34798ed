"""A line in offset classes, migrated over ranks and threads into a stack and offset gathers.

Those are the common-image gathers (CIGs) of time and of depth migration.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from hpcseis.core.arrays import Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.memory import Estimate, check_grid_fits
from hpcseis.core.survey import Survey
from hpcseis.kirchhoff.migration import Migration, MigrationOptions
from hpcseis.kirchhoff.offsets import OffsetClasses, classify_offsets
from hpcseis.kirchhoff.sections import Section, load_sections
from hpcseis.parallel.accumulation import Piece, accumulate
from hpcseis.parallel.context import Context
from hpcseis.parallel.sharing import share_groups
from hpcseis.signal.data import Data
from hpcseis.velocity.grid_design import midpoint_axis

log = logging.getLogger(__name__)

_GATHERS_PER_SPREAD = 24
_MOST_GATHERS = 400  # by default; a short spread on a long line would otherwise keep every column
_CLASSES_AT_ONCE = 2  # for each thread


def image_columns(given: Axis | None, survey: Survey) -> Axis:
    """The columns that were asked for, unless they miss the line; by default, every midpoint."""
    first, last, x = survey.midpoint.min(), survey.midpoint.max(), given or midpoint_axis(survey)
    reach = np.abs(survey.offset).max()
    if x.last < first - reach or x.origin > last + reach:
        raise InputError(
            f"the grid ({x}) misses the line, whose midpoints lie from {first:.10g} to "
            f"{last:.10g} m: set grid.x.origin"
        )
    return x


@dataclass(frozen=True, eq=False)
class SectionImaging:
    """A line sorted into offset classes, and the grid that it is migrated to."""

    data: Data
    classes: OffsetClasses
    x: Axis
    down: Axis
    options: MigrationOptions
    gather_stride: int  # in columns

    @classmethod
    def of(cls, data: Data, x: Axis, down: Axis, options: MigrationOptions) -> "SectionImaging":
        """Choose the offset classes and the gathers' spacing, and fill them into the options."""
        check_grid_fits(x, down)
        classes = classify_offsets(data.survey, options.offset_step)
        natural = max(classes.axis.last / _GATHERS_PER_SPREAD, x.n * x.step / _MOST_GATHERS)
        stride = min(max(round((options.gather_spacing or natural) / x.step), 1), x.n)
        log.info("image: %s; %s", x, down)
        log.info("gathers: every %g m; %s", stride * x.step, classes.axis)
        options = replace(options, gather_spacing=stride * x.step, offset_step=classes.axis.step)
        return cls(data, classes, x, down, options, stride)

    @property
    def gather_columns(self) -> slice:
        """The columns at which gathers are kept, centred on the image."""
        return slice((self.x.n - 1) % self.gather_stride // 2, None, self.gather_stride)

    def shares(self, ranks: int, traces: Integers) -> list[Integers]:
        """Each rank's part of the traces. Long offsets cost less, since more of them is muted."""
        survey = self.data.survey[traces]
        cost = np.maximum(1 - np.abs(survey.offset) / (2500 * survey.time.last), 0.3)
        return [
            traces[part]
            for part in share_groups(self.classes.index[traces], survey.midpoint, cost, ranks)
        ]

    def load(self, traces: Integers, image_step: float, threads: int) -> list[Section]:
        """Read some traces, and filter them for an image that is sampled every `image_step`."""
        data, source = self.data, self.options.source
        return load_sections(
            data.read, data.survey, self.classes, traces, source, image_step, threads
        )

    def migrate(
        self, context: Context, migration: Migration, load: Callable[[Integers], Sequence[Section]]
    ) -> dict[str, Field]:
        """The stack and the gathers, on the root. `load` gives the sections of some traces."""
        team, shape = context.team, (self.x.n, self.down.n)

        def migrated(todo: Integers, wanted: Callable[[], bool]) -> Iterator[Piece]:
            batches = self._batches(self.shares(team.size, todo)[team.rank], team.threads)
            for batch in takewhile(lambda _: wanted(), batches):
                with context.phase("load"):
                    sections = load(batch)
                with context.phase("migrate"):
                    piece = self._migrated(batch, migration, sections, team.threads)
                yield piece

        sums = accumulate(context, len(self.data.survey), {"stack": np.zeros(shape)}, migrated)
        if not team.is_root:
            return {}
        gather_x = self.x[self.gather_columns].named("gather_x")
        gathers = np.zeros((gather_x.n, self.classes.axis.n, self.down.n), np.float32)
        for number in self.classes.filled:
            gathers[:, number] = sums.numbered.pop(number)
        stack = migration.mean(sums.totals["stack"], self.classes.axis.values[self.classes.filled])
        if self.data.is_gained:
            gain = migration.balancing()
            stack *= gain
            gathers *= gain
        return {
            "image": Field(stack, (self.x, self.down)),
            "gathers": Field(gathers, (gather_x, self.classes.axis, self.down)),
        }

    def _migrated(
        self, traces: Integers, migration: Migration, sections: Sequence[Section], threads: int
    ) -> Piece:
        kept, stack = np.arange(self.x.n)[self.gather_columns], np.zeros((self.x.n, self.down.n))
        gathers = [np.zeros((len(kept), self.down.n), np.float32) for _ in sections]
        for slot, columns, image in migration.images(sections, threads):
            stack[columns] += image
            here = (kept >= columns.start) & (kept < columns.stop)
            gathers[slot][here] = image[kept[here] - columns.start]
        by_class = {one.number: part for one, part in zip(sections, gathers, strict=True)}
        return Piece(traces, {"stack": (slice(None), stack)}, by_class)

    def _batches(self, traces: Integers, threads: int) -> list[Integers]:
        """Whole classes, a few for each thread, so that little is in memory or lost in a crash."""
        rank = np.unique(self.classes.index[traces], return_inverse=True)[1] // (
            _CLASSES_AT_ONCE * threads
        )
        return [traces[rank == batch] for batch in np.unique(rank)]

    def estimate(self, ranks: int) -> Estimate:
        """The memory and the work of one migration."""
        return Estimate(self.migration_bytes(ranks), self.work(self.x.n))

    def migration_bytes(self, ranks: int) -> float:
        """What the root holds while it migrates: traces, working images and all the gathers."""
        traces = len(self.data.survey) * self.data.survey.time.n / ranks
        gathers = self.x[self.gather_columns].n * self.classes.axis.n
        return 4 * (traces + (8 * self.x.n + 2 * gathers) * self.down.n)

    def work(self, columns: int) -> str:
        """The work of migrating the line into so many columns, in words."""
        count = len(self.data.survey) * columns * self.down.n
        return f"at most {count / 1e9:.3g} billion trace-to-image sums"
