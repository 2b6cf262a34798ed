"""A survey that is migrated by beams into a stack and angle gathers, in place of offset gathers."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.migration.beams.migration import AngleGathers, BeamMigration
from hpcseis.migration.kirchhoff.migration import Migration
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging, stack_and_noise
from hpcseis.migration.kirchhoff.sections import Section
from hpcseis.parallel.accumulation import Piece

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class AngleImaging(SectionImaging):
    """An imaging in which each class adds to the reflection angles that its offsets span."""

    angle: Axis

    @classmethod
    def along(cls, plain: SectionImaging, angle: Axis) -> "AngleImaging":
        """An imaging with the classes and grid of a `plain` one, whose gathers are by `angle`."""
        log.info("those offsets are sorted into %s", angle)
        return cls(**{one.name: getattr(plain, one.name) for one in fields(plain)}, angle=angle)

    @property
    def gather_axis(self) -> Axis:
        """The reflection angles."""
        return self.angle

    def _edges(self) -> dict[int, tuple[float, float]]:
        """The offsets that each class stands for, which reach halfway to its neighbours'."""
        filled, step = self.classes.filled, self.classes.axis.step
        offsets = self.classes.axis.values[filled]
        ends = [max(offsets[0] - step / 2, 0)], [offsets[-1] + step / 2]
        edges = np.concatenate([ends[0], (offsets[1:] + offsets[:-1]) / 2, ends[1]]).tolist()
        return {int(number): (edges[k], edges[k + 1]) for k, number in enumerate(filled)}

    def _migrated(
        self, traces: Integers, migration: Migration, sections: Sequence[Section], threads: int
    ) -> Piece:
        assert isinstance(migration, BeamMigration)
        wanted = AngleGathers(self.grid.numbers(self.gather_columns), self.angle, self._edges())
        stacks = {sign: np.zeros((self.grid.n, self.down.n)) for sign in (1, -1)}
        gathers = np.zeros((len(wanted.columns), self.angle.n, self.down.n), np.float32)
        gains = self.classes.gain(self.gather_grid) if len(gathers) else None
        parts = self._signed(sections)
        found = migration.images_and_angles([one for *_, one in parts], threads, wanted)
        for number, columns, image, angles in found:
            slot, sign, _ = parts[number]
            stacks[sign][columns] += image
            if gains is not None:
                row = np.searchsorted(self.classes.filled, sections[slot].number)
                gathers += angles * gains[:, row, None, None]
        by_angle = dict(enumerate(gathers.swapaxes(0, 1)))
        return Piece(traces, stack_and_noise(stacks, slice(None)), by_angle)

    def _even_out_fold(self, gathers: Floats) -> None:
        """Nothing is left to do, since each class had its gain before it was added."""
