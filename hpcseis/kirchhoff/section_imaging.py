"""A line in offset classes, migrated over ranks and threads into a stack and offset gathers.

Those are the common-image gathers (CIGs) of time and of depth migration.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest

import numpy as np

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.memory import check_grid_fits
from hpcseis.core.resources import DISK_SPEED, Estimate, Resources, Timing, seconds
from hpcseis.core.survey import Survey
from hpcseis.kirchhoff.migration import Migration, MigrationOptions
from hpcseis.kirchhoff.offsets import OffsetClasses, classify_offsets
from hpcseis.kirchhoff.sections import KeptSections, Section, load_sections
from hpcseis.parallel.accumulation import Piece, Sums, accumulate
from hpcseis.parallel.context import Context
from hpcseis.parallel.sharing import share_groups
from hpcseis.parallel.team import Team
from hpcseis.parallel.threads import thread_map
from hpcseis.signal.data import Data
from hpcseis.velocity.grid_design import midpoint_axis

log = logging.getLogger(__name__)

_GATHERS_PER_SPREAD = 24
_MOST_GATHERS = 400  # by default; a short spread on a long line would otherwise keep every column
_CLASSES_AT_ONCE = 2  # for each thread
_CUTS = (0.55, 0.8, 0.93)  # of a share; small batches come last, to fill the gaps
_USUAL_VELOCITY = 2500.0  # m/s
_GOLDEN = (5**0.5 - 1) / 2  # whose multiples spread most evenly between whole numbers
_WORKING_IMAGES = 5  # the sum, a batch's part of it, and the velocity's copies, in float32 images
_TIMED_CLASSES, _TIMED_TRACES = 4, (24, 240)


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

    def shares(self, ranks: int, traces: Integers, interleaved: bool = False) -> list[Integers]:
        """Each rank's part of the traces, class by class.

        Ranks that share a class get runs of its midpoints, or if `interleaved`, traces from all
        along it. Long offsets cost less, since more of them is muted.
        """
        survey, classes = self.data.survey, self.classes
        lateness = classes.axis.values / (_USUAL_VELOCITY * survey.time.last)
        cost, index = np.maximum(1 - 1.5 * lateness**2, 0.3), classes.index[traces]
        place = survey.midpoint[traces]
        place = _GOLDEN * place / survey.midpoint_interval % 1 if interleaved else place
        return [traces[part] for part in share_groups(index, place, cost[index], ranks)]

    def load(self, traces: Integers, image_step: float, threads: int) -> list[Section]:
        """Read some traces, and filter them for an image that is sampled every `image_step`."""
        data, source = self.data, self.options.source
        return load_sections(
            data.read, data.survey, self.classes, traces, source, image_step, threads
        )

    def keep(
        self, traces: Integers, image_step: float, room: float, context: Context
    ) -> KeptSections:
        """Load traces that are to be migrated many times, with `room` for so many bytes of them."""
        kept, index = KeptSections(room, context.put_aside), self.classes.index[traces]
        classes = (traces[index == number] for number in np.unique(index))
        for (section,) in thread_map(
            lambda members: self.load(members, image_step, 1), classes, context.team.threads
        ):
            kept.append(section)
        return kept

    def migrate(
        self,
        context: Context,
        migration: Migration,
        load: Callable[[Integers], Sequence[Section]],
        cuts_classes: bool = True,
    ) -> dict[str, Field]:
        """The stack and the gathers, on the root. `load` gives the sections of some traces.

        If it `cuts_classes`, a rank that is slow can leave part of a class to another.
        """
        team, shape = context.team, (self.x.n, self.down.n)

        def migrated(traces: Integers) -> Piece:
            with context.phase("load"):
                sections = load(traces)
            return self._migrated(traces, migration, sections, team.threads)

        sums = Sums(np.zeros(len(self.data.survey), bool), {"stack": np.zeros(shape)})
        if team.is_root:  # each class's gathers go straight to their place in the result
            size = self.x[self.gather_columns].n, self.classes.axis.n, self.down.n
            sums.places = np.zeros(size, np.float32).swapaxes(0, 1)
        batches = partial(self._batches, team=team, cuts_classes=cuts_classes)
        with context.phase("migrate", without="load"):
            sums = accumulate(context, "migrating", sums, migrated, threads=1, batches=batches)
            fold = migration.fold(self.classes.axis.values[self.classes.filled], team)
        if not team.is_root:
            return {}
        with team.serial():
            return self._fields(sums, fold, migration)

    def _fields(self, sums: Sums, fold: Floats, migration: Migration) -> dict[str, Field]:
        gather_x = self.x[self.gather_columns].named("gather_x")
        assert sums.places is not None
        gathers = sums.places.swapaxes(0, 1)
        stack = migration.mean(sums.totals["stack"], fold)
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
        kept, windows = np.arange(self.x.n)[self.gather_columns], [*map(migration.window, sections)]
        first, stop = min(one.start for one in windows), max(one.stop for one in windows)
        stack = np.zeros((stop - first, self.down.n), np.float32 if len(sections) == 1 else float)
        gathers = [np.zeros((len(kept), self.down.n), np.float32) for _ in sections]
        for slot, columns, image in migration.images(sections, threads):
            stack[columns.start - first : columns.stop - first] += image
            here = (kept >= columns.start) & (kept < columns.stop)
            gathers[slot][here] = image[kept[here] - columns.start]
        by_class = {one.number: part for one, part in zip(sections, gathers, strict=True)}
        return Piece(traces, {"stack": (slice(first, stop), stack)}, by_class)

    def _batches(self, todo: Integers, team: Team, cuts_classes: bool) -> list[Integers]:
        """The first batch of every rank's share, then the second of each, and so on.

        A batch is a few classes for each thread, so that little is in memory or lost in a crash.
        """
        at_once, by_rank = _CLASSES_AT_ONCE * team.resources.threads, []
        for share in self.shares(team.size, todo):
            ends = np.flatnonzero(np.diff(self.classes.index[share]))[at_once - 1 :: at_once] + 1
            if team.size > 1 and cuts_classes and len(ends) < len(_CUTS):
                ends = np.union1d(ends, (len(share) * np.array(_CUTS)).astype(int))
            by_rank.append(np.split(share, ends))
        return [batch for turn in zip_longest(*by_rank, fillvalue=todo[:0]) for batch in turn]

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work of one migration."""
        survey, classes = self.data.survey, len(self.classes.filled)
        at_once = min(_CLASSES_AT_ONCE * resources.threads / classes, 1 / resources.ranks)
        image, gathers = 4 * self.x.n * self.down.n, self.gather_bytes
        each = 4 * at_once * len(survey) * survey.time.n + _WORKING_IMAGES * image
        each += min(gathers / resources.ranks, 2 * at_once * gathers)
        return Estimate(each, self.work(self.x.n), root_bytes=gathers)

    @property
    def gather_bytes(self) -> float:
        """The memory of all the gathers."""
        return 4 * self.x[self.gather_columns].n * self.classes.axis.n * self.down.n

    def timing(self, work: Callable[[Integers], object]) -> Timing:
        """How long some `work` would take on the whole line, from a few classes' traces."""
        filled, each = self.classes.filled, []
        for number in filled[spread_indices(len(filled), _TIMED_CLASSES)]:
            members = np.flatnonzero(self.classes.index == number)
            members = members[np.argsort(self.data.survey.midpoint[members])]
            few, more = (members[spread_indices(len(members), count)] for count in _TIMED_TRACES)
            # The difference leaves out what a class costs however few its traces.
            short, long = (seconds(partial(work, some)) for some in (few, more))
            rest = (len(members) - len(more)) / max(len(more) - len(few), 1)
            each.append(long + max(long - short, long / 4) * rest)
        writing = (self.gather_bytes + 8 * self.x.n * self.down.n) / DISK_SPEED
        return Timing(float(np.mean(each)) * len(filled), len(self.data.survey), writing)

    def work(self, columns: int) -> str:
        """The work of migrating the line into so many columns, in words."""
        count = len(self.data.survey) * columns * self.down.n
        return f"at most {count / 1e9:.3g} billion trace-to-image sums"
