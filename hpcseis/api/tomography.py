"""Refraction and reflection tomography of arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.api.arguments import checked_survey, given_axes, validated
from hpcseis.api.calls import calling
from hpcseis.api.inputs import array_data, depth_model
from hpcseis.api.parameters import Anisotropy, with_parameters
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey, refuse_3d
from hpcseis.estimation.refraction.near_surface import near_surface
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.estimation.refraction.start import GivenStart
from hpcseis.estimation.refraction.stations import Stations
from hpcseis.estimation.tomography.reflection import ReflectionTomography
from hpcseis.estimation.tomography.settings import TomographySettings
from hpcseis.io.lines.array_line import frame_of
from hpcseis.io.lines.kept_headers import CORRELATED
from hpcseis.io.store.result import Result
from hpcseis.job.data.section import ConditioningSettings
from hpcseis.job.medium.near_surface import known_depths, with_near_surface
from hpcseis.job.medium.velocity_file import held_picks
from hpcseis.medium.grid_design import GridDesign
from hpcseis.migration.kirchhoff.settings import PsdmSettings
from hpcseis.signal.data import Data, time_datum


def invert_first_breaks(
    traces: ArrayLike | None,
    survey: Survey,
    *,
    picks: ArrayLike | None = None,
    errors: ArrayLike | None = None,
    velocity: Field | None = None,
    threads: int | None = None,
    comm: Any = None,
    **settings: Any,
) -> Result:
    """Pick first breaks, and find the near surface that fits them: task `refraction`, on arrays.

    Parameters
    ----------
    traces : (trace, time) array, or None
        The raw samples, with their first arrivals. With `picks` they are not needed.
    survey : Survey
        The geometry of a line, of a 3-D survey, or of stations in boreholes.
    picks : (trace,) array, optional
        Each trace's first break in seconds, or NaN. By default they are picked.
    errors : float or (trace,) array, optional
        The errors of the `picks`, in seconds. By default they are 2.5% of the median time.
    velocity : Field on (x, z) or on (x, y, z), optional
        A starting model. By default it is level, and comes from the slopes of the picks.
    threads : int, optional
        For each rank. By default they fill the cores that the ranks leave.
    comm : mpi4py communicator, optional
        Ranks to share the work. All of them make the same call, and all get the result.
    **settings
        The keys of a job's `refraction` section, such as `layers`, `boreholes` and `centred`, and
        `source` and `bandpass` of its `data`.

    Returns
    -------
    Result
        The task's datasets, among them `velocity`, `coverage` and `uncertainty` on (x, z),
        `bedrock` on x, and `first_breaks` and `predicted_breaks` by trace. Its summary has the
        "verdict".

    Examples
    --------
    >>> import numpy as np, hpcseis
    >>> shots, geophones = np.meshgrid(np.arange(0, 49, 12), np.arange(1, 48, 2))
    >>> survey = hpcseis.Survey(shots.ravel(), geophones.ravel(), hpcseis.Axis("t", 200, 0.001))
    >>> result = hpcseis.invert_first_breaks(None, survey, picks=abs(survey.offset) / 500)
    >>> round(result["velocity"].at(24, 1), -2)
    500.0
    """
    with calling(comm, threads) as call:
        keys, refraction = validated(
            "invert_first_breaks", settings, ConditioningSettings, RefractionSettings
        )
        stations, start = Stations(checked_survey(survey)), None
        if velocity is not None:
            (start := GivenStart(velocity)).check(stations)
        boreholes = known_depths(refraction, survey, frame_of(survey))
        inverted: Data | FirstBreaks
        if picks is not None:
            inverted = _given(survey, picks, errors)
        elif traces is None or (inverted := array_data(traces, survey, keys, "point")).is_muted:
            raise InputError("give the raw traces, with their first arrivals; or give `picks`")
        is_centred = bool(np.all((survey.headers or {}).get("corr") == CORRELATED))
        found = near_surface(inverted, refraction, call, start, boreholes, is_centred)
        trace = (Axis("trace", len(survey), 1, 1),)
        by_trace = {k: Field(values, trace, unit) for k, (values, unit) in found.by_trace().items()}
        summary = found.metrics() | {"verdict": found.verdict.summary()}
        return call.result(found.fields | by_trace, summary)


def _given(survey: Survey, picks: ArrayLike, errors: ArrayLike | None) -> FirstBreaks:
    try:
        time, error = (
            np.broadcast_to(np.asarray(one, float), len(survey))
            for one in (picks, 0 if errors is None else errors)
        )
    except ValueError:
        raise InputError(
            f"`picks` and `errors` need a number for each of {len(survey)} traces"
        ) from None
    return FirstBreaks.given(survey, time, error, np.ones(len(survey)), "`picks`")


def invert_moveout(
    traces: ArrayLike,
    survey: Survey,
    velocity: Field,
    *,
    grid: Sequence[Axis] | None = None,
    anisotropy: Anisotropy = None,
    threads: int | None = None,
    comm: Any = None,
    **settings: Any,
) -> Result:
    """Find the velocity that flattens depth-migrated gathers: task `tomography`, on arrays.

    Parameters
    ----------
    traces : (trace, time) array
        The samples, with the wavelet's centre at time zero.
    survey : Survey
        The geometry of a 2-D line.
    velocity : Field on (x, z) or on (x, t)
        The start: an interval velocity, or an RMS velocity, which is converted along image rays.
    grid : sequence of Axis, optional
        Either of the result's x and z. By default they are the velocity's.
    anisotropy : dict, optional
        For VTI, as in `migrate_depth`.
    threads : int, optional
        For each rank. By default they fill the cores that the ranks leave.
    comm : mpi4py communicator, optional
        Ranks to share the work. All of them make the same call, and all get the result.
    **settings
        The keys of a job's `tomography` and `psdm` sections, such as `iterations`, `smoothing` and
        `picks`, and `source`, `mute`, `bandpass` and `agc` of its `data`.

    Returns
    -------
    Result
        `velocity`, `start_velocity`, `coverage` and `image` on (x, z), and `gathers`. Its summary
        has the "verdict".

    Examples
    --------
    >>> import numpy as np, hpcseis
    >>> traces, survey = hpcseis.read_traces("shots.su")
    >>> x, z = hpcseis.Axis("x", 65, 50), hpcseis.Axis("z", 61, 20)
    >>> start = hpcseis.Field(np.tile(1750 + 0.5 * z.values, (x.n, 1)), (x, z), "m/s")
    >>> result = hpcseis.invert_moveout(traces, survey, start, iterations=1, table_spacing=600)
    >>> bool(result["velocity"].at(1300, 300) > start.at(1300, 300))
    True
    """
    with calling(comm, threads) as call:
        keys, own, psdm = validated(
            "invert_moveout", settings, ConditioningSettings, TomographySettings, PsdmSettings
        )
        data = array_data(traces, survey, keys, "point")
        refuse_3d(survey, "invert_moveout")
        start = depth_model(
            velocity, (None, None), GridDesign(survey, data.band().high, for_waves=False)
        )
        start = with_parameters(start, velocity, survey, anisotropy)
        start = with_near_surface(start, own.near_surface, survey)
        picks = held_picks(own, "tomography", survey, frame_of(survey))
        axes = given_axes(grid, "z")
        tomography = ReflectionTomography.plan(
            data, start, axes, psdm, own, picks, time_datum(survey)
        )
        call.check_fits(tomography.estimate)
        if (found := tomography.run(call)) is None:
            return call.result(None, {})
        metrics = found.history.summary() | {"iterations": found.history.last_entry}
        return call.result(found.fields, metrics | {"verdict": found.verdict.summary()})
