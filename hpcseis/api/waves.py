"""Reverse-time migration and waveform inversion of arrays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from hpcseis.api.arguments import checked_survey, split_functions, validated
from hpcseis.api.calls import calling
from hpcseis.api.inputs import array_data, wave_inputs
from hpcseis.api.parameters import Anisotropy, Density, take_wave_parameters, with_parameters
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey
from hpcseis.estimation.waveform.fwi import WaveformInversion
from hpcseis.estimation.waveform.misfits import Misfit, find_misfit
from hpcseis.estimation.waveform.settings import FwiSettings
from hpcseis.io.store.result import Result
from hpcseis.job.data.section import ConditioningSettings
from hpcseis.medium.model import Model
from hpcseis.medium.regridding import on_grid
from hpcseis.migration.rtm.conditions import CONDITIONS, Condition, Product
from hpcseis.migration.rtm.exploding_reflector import plan_rtm
from hpcseis.migration.rtm.reverse_time import ShotImaging
from hpcseis.migration.rtm.settings import RtmSettings
from hpcseis.signal.wavelets import Wavelet
from hpcseis.wave.engine import Engine
from hpcseis.wave.settings import WaveSettings


def migrate_rtm(
    traces: ArrayLike,
    survey: Survey,
    velocity: Field,
    wavelet: Wavelet | None = None,
    *,
    conditions: str | Product | Sequence[str | Product] = "true_amplitude",
    grid: Sequence[Axis] | None = None,
    anisotropy: Anisotropy = None,
    density: Density = None,
    threads: int | None = None,
    comm: Any = None,
    **settings: Any,
) -> Result:
    """Reverse-time migration (RTM): task `rtm`, on arrays.

    Each shot's source wavefield S meets its recorded wavefield R, continued downward, under the
    imaging conditions of Santos, Pestana and Araujo (2012) and Albano (2018).

    Parameters
    ----------
    traces : (trace, time) array
        The recorded pressure, or the components that the survey names.
    survey : Survey
        Its geometry.
    velocity : Field on (x, z) or on (x, t), with y after x for a 3-D survey
        A smooth interval velocity; or an RMS velocity, which is converted along image rays.
    wavelet : Ricker or SampledWavelet, optional
        The source's signature. By default it is a Ricker wavelet at the centre of the data's band.
    conditions : str or function, or a list of those
        Any of "correlation", "illumination", "laplacian", "decomposition", "poynting" and
        "true_amplitude"; and for elastic waves "pp" and "ps".
        A function takes S and R at one time, as arrays on the shot's grid
        of computation, and returns what is to be integrated over time and summed over shots:
        `lambda s, r: s * r` is "correlation". It is called at the Nyquist rate of the wavelet.
    grid : sequence of Axis, optional
        Any of the result's x, y and z. By default they are the velocity's.
    anisotropy : dict, optional
        For VTI on a line, two of "epsilon", "delta" and "eta". Each is a number, a Field, or an
        array of the velocity's shape. A velocity in depth is then the vertical one. "markers"
        are rows of x, depth and two-way time, which the model is stretched to tie.
    density : float, Field, array or "gardner", optional
        In kg/m3. By default it is constant.
    threads : int, optional
        For each rank. By default they fill the cores that the ranks leave.
    comm : mpi4py communicator, optional
        Ranks to share the shots. All of them make the same call, and all get the result.
    **settings
        The keys of a job's `rtm` and `wave` sections, such as `direct_wave`, `angle_gathers` and
        `free_surface`, and `source`, `mute`, `bandpass` and `agc` of its `data`. Also
        `shear_velocity`, `q` and `shear_q`, as for `WaveOperator`.

    Returns
    -------
    Result
        `image` on (x, z) or (x, y, z), under the first condition; `images/NAME` under each, where a
        function goes by its own name; `illumination`, `velocity`, and on request angle `gathers`.

    Examples
    --------
    >>> import numpy as np, hpcseis
    >>> x, z = hpcseis.Axis("x", 61, 20), hpcseis.Axis("z", 31, 20)
    >>> smooth = hpcseis.Field(np.full((x.n, z.n), 2000.0), (x, z), "m/s")
    >>> true, wavelet = smooth + 200 * (z.values >= 400), hpcseis.Ricker(10)
    >>> survey = hpcseis.Survey(600, x.values, hpcseis.Axis("t", 120, 0.008))
    >>> traces = hpcseis.WaveOperator(true, survey, wavelet).forward()
    >>> image = hpcseis.migrate_rtm(traces, survey, smooth, wavelet)["image"]
    >>> bool(abs(z.values[image[30].argmax()] - 390) <= 10)
    True
    """
    names, functions = split_functions(conditions, CONDITIONS)
    # A built-in condition stands in for each function while the keys are validated.
    settings["conditions"] = ["correlation" if name in functions else name for name in names]
    of_waves = take_wave_parameters(settings, density=density)
    with calling(comm, threads) as call:
        keys, rtm, wave = validated(
            "migrate_rtm", settings, ConditioningSettings, RtmSettings, WaveSettings
        )
        rtm.refuse_directions(checked_survey(survey, may_mix_components=True))
        data = array_data(traces, survey, keys, "line", may_mix_components=True)
        model, wavelet = wave_inputs(data, velocity, wavelet, grid)
        model = with_parameters(model, velocity, survey, anisotropy, **of_waves)
        data = replace(data, survey=wave.propagated(data.survey, model))
        engine = Engine(model, data.survey, wavelet, wave).describe()
        known = CONDITIONS | {n: Condition.of_product(n, one) for n, one in functions.items()}
        imaging = ShotImaging.plan(rtm, {name: known[name] for name in names}, data.source, engine)
        migration = plan_rtm(data, engine, imaging)
        call.check_fits(migration.estimate)
        return call.result(migration.run(call), {"shots": len(data.survey.shots)})


def invert_waveforms(
    traces: ArrayLike,
    survey: Survey,
    velocity: Field,
    wavelet: Wavelet | None = None,
    *,
    misfit: str | Misfit = "l2",
    true_velocity: Field | None = None,
    grid: Sequence[Axis] | None = None,
    anisotropy: Anisotropy = None,
    density: Density = None,
    threads: int | None = None,
    comm: Any = None,
    **settings: Any,
) -> Result:
    """Full-waveform inversion (FWI): task `fwi`, on arrays.

    In stages of widening bands, the slowness is changed until the wave equation reproduces the
    traces. The gradient comes from the adjoint-state method, and the pseudo-Hessian preconditions
    it. The start must predict the lowest band to within half a period.

    Parameters
    ----------
    traces : (trace, time) array
        The recorded pressure.
    survey : Survey
        Its geometry.
    velocity : Field on (x, z) or on (x, t), with y after x for a 3-D survey
        The start: an interval velocity, or an RMS velocity, which is converted along image rays.
    wavelet : Ricker or SampledWavelet, optional
        The source's signature. By default it is a Ricker wavelet at the centre of the data's band.
    misfit : str or function
        "l2", "huber" or "correlation". A function takes one shot's modelled and observed traces,
        both (trace, time), and returns its value and its gradient with respect to the modelled
        ones.
    true_velocity : Field in depth, optional
        If it is given, the history holds each model's error against it.
    grid : sequence of Axis, optional
        Any of the result's x, y and z. By default they are the velocity's.
    anisotropy : dict, optional
        For VTI on a line, two of "epsilon", "delta" and "eta". Each is a number, a Field, or an
        array of the velocity's shape. A velocity in depth is then the vertical one. "markers"
        are rows of x, depth and two-way time, which the model is stretched to tie.
    density : float, Field, array or "gardner", optional
        In kg/m3. By default it is constant.
    threads : int, optional
        For each rank. By default they fill the cores that the ranks leave.
    comm : mpi4py communicator, optional
        Ranks to share the shots. All of them make the same call, and all get the result.
    **settings
        The keys of a job's `fwi` and `wave` sections, such as `stages`, `iterations`, `bounds` and
        `estimate_source`, and `source`, `mute` and `bandpass` of its `data`.

    Returns
    -------
    Result
        `velocity` and `start_velocity` on the grid, `history/objective` and `shot_correlation`.

    Examples
    --------
    >>> import numpy as np, hpcseis
    >>> x, z = hpcseis.Axis("x", 41, 25), hpcseis.Axis("z", 21, 25)
    >>> start = hpcseis.Field(np.tile(1800 + z.values, (x.n, 1)), (x, z), "m/s")
    >>> survey = hpcseis.Survey(0, x.values, hpcseis.Axis("t", 120, 0.008))
    >>> wavelet, stages = hpcseis.Ricker(8), [{"iterations": 8}]
    >>> traces = hpcseis.WaveOperator(1.02 * start, survey, wavelet).forward()
    >>> result = hpcseis.invert_waveforms(traces, survey, start, wavelet, stages=stages)
    >>> result.summary["final"]["objective"] < result.summary["start"]["objective"] / 10
    True
    """
    of_waves = take_wave_parameters(settings, density=density)
    with calling(comm, threads) as call:
        keys, fwi, wave = validated(
            "invert_waveforms", settings, ConditioningSettings, FwiSettings, WaveSettings
        )
        data = array_data(traces, survey, keys, "line")
        start, wavelet = wave_inputs(data, velocity, wavelet, grid)
        start = with_parameters(start, velocity, survey, anisotropy, **of_waves)
        data = replace(data, survey=wave.propagated(data.survey, start, fwi.by_shot))
        inversion = WaveformInversion.plan(data, start, wavelet, wave, fwi, find_misfit(misfit))
        call.check_fits(inversion.estimate)
        true_model = true_velocity and Model.of(true_velocity, survey.is_3d).velocity
        truth = true_model and on_grid(true_model, *start.axes)
        if (found := inversion.run(call, truth)) is None:
            return call.result(None, {})
        return call.result(found.fields, found.history.summary())
