"""What pstm and mva share: the settings, the grid, and a migration spread over ranks."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, NonNegativeFloat, PositiveFloat
from pydantic import Field as Key

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.survey import Survey
from hpcseis.job.common import AxisSettings, Job, TimeGridSettings
from hpcseis.job.data import Data, DataSettings, open_data
from hpcseis.job.settings import Settings, example, switch_as_number
from hpcseis.job.wavelet import WaveletSettings
from hpcseis.kirchhoff.offsets import OffsetClasses, classify_offsets
from hpcseis.kirchhoff.sections import Section, load_sections
from hpcseis.kirchhoff.time_migration import MigrationOptions, TimeMigration, compile_kernels
from hpcseis.parallel.sharing import share_groups
from hpcseis.parallel.team import Team
from hpcseis.tasks.task import Context

log = logging.getLogger(__name__)

_GATHERS_PER_SPREAD = 24
_MOST_GATHERS = 400  # by default; a short spread on a long line would otherwise keep every column


class PstmSettings(Settings):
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


class TimeJob(Job):
    data: DataSettings
    """The line."""
    grid: TimeGridSettings = TimeGridSettings()
    """The image's axes."""
    wavelet: WaveletSettings = WaveletSettings()
    """Only `delay` matters to this task."""
    pstm: PstmSettings = PstmSettings()
    """The migration."""


@dataclass(frozen=True, eq=False)
class TimeImaging:
    """A line sorted into offset classes, and the grid that it is migrated to."""

    data: Data
    classes: OffsetClasses
    x: Axis
    t: Axis
    options: MigrationOptions
    gather_stride: int  # in columns

    @classmethod
    def of(cls, job: TimeJob, gather_spacing: float | None) -> "TimeImaging":
        data, pstm = open_data(job.data, job.wavelet.delay), job.pstm
        x, t = _grid(job.grid, data.survey)
        classes = classify_offsets(data.survey, pstm.offset_step)
        natural = max(classes.axis.last / _GATHERS_PER_SPREAD, x.n * x.step / _MOST_GATHERS)
        stride = min(max(round((gather_spacing or natural) / x.step), 1), x.n)
        if np.ptp(np.concatenate([data.survey.source_z, data.survey.receiver_z])) > 30:
            log.warning("time migration takes the surface as flat, and the line's elevation varies")
        log.info("image: %s; %s", x, t)
        log.info("gathers: every %g m; %s", stride * x.step, classes.axis)
        options = MigrationOptions(
            job.data.source, pstm.max_angle, pstm.antialias, pstm.max_stretch
        )
        return cls(data, classes, x, t, options, stride)

    def resolved_sections(self, job: TimeJob) -> dict[str, Settings]:
        """The job's `grid` and `pstm`, with what was chosen here."""
        spacing, step = self.gather_stride * self.x.step, self.classes.axis.step
        return {
            "grid": TimeGridSettings(x=AxisSettings.of(self.x), t=AxisSettings.of(self.t)),
            "pstm": job.pstm.resolved(gather_spacing=spacing, offset_step=step),
        }

    @property
    def gather_columns(self) -> slice:
        return slice((self.x.n - 1) % self.gather_stride // 2, None, self.gather_stride)

    def shares(self, ranks: int) -> list[Integers]:
        """Each rank's traces. Long offsets cost less, since more of them is muted."""
        survey = self.data.survey
        muted = np.abs(survey.offset) / (2500 * survey.time.last)
        return share_groups(self.classes.index, survey.midpoint, np.maximum(1 - muted, 0.3), ranks)

    def load(self, context: Context, image_step: float) -> list[Section]:
        """This rank's share of the traces, ready to be summed."""
        team, data = context.team, self.data
        with context.phase("load"), team.compiling(compile_kernels):
            mine, source = self.shares(team.size)[team.rank], self.options.source
            return load_sections(
                data.read, data.survey, self.classes, mine, source, image_step, team.threads
            )

    def migration(self, x: Floats, t: Axis, reference: Floats) -> TimeMigration:
        return TimeMigration(x, t, reference, self.options, self.data.survey.time.last)

    def migrate(
        self, team: Team, sections: Sequence[Section], velocity: Floats,
        advance: Callable[[float], None] = lambda share: None,
    ) -> dict[str, Field]:  # fmt: skip
        """The stack and the gathers, on the root. `advance` hears of each share of work done."""
        migration = self.migration(self.x.values, self.t, velocity)
        kept = np.arange(self.x.n)[self.gather_columns]
        stack: Floats = np.zeros((self.x.n, self.t.n))
        numbers = range(self.classes.axis.n) if team.is_root else [s.number for s in sections]
        gathers = np.zeros((len(kept), len(numbers), self.t.n), np.float32)
        for slot, columns, image in migration.images(sections, velocity, team.threads):
            stack[columns] += image
            here = (kept >= columns.start) & (kept < columns.stop)
            gathers[here, numbers.index(sections[slot].number)] = image[kept[here] - columns.start]
            advance(len(image) / self.x.n / len(sections))
        stack = team.total(stack)
        for number, part in team.collect(zip(numbers, gathers.swapaxes(0, 1), strict=True)):
            gathers[:, number] += part
        if not team.is_root:
            return {}
        stack = migration.mean(stack, self.classes.axis.values[self.classes.filled])
        gather_x = self.x[self.gather_columns].named("gather_x")
        return {
            "image": Field(stack, (self.x, self.t)),
            "gathers": Field(gathers, (gather_x, self.classes.axis, self.t)),
        }

    def migration_bytes(self, ranks: int) -> float:
        """What the root holds while it migrates: traces, working images and all the gathers."""
        traces = len(self.data.survey) * self.data.survey.time.n / ranks
        gathers = self.x[self.gather_columns].n * self.classes.axis.n
        return 4 * (traces + (8 * self.x.n + gathers) * self.t.n)

    def pairs(self, columns: int) -> str:
        count = len(self.data.survey) * columns * self.t.n
        return f"at most {count / 1e9:.3g} billion trace-to-image sums"


def _grid(settings: TimeGridSettings, survey: Survey) -> tuple[Axis, Axis]:
    first, last, record = survey.midpoint.min(), survey.midpoint.max(), survey.time
    x = Axis.covering("x", first, last, survey.midpoint_interval)
    x = x if settings.x is None else settings.x.axis("x")
    t = Axis.covering("t", 0, record.last, record.step)
    t = t if settings.t is None else settings.t.axis("t")
    reach = np.abs(survey.offset).max()
    if x.last < first - reach or x.origin > last + reach:
        raise InputError(
            f"the grid ({x}) misses the line, whose midpoints lie from {first:.10g} to "
            f"{last:.10g} m: set grid.x.origin"
        )
    if not 0 <= t.origin < record.last - t.step:
        raise InputError(
            f"the grid ({t}) does not fit the record, which ends at {record.last:g} s: give "
            "grid.t in seconds, from zero or later"
        )
    return x, t
