"""A survey in offset classes, migrated over ranks and threads into a stack and offset gathers.

The gathers are the common-image gathers (CIGs) of time and of depth migration.
"""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest

import numpy as np

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.earth import USUAL_SEDIMENT
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.binning import midpoint_bins
from hpcseis.core.geometry.lateral import GivenAxes, LateralGrid, Slices
from hpcseis.core.geometry.survey import Survey, midpoints_of
from hpcseis.core.lazy_field import AnyField
from hpcseis.core.machine.memory import check_grid_fits
from hpcseis.core.machine.resources import DISK_SPEED, Estimate, Resources, Timing, seconds
from hpcseis.migration.kirchhoff.migration import Migration
from hpcseis.migration.kirchhoff.offset_vectors import classify_offset_vectors
from hpcseis.migration.kirchhoff.offsets import OffsetClasses, classify_offsets
from hpcseis.migration.kirchhoff.sections import KeptSections, Section, load_sections
from hpcseis.migration.kirchhoff.settings import KirchhoffSettings, PsdmSettings
from hpcseis.parallel.accumulation import Parts, Piece, Sums, accumulate
from hpcseis.parallel.context import Context
from hpcseis.parallel.sharing import share_groups
from hpcseis.parallel.team import Team
from hpcseis.parallel.threads import thread_map
from hpcseis.signal.data import Data
from hpcseis.signal.random_signs import SIGNAL_TO_NOISE, paired_signs, signal_to_noise, trace_signs

log = logging.getLogger(__name__)

Loader = Callable[[Integers], Sequence[Section]]
_GATHERS_PER_SPREAD = 24
_MOST_GATHERS = 400  # by default; a short spread on a long line would otherwise keep every column
_AREA_GATHERS_PER_SPREAD, _AREA_GATHERS = 6, (8, 40)  # in 3-D; the fewest and most along an axis
_BATCH_SUMS, _BATCH_BYTES, _FEWEST_IN_BATCH = 5e9, 16e6, 500  # in 3-D, where classes are large
_CLASSES_AT_ONCE = 2  # for each thread
_CUTS = (0.55, 0.8, 0.93)  # where a rank's share is cut; small batches come last, to fill gaps
_GOLDEN = (5**0.5 - 1) / 2  # the golden ratio, whose multiples spread most evenly modulo 1
_WORKING_IMAGES = 9  # in float32: the sums, a batch's part of them, and the velocity's copies
_WORKING_VOLUMES = 12  # the same in 3-D
_SORTING_BYTES, _THREAD_BYTES = 100, 8e6  # in 3-D, for each trace and for each thread
_TIMED_CLASSES, _TIMED_TRACES = 4, (24, 240)


def image_columns(given: GivenAxes, survey: Survey) -> LateralGrid:
    """The columns that were asked for, unless they miss the survey; by default, every midpoint."""
    grid, reach = given.lateral(bins := midpoint_bins(survey)), np.abs(survey.offset).max()
    for axis, own in zip(grid.axes, bins.axes, strict=True):
        if axis.last < own.origin - reach or axis.origin > own.last + reach:
            raise InputError(
                f"the grid ({axis}) misses the {'survey' if survey.is_3d else 'line'}, whose "
                f"midpoints lie from {own.origin:.10g} to {own.last:.10g} m: set "
                f"grid.{axis.name}.origin"
            )
    return grid


def stack_and_noise(stacks: Mapping[int, Floats], columns: slice) -> Parts:
    """The sum and the difference of the images of the two signs, in the arrays of those."""
    positive, negative = stacks[1][columns], stacks[-1][columns]
    positive += negative
    negative *= -2
    negative += positive
    return {"stack": (columns, positive), "noise": (columns, negative)}


def _signs(survey: Survey, classes: OffsetClasses, settings: KirchhoffSettings) -> Integers:
    """Each trace's random sign. The two signs are summed apart, so no trace is migrated twice.

    Beams first stack the traces of a class, and there all of a class have one sign.
    """
    by_beams = isinstance(settings, PsdmSettings) and "beams" in settings.method
    if by_beams and len(classes.filled) > 1:
        return paired_signs(len(classes.filled))[np.searchsorted(classes.filled, classes.index)]
    return trace_signs(survey)


def _gather_spacing(grid: LateralGrid, longest_offset: float) -> float:
    length = max(axis.n * axis.step for axis in grid.axes)
    if not grid.is_3d:
        return max(longest_offset / _GATHERS_PER_SPREAD, length / _MOST_GATHERS)
    fewest, most = _AREA_GATHERS
    return float(np.clip(longest_offset / _AREA_GATHERS_PER_SPREAD, length / most, length / fewest))


