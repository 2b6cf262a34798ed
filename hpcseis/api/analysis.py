"""Velocity analysis of arrays."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.api.arguments import given_axes, split_functions, validated
from hpcseis.api.calls import calling
from hpcseis.api.inputs import array_data
from hpcseis.api.parameters import Anisotropy, given_parameters
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.lazy_field import ValuesOn
from hpcseis.estimation.mva.analysis import VelocityAnalysis
from hpcseis.estimation.mva.gathers.coherence import MEASURES, own_measure
from hpcseis.estimation.mva.settings import MvaSettings
from hpcseis.io.lines.array_line import frame_of
from hpcseis.io.store.result import Result
from hpcseis.job.data.section import ConditioningSettings
from hpcseis.job.medium.velocity_file import held_picks
from hpcseis.medium.builtin import linear_model
from hpcseis.medium.checks import as_velocity
from hpcseis.medium.in_time.conversion import rms_for_grid
from hpcseis.migration.kirchhoff.settings import PstmSettings
from hpcseis.migration.kirchhoff.time.imaging import plan_time_imaging

Objective = str | Callable[..., Any]


def analyse_velocity(
    traces: ArrayLike,
    survey: Survey,
    velocity: Field | float | None = None,
    *,
    objective: Objective | Sequence[Objective] | None = None,
    grid: Sequence[Axis] | None = None,
    time_zero: float | None = None,
    anisotropy: Anisotropy = None,
    threads: int | None = None,
    comm: Any = None,
    **settings: Any,
) -> Result:
    """Find the velocity that flattens time-migrated gathers: task `mva`, on arrays.

    A semblance scan gives a first model. L-BFGS then moves its B-spline coefficients to minimise
    log(mean of the measure over the gathers) plus a penalty on roughness, after Maciel (2011).

    Parameters
    ----------
    traces : (trace, time) array
        The samples, with the wavelet's centre at time zero.
    survey : Survey
        Their geometry.
    velocity : Field or float, optional
        A start, which is kept if it stacks better than the scan's: an RMS velocity on (x, t), an
        interval velocity on (x, z), or a constant in m/s. In 3-D it may have y after x.
    objective : str or function, or a list of those, optional
        The measure of each stage: "classic", "differential", "extended" or "product". A function
        takes one gather and its mute, both (offset, t). It returns a value that is positive, is
        lower for flatter events and does not depend on the gather's scale, and its gradient with
        respect to the gather. The default is ["differential", "product"].
    grid : sequence of Axis, optional
        Any of the image's x, y and t. By default they are every midpoint, and the record's times.
    time_zero : float, optional
        The z at which time starts. By default it is 0 at sea, and on land the receivers' median.
    anisotropy : dict, optional
        {"eta": ...}, for VTI: the effective eta as a number, a Field, or an array of the
        velocity's shape. The velocity is then the NMO velocity. With `eta=True` it is
        estimated, and otherwise held.
    threads : int, optional
        For each rank. By default they fill the cores that the ranks leave.
    comm : mpi4py communicator, optional
        Ranks to share the work. All of them make the same call, and all get the result.
    **settings
        The keys of a job's `mva` and `pstm` sections, such as `picks`, `bounds` and
        `iterations`, and `source`, `mute`, `bandpass` and `agc` of its `data`.

    Returns
    -------
    Result
        The task's datasets, among them `velocity` (RMS), `interval_velocity`, `uncertainty`,
        `interval_uncertainty`, the grades `determined`, `image` and `signal_to_noise` on (x, t) or
        (x, y, t), and `gathers`. Its summary's "verdict" says how far to trust them.

    Examples
    --------
    >>> import hpcseis
    >>> result = hpcseis.analyse_velocity(*hpcseis.read_traces("shots.su"), iterations=5)
    >>> round(result["velocity"].at(1300, 0.7), -2), result.summary["verdict"]["status"]
    (2000.0, 'good')
    """
    names, functions = split_functions(objective, MEASURES) if objective is not None else ([], {})
    if objective is not None:  # a built-in measure stands in for a function during validation
        settings["objective"] = ["classic" if name in functions else name for name in names]
    with calling(comm, threads) as call:
        keys, mva, pstm = validated(
            "analyse_velocity", settings, ConditioningSettings, MvaSettings, PstmSettings
        )
        data = array_data(traces, survey, keys, "point").on_time_datum(time_zero)
        migration = pstm.resolved(gather_spacing=mva.gather_spacing)
        imaging = plan_time_imaging(data, given_axes(grid, "t"), migration)
        measures = MEASURES | {name: own_measure(one) for name, one in functions.items()}
        options = mva.with_safeguards().resolved(objective=tuple(names or mva.objective))
        start_on = None if velocity is None else partial(_start_on, velocity)
        given = given_parameters(anisotropy, velocity, "t", survey.is_3d)
        picks = held_picks(mva, "mva", survey, frame_of(survey))
        analysis = VelocityAnalysis.plan(imaging, start_on, options, None, given, measures, picks)
        call.check_fits(lambda resources: analysis.forecast.estimate(resources, has_folder=False))
        if (found := analysis.run(call)) is None:
            return call.result(None, {})
        metrics = {"verdict": found.verdict.summary(), **found.history.summary()}
        return call.result(found.fields, metrics)


def _start_on(velocity: Field | float, grid: LateralGrid, t: Axis) -> ValuesOn:
    if isinstance(velocity, int | float | np.number):
        velocity = linear_model(float(velocity), 0, grid.x, t)
    return rms_for_grid(as_velocity(velocity, ["t", "z"], grid.is_3d), "rms", grid, t)
