"""Kirchhoff migration of arrays, in time and in depth."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.api.arguments import given_axes, validated
from hpcseis.api.calls import calling
from hpcseis.api.inputs import array_data, depth_model
from hpcseis.api.parameters import Anisotropy, given_parameters, with_parameters
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.binning import midpoint_bins
from hpcseis.core.geometry.lateral import sampled
from hpcseis.core.geometry.survey import SourceKind, Survey
from hpcseis.core.lazy_field import AnyField, whole
from hpcseis.job.data.section import ConditioningSettings
from hpcseis.medium.checks import as_velocity
from hpcseis.medium.grid_design import GridDesign
from hpcseis.medium.in_time.conversion import volume_in_depth
from hpcseis.medium.model import Model
from hpcseis.migration.depth_imaging import plan_depth_imaging
from hpcseis.migration.kirchhoff.depth.line_imaging import warn_of_high_stations
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.migration.kirchhoff.settings import MAX_ANGLE, MAX_STRETCH, PsdmSettings, PstmSettings
from hpcseis.migration.kirchhoff.time.imaging import migrate_survey
from hpcseis.signal.data import time_datum

_NO_MUTE = 1e30  # stands for an infinite stretch, since a setting must be finite


def migrate_time(
    traces: ArrayLike,
    survey: Survey,
    velocity: Field,
    *,
    source: SourceKind | None = None,
    max_angle: float = MAX_ANGLE,
    antialias: float = 1.0,
    max_stretch: float = MAX_STRETCH,
    offset_step: float | None = None,
    time_zero: float | None = None,
    anisotropy: Anisotropy = None,
    threads: int | None = None,
    comm: Any = None,
    **settings: Any,
) -> tuple[Field, Field]:
    """Prestack Kirchhoff time migration with true amplitudes: task `pstm`, on arrays.

    Each offset class is summed along t = ts + tr, with ts = sqrt(t0^2 / 4 + (xs - x)^2 / V^2) and
    tr likewise, as in Maciel (2011, chapter 2). A reflector images as the wavelet times its
    reflection coefficient.

    Parameters
    ----------
    traces : (trace, time) array
        The samples, with the wavelet's centre at time zero.
    survey : Survey
        Their geometry.
    velocity : Field on (x, t), or for a 3-D survey on (x, y, t)
        The RMS velocity. Its axes are the image's.
    source : "point" or "line", optional
        The traces' spreading. By default it is the survey's `source_kind`, or else "point".
    max_angle : float
        The steepest dip that is imaged, in degrees.
    antialias : float
        The strength of anti-aliasing: 1 is what the trace spacing asks for, and 0 is none.
    max_stretch : float
        Gathers are muted where a wavelet grows by this share.
    offset_step : float, optional
        The width of an offset class, in metres.
    time_zero : float, optional
        The z at which time starts. By default it is 0 at sea, and on land the receivers' median.
    anisotropy : dict, optional
        {"eta": ...}, for VTI: the effective eta as a number, a Field, or an array of the
        velocity's shape. The velocity is then the NMO velocity.
    threads : int, optional
        For each rank. By default they fill the cores that the ranks leave.
    comm : mpi4py communicator, optional
        Ranks to share the work. All of them make the same call, and all get the result.
    **settings
        The other keys of a job's `pstm` section, `replacement_velocity` and `gather_spacing`,
        and `mute`, `bandpass` and `agc` of its `data`.

    Returns
    -------
    image : Field on (x, t), or (x, y, t)
        The stack.
    gathers : Field on (x, offset, t), or (x, y, offset, t)
        The common-image gathers (CIGs): on a line at every column, unless `gather_spacing` is
        given.

    Examples
    --------
    >>> import numpy as np, hpcseis
    >>> traces, survey = hpcseis.read_traces("shots.su")
    >>> x, t = hpcseis.Axis("x", 41, 25, 800), survey.time
    >>> velocity = hpcseis.Field(np.tile(1800 + 300 * t.values, (x.n, 1)), (x, t), "m/s")
    >>> image, gathers = hpcseis.migrate_time(traces, survey, velocity, max_angle=60)
    >>> [axis.name for axis in gathers.axes]
    ['x', 'offset', 't']
    """
    settings |= {"source": source, "max_angle": max_angle, "antialias": antialias}
    settings |= {"max_stretch": min(max_stretch, _NO_MUTE), "offset_step": offset_step}
    with calling(comm, threads) as call:
        keys, pstm = validated("migrate_time", settings, ConditioningSettings, PstmSettings)
        data = array_data(traces, survey, keys, "point").on_time_datum(time_zero)
        rms = as_velocity(velocity, ["t"], survey.is_3d)
        axes = given_axes(velocity.axes, "t")
        grid, t = axes.lateral(midpoint_bins(survey)), rms.axes[-1]
        if not survey.is_3d:
            pstm = pstm.resolved(gather_spacing=pstm.gather_spacing or grid.x.step)
        imaging = SectionImaging.of(data, grid, t, pstm)
        call.check_fits(imaging.estimate)
        velocity_on = partial(sampled, rms.astype(np.float32))
        given = given_parameters(anisotropy, velocity, "t", survey.is_3d)
        fields = migrate_survey(imaging, call, velocity_on, given.in_time(velocity_on, grid))
        return _stack_and_gathers(call.team.broadcast(fields))


def migrate_depth(
    traces: ArrayLike,
    survey: Survey,
    velocity: Field,
    *,
    grid: Sequence[Axis] | None = None,
    anisotropy: Anisotropy = None,
    threads: int | None = None,
    comm: Any = None,
    **settings: Any,
) -> tuple[Field, Field]:
    """Prestack Kirchhoff depth migration with true amplitudes: task `psdm`, on arrays.

    Traveltimes and weights come from eikonal or ray tables, and `method="beams"` first stacks over
    Fresnel zones. `method="gaussian_beams"` images every arrival, after Ferreira (2007) and Hill
    (2001). A reflector images as the wavelet times its reflection coefficient.

    Parameters
    ----------
    traces : (trace, time) array
        The samples, with the wavelet's centre at time zero.
    survey : Survey
        Their geometry.
    velocity : Field on (x, z) or on (x, t), for a 3-D survey with y after x
        The interval velocity in depth; or an RMS velocity, which is converted along image rays.
    grid : sequence of Axis, optional
        Any of the image's x, y and z. By default they are the velocity's.
    anisotropy : dict, optional
        For VTI on a line, two of "epsilon", "delta" and "eta". Each is a number, a Field, or an
        array of the velocity's shape. A velocity in depth is then the vertical one. "markers"
        are rows of x, depth and two-way time, which the model is stretched to tie.
    threads : int, optional
        For each rank. By default they fill the cores that the ranks leave.
    comm : mpi4py communicator, optional
        Ranks to share the work. All of them make the same call, and all get the result.
    **settings
        The keys of a job's `psdm` section, such as `method`, `traveltimes` and `aperture`, and
        `source`, `mute`, `bandpass` and `agc` of its `data`.

    Returns
    -------
    image : Field on (x, z), or (x, y, z)
        The stack.
    gathers : Field on (x, offset, z), or (x, y, offset, z)
        The common-image gathers (CIGs): on a line at every column, unless `gather_spacing` is
        given. With `angle_gathers`, they have angles in place of offsets.

    Examples
    --------
    >>> import numpy as np, hpcseis
    >>> traces, survey = hpcseis.read_traces("shots.su")
    >>> x, z = hpcseis.Axis("x", 129, 25), hpcseis.Axis("z", 121, 10)
    >>> velocity = hpcseis.Field(np.tile(1800 + 0.6 * z.values, (x.n, 1)), (x, z), "m/s")
    >>> image, gathers = hpcseis.migrate_depth(traces, survey, velocity)
    >>> float(z.values[image[52].argmin()]), round(image.at(1300, 700), 1)
    (700.0, -0.1)
    """
    with calling(comm, threads) as call:
        keys, psdm = validated("migrate_depth", settings, ConditioningSettings, PsdmSettings)
        data, axes = array_data(traces, survey, keys, "point"), given_axes(grid, "z")
        band = data.band()
        design = GridDesign(survey, band.high, for_waves=False)
        if survey.is_3d:
            volume = as_velocity(velocity, ["z", "t"], is_3d=True)
            volume, axes = volume_in_depth(volume, "rms", time_datum(survey), axes, design)
            model = Model(volume.astype(np.float32))
        else:
            model = depth_model(velocity, (None, None), design)
            psdm = psdm.resolved(gather_spacing=psdm.gather_spacing or (axes.x or model.x).step)
        model = with_parameters(model, velocity, survey, anisotropy)
        warn_of_high_stations(model, survey)
        migration = plan_depth_imaging(data, band, model, axes, psdm)
        call.check_fits(partial(migration.estimate, has_folder=False))
        return _stack_and_gathers(call.team.broadcast(migration.run(call)))


def _stack_and_gathers(fields: Mapping[str, AnyField]) -> tuple[Field, Field]:
    gathers = whole(fields["gathers"])
    axes = tuple(axis.named(axis.name.removeprefix("gather_")) for axis in gathers.axes)
    return whole(fields["image"]), Field(gathers.values, axes)
