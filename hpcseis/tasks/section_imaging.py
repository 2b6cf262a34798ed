"""What pstm, mva and psdm share: offset classes, and their migration over ranks and threads."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Annotated, TypeVar

import numpy as np
from pydantic import BeforeValidator, NonNegativeFloat, PositiveFloat
from pydantic import Field as Key

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.memory import check_grid_fits
from hpcseis.core.survey import SourceKind, Survey
from hpcseis.job.common import AxisSettings
from hpcseis.job.data import Data
from hpcseis.job.settings import Settings, example, switch_as_number
from hpcseis.kirchhoff.migration import Migration, MigrationOptions
from hpcseis.kirchhoff.offsets import OffsetClasses, classify_offsets
from hpcseis.kirchhoff.sections import Section, load_sections
from hpcseis.parallel.sharing import share_groups
from hpcseis.report.figures import gathers_figure, images_figure, velocity_figure
from hpcseis.report.page import Part
from hpcseis.tasks.accumulation import Piece, accumulate
from hpcseis.tasks.task import Context, Outcome

log = logging.getLogger(__name__)

_GATHERS_PER_SPREAD = 24
_MOST_GATHERS = 400  # by default; a short spread on a long line would otherwise keep every column
_CLASSES_AT_ONCE = 2  # for each thread


class KirchhoffSettings(Settings):
    max_angle: Annotated[float, Key(gt=0, le=90)] = MigrationOptions.max_angle
    """The steepest dip imaged, in degrees. The taper starts at three quarters of it."""
    antialias: Annotated[NonNegativeFloat, BeforeValidator(switch_as_number)] = 1.0
    """Strength of anti-aliasing: 1 or true is what the trace spacing asks, 0 or false is none."""
    max_stretch: PositiveFloat = MigrationOptions.max_stretch
    """Gathers are muted where a wavelet grows by this share. The taper starts at half of it."""
    gather_spacing: PositiveFloat | None = example(100, None)
    """Metres between the gathers kept. Default: 1/24 of the longest offset."""
    offset_step: PositiveFloat | None = example(50, None)
    """Width of an offset class. Default: two shot intervals, if that leaves 24 to 128 classes."""


AnyKirchhoffSettings = TypeVar("AnyKirchhoffSettings", bound=KirchhoffSettings)


def image_columns(given: AxisSettings | None, survey: Survey) -> Axis:
    """By default, every midpoint."""
    first, last = survey.midpoint.min(), survey.midpoint.max()
    x = (
        Axis.covering("x", first, last, survey.midpoint_interval)
        if given is None
        else given.axis("x")
    )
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
    def of(
        cls, data: Data, x: Axis, down: Axis, source: SourceKind, settings: KirchhoffSettings
    ) -> "SectionImaging":
        check_grid_fits(x, down)
        classes = classify_offsets(data.survey, settings.offset_step)
        natural = max(classes.axis.last / _GATHERS_PER_SPREAD, x.n * x.step / _MOST_GATHERS)
        stride = min(max(round((settings.gather_spacing or natural) / x.step), 1), x.n)
        log.info("image: %s; %s", x, down)
        log.info("gathers: every %g m; %s", stride * x.step, classes.axis)
        options = MigrationOptions(
            source, settings.max_angle, settings.antialias, settings.max_stretch
        )
        return cls(data, classes, x, down, options, stride)

    def resolved(self, settings: AnyKirchhoffSettings) -> AnyKirchhoffSettings:
        spacing = self.gather_stride * self.x.step
        return settings.resolved(gather_spacing=spacing, offset_step=self.classes.axis.step)

    @property
    def gather_columns(self) -> slice:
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
                    sums = self._sums(migration, sections, team.threads)
                yield batch, {name: (slice(None), part) for name, part in sums.items()}

        totals = accumulate(context, len(self.data.survey), {"stack": np.zeros(shape)}, migrated)
        if not team.is_root:
            return {}
        gather_x = self.x[self.gather_columns].named("gather_x")
        gathers = np.zeros((gather_x.n, self.classes.axis.n, self.down.n), np.float32)
        for number in self.classes.filled:
            gathers[:, number] = totals.pop(f"gathers {number}")
        stack = migration.mean(totals["stack"], self.classes.axis.values[self.classes.filled])
        if self.data.is_gained:
            gain = migration.balancing()
            stack *= gain
            gathers *= gain
        return {
            "image": Field(stack, (self.x, self.down)),
            "gathers": Field(gathers, (gather_x, self.classes.axis, self.down)),
        }

    def _sums(
        self, migration: Migration, sections: Sequence[Section], threads: int
    ) -> dict[str, Floats]:
        kept, stack = np.arange(self.x.n)[self.gather_columns], np.zeros((self.x.n, self.down.n))
        gathers = [np.zeros((len(kept), self.down.n), np.float32) for _ in sections]
        for slot, columns, image in migration.images(sections, threads):
            stack[columns] += image
            here = (kept >= columns.start) & (kept < columns.stop)
            gathers[slot][here] = image[kept[here] - columns.start]
        names = (f"gathers {section.number}" for section in sections)
        return dict(zip(names, gathers, strict=True), stack=stack)

    def _batches(self, traces: Integers, threads: int) -> list[Integers]:
        """Whole classes, a few for each thread, so that little is in memory or lost in a crash."""
        rank = np.unique(self.classes.index[traces], return_inverse=True)[1] // (
            _CLASSES_AT_ONCE * threads
        )
        return [traces[rank == batch] for batch in np.unique(rank)]

    def outcome(self, migrated: dict[str, Field], velocity: Field) -> Outcome:
        def report() -> Iterator[Part]:
            yield Part(
                "Stack", "White is a rise in impedance.", images_figure({"": migrated["image"]})
            )
            note = (
                "Events that curve up with offset ask for a higher velocity, and down for a lower."
            )
            yield Part("Gathers", note, gathers_figure({"migrated": migrated["gathers"]}))
            kind = "RMS" if self.down.name == "t" else "interval"
            yield Part("Velocity", figure=velocity_figure({kind: velocity}))

        figures = {"image_peak": float(np.abs(migrated["image"].values).max())}
        return Outcome(migrated | {"velocity": velocity}, figures, report, self.data)

    def migration_bytes(self, ranks: int) -> float:
        """What the root holds while it migrates: traces, working images and all the gathers."""
        traces = len(self.data.survey) * self.data.survey.time.n / ranks
        gathers = self.x[self.gather_columns].n * self.classes.axis.n
        return 4 * (traces + (8 * self.x.n + 2 * gathers) * self.down.n)

    def pairs(self, columns: int) -> str:
        count = len(self.data.survey) * columns * self.down.n
        return f"at most {count / 1e9:.3g} billion trace-to-image sums"
