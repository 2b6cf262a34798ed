"""Time migration of a whole line."""

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.resources import Timing
from hpcseis.kirchhoff.migration import MigrationOptions
from hpcseis.kirchhoff.section_imaging import SectionImaging, image_columns
from hpcseis.kirchhoff.time_migration import TimeMigration, compile_kernels
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data


def plan_time_imaging(
    data: Data, x: Axis | None, t: Axis | None, options: MigrationOptions
) -> SectionImaging:
    """Onto axes that must suit the data. By default they are every midpoint, and the record's."""
    record = data.survey.time
    t = t or Axis.covering("t", 0, record.last, record.step)
    if not 0 <= t.origin < record.last - t.step:
        raise InputError(
            f"the grid ({t}) does not fit the record, which ends at {record.last:g} s: give "
            "grid.t in seconds, from zero or later"
        )
    return SectionImaging.of(data, image_columns(x, data.survey), t, options)


def time_migration(
    imaging: SectionImaging, x: Floats, t: Axis, velocity: Floats, surface: float | None = None
) -> TimeMigration:
    """The line's migration onto any columns and times, in an RMS velocity there."""
    return TimeMigration(x, t, velocity, imaging.options, imaging.data.survey.time.last, surface)


def time_line(imaging: SectionImaging, velocity: Floats) -> Timing:
    """How long `migrate_line` would take, from a few of the traces."""
    compile_kernels()
    migration = time_migration(imaging, imaging.x.values, imaging.down, velocity)
    return imaging.timing(
        lambda traces: list(migration.images(imaging.load(traces, imaging.down.step, 1)))
    )


def migrate_line(imaging: SectionImaging, context: Context, velocity: Floats) -> dict[str, Field]:
    """The stack, the gathers and the z of time zero, on the root."""
    context.compile(compile_kernels)
    migration = time_migration(imaging, imaging.x.values, imaging.down, velocity)
    fields = imaging.migrate(
        context,
        migration,
        lambda traces: imaging.load(traces, imaging.down.step, context.team.threads),
    )
    return fields | imaging.data.datum_fields(imaging.x)