@dataclass(frozen=True, eq=False)
class SectionImaging:
    """A survey sorted into offset classes, and the grid that it is migrated to."""

    data: Data
    classes: OffsetClasses
    grid: LateralGrid
    down: Axis
    settings: KirchhoffSettings
    gather_columns: Slices  # the columns at which gathers are kept
    signs: Integers  # each trace's random sign, for the image of noise

    @classmethod
    def of(
        cls, data: Data, grid: LateralGrid, down: Axis, settings: KirchhoffSettings
    ) -> "SectionImaging":
        """Choose the offset classes and the gathers' spacing, and fill them into the settings."""
        check_grid_fits(*grid.axes, *([] if grid.is_3d else [down]))  # a volume goes in blocks
        classify = classify_offset_vectors if grid.is_3d else classify_offsets
        classes = classify(data.survey, settings.offset_step)
        spacing = settings.gather_spacing or _gather_spacing(grid, classes.axis.last)
        longest = max(grid.axes, key=lambda axis: axis.n)
        spacing = longest.step * min(max(round(spacing / longest.step), 1), longest.n)
        strides = [min(max(round(spacing / axis.step), 1), axis.n) for axis in grid.axes]
        log.info("image: %s; %s", grid, down)
        log.info("gathers: every %g m; %s", spacing, classes.axis)
        settings = settings.resolved(gather_spacing=spacing, offset_step=classes.axis.step)
        signs = _signs(data.survey, classes, settings)
        return cls(data, classes, grid, down, settings, grid.every(strides), signs)

    @property
    def gather_grid(self) -> LateralGrid:
        """The columns at which gathers are kept."""
        return self.grid[self.gather_columns]

    @property
    def gather_axis(self) -> Axis:
        """What the traces of a gather differ in: their offset."""
        return self.classes.axis

    @property
    def gather_axes(self) -> tuple[Axis, ...]:
        """The axes of the dataset "gathers"."""
        return *self.gather_grid.prefixed("gather").axes, self.gather_axis, self.down

    def reaching(self, migration: Migration) -> np.ndarray:
        """A mask of the traces that can add to the image. On a line it holds them all."""
        survey = self.data.survey
        if not survey.is_3d:
            return np.ones(len(survey), bool)
        reach = migration.reach(survey.offset.max())
        return self.grid.distance_outside(midpoints_of(survey)) <= reach

    def shares(self, ranks: int, traces: Integers, interleaved: bool = False) -> list[Integers]:
        """Each rank's part of the traces, class by class.

        Ranks that share a class get runs of its midpoints, or if `interleaved`, traces from all
        along it. Long offsets cost less, since more of them is muted.
        """
        survey, classes = self.data.survey, self.classes
        moveout = classes.axis.values / (USUAL_SEDIMENT * survey.time.last)
        cost, index = np.maximum(1 - 1.5 * moveout**2, 0.3), classes.index[traces]
        place = survey.midpoint[traces]
        place = _GOLDEN * place / survey.midpoint_interval % 1 if interleaved else place
        return [traces[part] for part in share_groups(index, place, cost[index], ranks)]

    def load(self, traces: Integers, image_step: float, threads: int) -> list[Section]:
        """Read some traces, and filter them for an image that is sampled every `image_step`."""
        data, source = self.data, self.data.source
        return load_sections(
            data.read, data.survey, self.classes, traces, source, image_step, threads
        )

    def keep(
        self, traces: Integers, image_step: float, room: float, context: Context
    ) -> KeptSections:
        """Load traces that are to be migrated many times, keeping `room` bytes in memory."""
        kept, index = KeptSections(room, context.put_aside), self.classes.index[traces]
        classes = (traces[index == number] for number in np.unique(index))
        load = partial(self.load, image_step=image_step, threads=1)
        for (section,) in thread_map(load, classes, context.team.threads):
            kept.append(section)
        return kept

    def migrate(
        self, context: Context, migration: Migration, load: Loader, cuts_classes: bool = True
    ) -> dict[str, AnyField]:
        """The stack, its signal-to-noise ratio and the gathers, on the root.

        `load` gives the sections of some traces. With `cuts_classes`, a slow rank can leave part
        of a class to another.
        """
        team, grid = context.team, self.grid

        def migrated(traces: Integers) -> Piece:
            with context.phase("load"):
                sections = load(traces)
            return self._migrated(traces, migration, sections, team.threads)

        sums = self._empty_sums(migration, has_gathers=team.is_root)
        batches = partial(self._batches, team=team, cuts_classes=cuts_classes)
        with context.phase("migrate", without="load"):
            sums = accumulate(context, "migrating", sums, migrated, threads=1, batches=batches)
            own = team.own_rows(grid.n)
            fold = team.total(migration.fold(self.classes, grid, own, team.threads))
        if not team.is_root:
            return {}
        with team.serial():
            gathers, stacks = self._finished(sums, fold, migration)
            image, *noise = (grid.field(stack, self.down) for stack in stacks)
            ratio = {SIGNAL_TO_NOISE: signal_to_noise(image, *noise)} if noise else {}
        gathers = self.gather_grid.unflattened(gathers)
        return {"image": image, "gathers": Field(gathers, self.gather_axes), **ratio}

    def migrate_alone(
        self, migration: Migration, load: Loader, threads: int
    ) -> tuple[Floats, list[Floats]]:
        """The gathers, the stack and its noise of a 3-D survey, by column, on this rank alone."""
        sums = self._empty_sums(migration, has_gathers=True)
        if len(todo := np.flatnonzero(~sums.done)):
            for traces in self._runs_of_traces(self.shares(1, todo)[0]):
                sums.add(self._migrated(traces, migration, load(traces), threads))
        fold = migration.fold(self.classes, self.grid, slice(0, self.grid.n), threads)
        return self._finished(sums, fold, migration)

    def _empty_sums(self, migration: Migration, has_gathers: bool) -> Sums:
        size: tuple[int, ...] = self.grid.n, self.down.n
        sums = Sums(~self.reaching(migration), {"stack": np.zeros(size), "noise": np.zeros(size)})
        if has_gathers:  # each class's gathers go straight to their place in the result
            size = len(self.grid.numbers(self.gather_columns)), self.gather_axis.n, self.down.n
            sums.places = np.zeros(size, np.float32).swapaxes(0, 1)
        return sums

    def _finished(
        self, sums: Sums, fold: Floats, migration: Migration
    ) -> tuple[Floats, list[Floats]]:
        """The gathers, and the stack and its noise. An old checkpoint's sums lack the noise."""
        assert sums.places is not None
        gathers = sums.places.swapaxes(0, 1)
        names = (name for name in ("stack", "noise") if name in sums.totals)
        stacks = [migration.mean(sums.totals.pop(name), fold) for name in names]
        if self.grid.is_3d and len(gathers):
            self._even_out_fold(gathers)
        if self.data.is_gained:
            gain = np.broadcast_to(migration.balancing(), stacks[0].shape)
            for stack in stacks:
                stack *= gain
            gathers *= gain[self.grid.numbers(self.gather_columns), None]
        return gathers, stacks

    def _even_out_fold(self, gathers: Floats) -> None:
        """Divide each class of a volume's gathers by the number of its tiles."""
        gains = self.classes.gain(self.gather_grid).T
        for number, gain in zip(self.classes.filled, gains, strict=True):
            gathers[:, number] *= gain[:, None]

    def _migrated(
        self, traces: Integers, migration: Migration, sections: Sequence[Section], threads: int
    ) -> Piece:
        kept, windows = self.grid.numbers(self.gather_columns), [*map(migration.window, sections)]
        windows = windows or [slice(0, 0)]
        reached = slice(min(one.start for one in windows), max(one.stop for one in windows))
        kind = np.float32 if len(sections) == 1 else float
        stacks = {sign: np.zeros((self.grid.n, self.down.n), kind) for sign in (1, -1)}
        gathers = [np.zeros((len(kept), self.down.n), np.float32) for _ in sections]
        gather_at = np.full(self.grid.n, -1)
        gather_at[kept] = np.arange(len(kept))
        parts = self._signed(sections)
        for number, columns, image in migration.images([one for *_, one in parts], threads):
            slot, sign, _ = parts[number]
            stacks[sign][columns] += image
            here = gather_at[columns]
            gathers[slot][here[here >= 0]] += image[here >= 0]
        by_class = {one.number: part for one, part in zip(sections, gathers, strict=True)}
        return Piece(traces, stack_and_noise(stacks, reached), by_class)

    def _signed(self, sections: Sequence[Section]) -> list[tuple[int, int, Section]]:
        """The parts of some sections, each with its section's place among them, and its sign."""
        return [(k, *part) for k, one in enumerate(sections) for part in one.by_sign(self.signs)]

    def _batches(self, todo: Integers, team: Team, cuts_classes: bool) -> list[Integers]:
        """The first batch of every rank's share, then the second of each, and so on.

        A batch is a few classes for each thread, so that little is in memory or lost in a crash.
        """
        at_once, by_rank = _CLASSES_AT_ONCE * team.resources.threads, []
        for share in self.shares(team.size, todo):
            ends = np.flatnonzero(np.diff(self.classes.index[share]))[at_once - 1 :: at_once] + 1
            if team.size > 1 and cuts_classes and len(ends) < len(_CUTS):
                ends = np.union1d(ends, (len(share) * np.array(_CUTS)).astype(int))
            batches = self._runs_of_traces(share) if self.grid.is_3d else np.split(share, ends)
            by_rank.append(batches)
        return [batch for turn in zip_longest(*by_rank, fillvalue=todo[:0]) for batch in turn]

    def _runs_of_traces(self, share: Integers) -> list[Integers]:
        """The batches of a 3-D survey, each of which is a part of one class."""
        runs = []
        for members in np.split(share, np.flatnonzero(np.diff(self.classes.index[share])) + 1):
            runs += np.array_split(members, max(-(-len(members) // self.most_in_batch), 1))
        return runs

    @property
    def most_in_batch(self) -> int:
        """The most traces in a batch of a 3-D survey."""
        quick = max(_BATCH_SUMS / (self.grid.n * self.down.n), _FEWEST_IN_BATCH)
        return math.ceil(min(quick, _BATCH_BYTES / (4 * self.data.survey.time.n)))

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work of one migration."""
        survey, classes = self.data.survey, len(self.classes.filled)
        at_once = min(_CLASSES_AT_ONCE * resources.threads / classes, 1 / resources.ranks)
        image, gathers = 4 * self.grid.n * self.down.n, self.gather_bytes
        if self.grid.is_3d:  # a rank has two batches, and may have a part in every class
            traces = 2 * 4 * min(self.most_in_batch, len(survey)) * survey.time.n
            each = traces + _SORTING_BYTES * len(survey) + _WORKING_VOLUMES * image + gathers
            return Estimate(each + _THREAD_BYTES * resources.threads, self.work(self.grid.n))
        each = 4 * at_once * len(survey) * survey.time.n + _WORKING_IMAGES * image
        each += min(gathers / resources.ranks, 2 * at_once * gathers)
        return Estimate(each, self.work(self.grid.n), root_bytes=gathers)

    @property
    def gather_bytes(self) -> float:
        """The memory of all the gathers."""
        return 4 * len(self.grid.numbers(self.gather_columns)) * self.gather_axis.n * self.down.n

    def timing(
        self, work: Callable[[Integers], object], counted: np.ndarray | None = None
    ) -> Timing:
        """Estimate the time of `work` on all traces, or on those `counted`, from a few."""

        def by_midpoint(members: Integers) -> Integers:
            return members[np.argsort(self.data.survey.midpoint[members])]

        return self.timing_of_pieces(work, by_midpoint, _TIMED_TRACES, counted)

    def timing_of_pieces(
        self,
        work: Callable[[np.ndarray], object],
        pieces_of: Callable[[Integers], np.ndarray],
        counts: tuple[int, int],
        counted: np.ndarray | None,
    ) -> Timing:
        """Estimate the time of `work` on every class's pieces, from two `counts` of them."""
        index, each = np.where(True if counted is None else counted, self.classes.index, -1), []
        filled = np.unique(index[index >= 0])
        for number in filled[spread_indices(len(filled), _TIMED_CLASSES)]:
            if not len(members := pieces_of(np.flatnonzero(index == number))):
                continue
            few, more = (members[spread_indices(len(members), count)] for count in counts)
            # The difference leaves out the fixed cost of a class.
            short, long = (seconds(partial(work, some)) for some in (few, more))
            rest = (len(members) - len(more)) / max(len(more) - len(few), 1)
            each.append(long + max(long - short, long / 4) * rest)
        writing = (self.gather_bytes + 8 * self.grid.n * self.down.n) / DISK_SPEED
        return Timing(sum(each) * len(filled) / max(len(each), 1), len(self.data.survey), writing)

    def work(self, columns: int) -> str:
        """The work of migrating the survey into so many columns, in words."""
        count = len(self.data.survey) * columns * self.down.n
        return f"at most {count / 1e9:.3g} billion trace-to-image sums"
