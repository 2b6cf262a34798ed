"""Least-squares migration of arrays, in the domain of the image or of the data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from numpy.typing import ArrayLike

from hpcseis.api.arguments import validated
from hpcseis.api.calls import calling
from hpcseis.api.inputs import array_data, wave_inputs
from hpcseis.api.parameters import Anisotropy, Density, take_wave_parameters, with_parameters
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey, refuse_3d
from hpcseis.estimation.waveform.lsrtm import LeastSquaresRtm
from hpcseis.estimation.waveform.settings import LsrtmSettings
from hpcseis.io.store.result import Result
from hpcseis.job.data.section import ConditioningSettings
from hpcseis.migration.least_squares.imaging import deblur, image_and_psfs, plan_psfs
from hpcseis.migration.least_squares.settings import DeblurringSettings
from hpcseis.migration.rtm.settings import PreparationSettings
from hpcseis.signal.wavelets import Wavelet
from hpcseis.wave.engine import Engine
from hpcseis.wave.settings import WaveSettings

_SECTIONS = {"lsm": (DeblurringSettings, PreparationSettings), "lsrtm": (LsrtmSettings,)}


def migrate_least_squares(
    traces: ArrayLike,
    survey: Survey,
    velocity: Field,
    wavelet: Wavelet | None = None,
    *,
    task: str = "lsm",
    grid: Sequence[Axis] | None = None,
    anisotropy: Anisotropy = None,
    density: Density = None,
    threads: int | None = None,
    comm: Any = None,
    **settings: Any,
) -> Result:
    """Find the perturbation dv/v that explains the shots: task `lsm` or `lsrtm`, on arrays.

    Parameters
    ----------
    traces : (trace, time) array
        The recorded pressure.
    survey : Survey
        Its geometry.
    velocity : Field on (x, z) or on (x, t), for `lsrtm` in 3-D with y after x
        A smooth interval velocity; or an RMS velocity, which is converted along image rays.
    wavelet : Ricker or SampledWavelet, optional
        The source's signature. By default it is a Ricker wavelet at the centre of the data's band.
    task : "lsm" or "lsrtm"
        `lsm` deblurs one migration by its point-spread functions. `lsrtm` fits the traces, and
        migrates them again in each iteration.
    grid : sequence of Axis, optional
        Any of the result's x, y and z. By default they are the velocity's.
    anisotropy : dict, optional
        For VTI, as in `migrate_depth`.
    density : float, Field, array or "gardner", optional
        In kg/m3. By default it is constant.
    threads : int, optional
        For each rank. By default they fill the cores that the ranks leave.
    comm : mpi4py communicator, optional
        Ranks to share the work. All of them make the same call, and all get the result.
    **settings
        The keys of a job's `lsm` and `rtm` sections, or of its `lsrtm`; those of `wave`; and
        `source`, `mute` and `bandpass` of its `data`.

    Returns
    -------
    Result
        `perturbation`, the plain migration as `image`, `velocity` and `history/objective`.

    Examples
    --------
    >>> import numpy as np, hpcseis
    >>> x, z = hpcseis.Axis("x", 61, 20), hpcseis.Axis("z", 31, 20)
    >>> smooth = hpcseis.Field(np.full((x.n, z.n), 2000.0), (x, z), "m/s")
    >>> true, wavelet = smooth + 100 * (z.values == 400), hpcseis.Ricker(10)
    >>> survey = hpcseis.Survey(600, x.values, hpcseis.Axis("t", 120, 0.008))
    >>> traces = hpcseis.WaveOperator(true, survey, wavelet).forward()
    >>> result = hpcseis.migrate_least_squares(traces, survey, smooth, wavelet)
    >>> float(z.values[result["perturbation"][30].argmax()])
    400.0
    """
    of_waves = take_wave_parameters(settings, density=density)
    with calling(comm, threads) as call:
        if task not in _SECTIONS:
            raise InputError(f"`task` is 'lsm' or 'lsrtm', not {task!r}")
        keys, wave, own, *preparation = validated(
            "migrate_least_squares", settings, ConditioningSettings, WaveSettings, *_SECTIONS[task]
        )
        data = array_data(traces, survey, keys, "line")
        model, wavelet = wave_inputs(data, velocity, wavelet, grid)
        model = with_parameters(model, velocity, survey, anisotropy, **of_waves)
        data = replace(data, survey=wave.propagated(data.survey, model))
        if task == "lsrtm":
            inversion = LeastSquaresRtm.plan(data, model, wavelet, wave, own)
            call.check_fits(inversion.estimate)
            found = inversion.run(call, None)
            return call.result(
                found.fields if found else None, found.history.summary() if found else {}
            )
        refuse_3d(survey, "task lsm")
        engine = Engine(model, data.survey, wavelet, wave)
        migration, lattices, _ = plan_psfs(data, engine, preparation[0], own)
        call.check_fits(migration.estimate)
        migrated = call.team.broadcast(image_and_psfs(migration, lattices, call))
        fields = cast(dict[str, Field], migrated) | migration.engine.model.fields()
        image, psfs = fields["image"], fields["functions"]
        if (solved := deblur(image, psfs, own.window, own.damping, own.iterations, call)) is None:
            return call.result(None, {})
        fields |= {"perturbation": solved.perturbation, "history/objective": solved.objective}
        return call.result(fields, {"damping": solved.damping, "unexplained": solved.unexplained})
