"""Time migration of a whole line or 3-D survey."""

from functools import partial

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import GivenAxes, LateralGrid, Places
from hpcseis.core.lazy_field import AnyField, LazyField, ValuesOn, whole
from hpcseis.core.machine.resources import Resources, Timing
from hpcseis.migration.kirchhoff.image_blocks import migrate_image, time_image
from hpcseis.migration.kirchhoff.migration import Migration, Records
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging, image_columns
from hpcseis.migration.kirchhoff.settings import KirchhoffSettings
from hpcseis.migration.kirchhoff.time.migration import TimeMigration, compile_kernels
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data


def plan_time_imaging(data: Data, given: GivenAxes, settings: KirchhoffSettings) -> SectionImaging:
    """Plan a time migration onto the given axes, which must suit the data.

    By default they are every midpoint, and the record's times.
    """
    record = data.survey.time
    t = given.down or Axis.covering("t", 0, record.last, record.step)
    if not 0 <= t.origin < record.last - t.step:
        raise InputError(
            f"the grid ({t}) does not fit the record, which ends at {record.last:g} s: give "
            "grid.t in seconds, from zero or later"
        )
    return SectionImaging.of(data, image_columns(given, data.survey), t, settings)


def time_migration(
    imaging: SectionImaging,
    places: Places,
    t: Axis,
    velocity: Floats,
    surface: Floats | float | None = None,
    eta: Floats | None = None,
) -> TimeMigration:
    """The survey's migration onto any columns and times, in an RMS velocity there."""
    records = Records.of(imaging.data)
    return TimeMigration(places, t, velocity, imaging.settings, records, surface, eta)


def _migration_on(
    imaging: SectionImaging, velocity_on: ValuesOn, eta_on: ValuesOn | None, grid: LateralGrid
) -> Migration:
    def values(values_on: ValuesOn) -> Floats:
        return grid.flattened(whole(LazyField.computed(values_on, grid, imaging.down)).values)

    t, eta = imaging.down, None if eta_on is None else values(eta_on)
    if not grid.is_3d:
        return time_migration(imaging, grid.places, t, velocity_on(grid, t), eta=eta)
    # A surface velocity per column makes a target's image equal that part of a larger image.
    surface = velocity_on(grid, Axis("t", 1, t.step))[:, 0]
    return time_migration(imaging, grid.places, t, values(velocity_on), surface, eta)


def time_survey(
    imaging: SectionImaging,
    velocity_on: ValuesOn,
    resources: Resources,
    eta_on: ValuesOn | None = None,
) -> Timing:
    """How long `migrate_survey` would take, from a few of the traces."""
    compile_kernels(imaging.grid.is_3d, eta_on is not None)

    def time_part(part: SectionImaging) -> Timing:
        migration = _migration_on(part, velocity_on, eta_on, part.grid)
        return part.timing(
            lambda traces: list(migration.images(part.load(traces, part.down.step, 1))),
            part.reaching(migration),
        )

    return time_image(imaging, resources, time_part)


def migrate_survey(
    imaging: SectionImaging, context: Context, velocity_on: ValuesOn, eta_on: ValuesOn | None = None
) -> dict[str, AnyField]:
    """The stack, the gathers and the z of time zero, on the root, in an RMS velocity."""
    context.compile(partial(compile_kernels, imaging.grid.is_3d, eta_on is not None))
    fields = migrate_image(
        imaging,
        context,
        partial(_migration_on, imaging, velocity_on, eta_on),
        lambda traces: imaging.load(traces, imaging.down.step, context.team.threads),
    )
    return {**fields, **imaging.data.datum_fields(imaging.grid)}
