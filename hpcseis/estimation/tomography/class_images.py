"""A rank's offset classes, kept in memory and migrated in each model that a tomography tries."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.medium.model import Model
from hpcseis.medium.regridding import on_grid
from hpcseis.migration.beams.plan import Beams
from hpcseis.migration.kirchhoff.depth.line_imaging import DepthRays
from hpcseis.migration.kirchhoff.depth.migration import DepthMigration, compile_kernels
from hpcseis.migration.kirchhoff.migration import Migration, Records
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.migration.kirchhoff.sections import Section
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.parallel.context import Context
from hpcseis.parallel.team import Team
from hpcseis.signal.spectrum import Band


class Images(NamedTuple):
    """What a rank's sections add to the stack of near offsets, and to the gathers."""

    near_stack: Floats  # (column, z)
    gathers: Floats  # (gather, section, z)
    live: Callable[[Floats, int], Floats]  # the mute of some offsets in a gather, as (offset, z)


def _own_traces(imaging: SectionImaging, team: Team) -> Integers:
    return imaging.shares(team.size, np.arange(len(imaging.data.survey)))[team.rank]


class TableImages:
    """Kirchhoff migration, with the traveltime tables of each model. Every method is collective."""

    def __init__(
        self, imaging: SectionImaging, start: Model, band: Band, settings: PsdmSettings, team: Team
    ) -> None:
        self._imaging, self._team = imaging, team
        self._frequency, self._settings = band.centre, settings
        with team.compiling(compile_kernels):
            step = imaging.data.survey.time.step
            self.sections = imaging.load(_own_traces(imaging, team), step, team.threads)

    def in_model(self, model: Model, last_near: int) -> Images:
        """The images in a model. The stack has the classes up to `last_near`."""
        imaging = self._imaging
        fine = on_grid(model.velocity, imaging.grid.x, imaging.down)
        rays = DepthRays.plan(model, fine, imaging.data.survey, self._frequency, self._settings)
        self._settings = rays.settings  # the first model's tables serve to compare them all
        tables = rays.tables.tables(Context(self._team))
        wide, coarse = (
            DepthMigration(velocity, tables, rays.settings, Records.of(imaging.data))
            for velocity in (fine, fine[imaging.gather_columns])
        )
        near = [section for section in self.sections if section.number <= last_near]
        stack = self._images(wide, near, keeps=False)[:, 0]
        return Images(stack, self._images(coarse, self.sections, keeps=True), coarse.live)

    def _images(self, migration: Migration, sections: Sequence[Section], keeps: bool) -> Floats:
        """The sections' images as (column, section, z), or their sum unless it `keeps` each."""
        shape = len(migration.x), len(sections) if keeps else 1, migration.down.n
        images = np.zeros(shape, np.float32)
        for slot, columns, image in migration.images(sections, self._team.threads):
            images[columns, slot if keeps else 0] += image
        return images


class BeamImages:
    """Gaussian-beam migration, with the widths that the `start` gives."""

    def __init__(
        self, imaging: SectionImaging, start: Model, band: Band, settings: PsdmSettings, team: Team
    ) -> None:
        self._imaging, self._team = imaging, team
        self._beams = Beams.plan(imaging, start, band, settings)
        with team.compiling(self._beams.compile):
            self.sections = self._beams.sections.load(_own_traces(imaging, team), team.threads)

    def in_model(self, model: Model, last_near: int) -> Images:
        """The images in a model. Beams cost nearly as much on few columns as on all."""
        grid, z = self._imaging.grid, self._imaging.down
        migration = self._beams.in_model(model).migration(grid)
        kept = grid.numbers(self._imaging.gather_columns)
        stack = np.zeros((grid.n, z.n), np.float32)
        gathers = np.zeros((len(kept), len(self.sections), z.n), np.float32)
        for slot, columns, image in migration.images(self.sections, self._team.threads):
            whole = np.zeros_like(stack)
            whole[columns] = image
            gathers[:, slot] += whole[kept]
            if self.sections[slot].number <= last_near:
                stack += whole
        return Images(stack, gathers, lambda offsets, row: migration.live(offsets, int(kept[row])))
