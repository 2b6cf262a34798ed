"""A large volume's image, split into blocks of columns that the ranks migrate each on its own.

A block takes all the traces that reach it, and then goes to a working file. No rank holds more of
the image than one block, and nothing is reduced.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.arrays import Integers
from hpcseis.core.geometry.lateral import LateralGrid, Slices
from hpcseis.core.lazy_field import AnyField, LazyField, held, is_large
from hpcseis.core.machine.resources import Estimate, Resources, Timing
from hpcseis.migration.kirchhoff.migration import Migration
from hpcseis.migration.kirchhoff.section_imaging import Loader, SectionImaging
from hpcseis.parallel.accumulation import Piece, Sums, accumulate
from hpcseis.parallel.context import Context
from hpcseis.signal.random_signs import SIGNAL_TO_NOISE, signal_to_noise

log = logging.getLogger(__name__)

MigrationOn = Callable[[LateralGrid], Migration]
_SQUARE = 16  # columns along a square's side; checkpoints count squares, so blocks may change
_SIDES = (4, 3, 2, 1)  # squares along each side of a block
_BLOCKS_PER_RANK = 4
_STATE = "blocks"
_HAS_NOISE = "noise"  # an empty total, which marks a checkpoint whose blocks have their noise
_WRITING_BYTES = 150  # for each column, while the results are written and drawn


@dataclass(frozen=True, eq=False)
class ImageBlocks:
    """An image split into blocks, each with `side` by `side` squares of columns."""

    imaging: SectionImaging
    side: int
    further_bytes: Callable[[LateralGrid], float]  # the extra memory that migrating a block needs

    @classmethod
    def of(
        cls,
        imaging: SectionImaging,
        resources: Resources,
        further_bytes: Callable[[LateralGrid], float] = lambda grid: 0,
    ) -> "ImageBlocks":
        """Choose the largest blocks that fit in memory and give every rank a few."""
        for side in _SIDES:
            blocks = cls(imaging, side, further_bytes)
            is_shared = blocks.count >= _BLOCKS_PER_RANK * resources.ranks or resources.ranks == 1
            if is_shared and resources.spare(blocks.estimate(resources)) > 0:
                break
        return blocks

    @property
    def count(self) -> int:
        """The number of blocks."""
        return math.prod(-(-n // (_SQUARE * self.side)) for n in self.imaging.grid.shape)

    @property
    def middle(self) -> SectionImaging:
        """The block in the middle of the image."""
        width = _SQUARE * self.side
        firsts = (max(n - width, 0) // 2 for n in self.imaging.grid.shape)
        return self._block(tuple(slice(first, first + width) for first in firsts))

    def _block(self, part: Slices) -> SectionImaging:
        gathers = tuple(
            slice((kept.start - run.start) % kept.step, None, kept.step)
            for kept, run in zip(self.imaging.gather_columns, part, strict=True)
        )
        return replace(self.imaging, grid=self.imaging.grid[part], gather_columns=gathers)

    def estimate(self, resources: Resources) -> Estimate:
        """The memory of one block, and the work of all."""
        block, whole = self.middle, self.imaging
        each = block.estimate(resources).bytes_per_rank + self.further_bytes(block.grid)
        kept = sum(  # the results that are small enough to be held
            4 * math.prod(axis.n for axis in axes) * copies
            for axes, copies in ((whole.gather_axes, 1), ((*whole.grid.axes, whole.down), 4))
            if not is_large(*axes)
        )
        return Estimate(each, whole.work(whole.grid.n), _WRITING_BYTES * whole.grid.n + kept)

    def timing(self, time_block: Callable[[SectionImaging], Timing]) -> Timing:
        """Estimate the run time of all blocks from that of the middle one."""
        one, blocks = time_block(self.middle), self.imaging.grid.n / self.middle.grid.n
        return Timing(one.shared * blocks, len(self.imaging.data.survey), one.serial * blocks)

    def migrate(
        self, context: Context, migration_on: MigrationOn, load: Loader
    ) -> dict[str, AnyField] | None:
        """The stack and the gathers, on the root; or None if the ranks share no folder."""
        imaging, team = self.imaging, context.team
        axes = {"image": (*imaging.grid.axes, imaging.down), "gathers": imaging.gather_axes}
        saved = context.checkpoints.states.get(_STATE)
        # The checkpoint of an earlier release has no noise for the blocks that it has done.
        if team.broadcast(not saved or _HAS_NOISE in saved["totals"]):
            axes["noise"] = axes["image"]
        arrays = {}
        for name, own in axes.items():
            array = context.working_array(name, tuple(axis.n for axis in own), np.float32, _STATE)
            if array is None:
                return None
            arrays[name] = array
        log.info("the image is split into %d block(s), which wait on disk", self.count)
        squares = tuple(-(-n // _SQUARE) for n in imaging.grid.shape)

        def batches(todo: Integers) -> list[Integers]:
            row, column = np.divmod(todo, squares[1])
            block = row // self.side * squares[1] + column // self.side
            return [todo[block == number] for number in np.unique(block)]

        def migrated(items: Integers) -> Piece:
            found = np.unravel_index(items, squares)
            part = tuple(slice(_SQUARE * k.min(), _SQUARE * (k.max() + 1)) for k in found)
            block = self._block(part)
            kept, stacks = block.migrate_alone(migration_on(block.grid), load, team.threads)
            for name, stack in zip(("image", "noise"), stacks, strict=True):
                if name in arrays:
                    arrays[name].write(part, block.grid.unflattened(stack))
            if len(kept):
                places = tuple(map(_gathers_within, imaging.gather_columns, part))
                arrays["gathers"].write(places, block.gather_grid.unflattened(kept))
            return Piece(items, {})

        def flush() -> None:
            for array in arrays.values():
                array.flush()

        sums = Sums(np.zeros(math.prod(squares), bool), {_HAS_NOISE: np.zeros(1)})
        with context.phase("migrate"):
            accumulate(
                context, "migrating", sums, migrated,
                threads=1, batches=batches, state=_STATE, save_last=True, flush=flush,
            )  # fmt: skip
        if not team.is_root:
            return {}
        fields = {name: held(LazyField(axes[name], "1", one.read)) for name, one in arrays.items()}
        if "noise" in fields:
            fields[SIGNAL_TO_NOISE] = signal_to_noise(fields["image"], fields.pop("noise"))
        return fields


def _gathers_within(kept: slice, run: slice) -> slice:
    """Which of the gathers at the `kept` columns lie in a run of columns."""
    return slice(*(len(range(kept.start, end, kept.step)) for end in (run.start, run.stop)))


def needs_blocks(imaging: SectionImaging, resources: Resources, shared_bytes: float = 0) -> bool:
    """Whether to split a volume: it does not fit, or is large and has work for every rank."""
    if not imaging.grid.is_3d:
        return False
    if resources.spare(replace(imaging.estimate(resources), shared_bytes=shared_bytes)) == 0:
        return True
    has_enough = imaging.grid.n >= _SQUARE**2 * _BLOCKS_PER_RANK * resources.ranks
    has_large_result = is_large(*imaging.grid.axes, imaging.down) or is_large(*imaging.gather_axes)
    return has_enough and has_large_result


def estimate_image(
    imaging: SectionImaging, resources: Resources, has_folder: bool, shared_bytes: float = 0
) -> Estimate:
    """The memory and the work of `migrate_image`, with `shared_bytes` on each node."""
    if has_folder and needs_blocks(imaging, resources, shared_bytes):
        estimate = ImageBlocks.of(imaging, resources.without(shared_bytes)).estimate(resources)
    else:
        estimate = imaging.estimate(resources)
    return replace(estimate, shared_bytes=shared_bytes)


def time_image(
    imaging: SectionImaging, resources: Resources, time_part: Callable[[SectionImaging], Timing]
) -> Timing:
    """How long `migrate_image` would take, given a way to time an image that is held whole."""
    if needs_blocks(imaging, resources):
        return ImageBlocks.of(imaging, resources).timing(time_part)
    return time_part(imaging)


def migrate_image(
    imaging: SectionImaging,
    context: Context,
    migration_on: MigrationOn,
    load: Loader,
    shared_bytes: float = 0,
    cuts_classes: bool = True,
) -> dict[str, AnyField]:
    """The stack and the gathers on the root, whole or in blocks as the memory allows."""
    resources = context.team.resources
    if needs_blocks(imaging, resources, shared_bytes):
        blocks = ImageBlocks.of(imaging, resources.without(shared_bytes))
        if (fields := blocks.migrate(context, migration_on, load)) is not None:
            return fields
        resources.check(estimate_image(imaging, resources, False, shared_bytes))
    return imaging.migrate(context, migration_on(imaging.grid), load, cuts_classes)
