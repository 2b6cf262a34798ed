"""Kirchhoff demigration and its adjoint, as an operator."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from hpcseis.api.arguments import (
    checked_array,
    checked_survey,
    checked_traces,
    checked_wavelet,
    validated,
)
from hpcseis.api.calls import calling, check_same_velocity, fails_together
from hpcseis.api.linear import linear_operator
from hpcseis.api.parameters import Anisotropy, given_parameters, with_parameters
from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, sampled
from hpcseis.core.geometry.survey import SourceKind, Survey, refuse_3d
from hpcseis.job.data.section import ConditioningSettings
from hpcseis.medium.checks import as_velocity
from hpcseis.medium.model import Model
from hpcseis.migration.kirchhoff.depth.line_imaging import DepthRays, warn_of_high_stations
from hpcseis.migration.kirchhoff.migration import Records, Reversible
from hpcseis.migration.kirchhoff.modelling.demigration import LineDemigration
from hpcseis.migration.kirchhoff.settings import PsdmSettings, PstmSettings
from hpcseis.migration.kirchhoff.time.migration import TimeMigration, compile_kernels
from hpcseis.signal.data import on_time_datum, source_kind
from hpcseis.signal.wavelets import Wavelet, check_wavelet

_SAMPLES_PER_WAVELENGTH = 10  # assumed for a depth image when no wavelet gives its band
_KEYS = {"t": {"replacement_velocity", "time_zero"}, "z": {"aperture", "table_spacing"}}


class KirchhoffOperator:
    """Kirchhoff demigration, from an image to traces, and its exact adjoint, in time or in depth.

    Each cell scatters with the weight of the Kirchhoff integral, so the traces have true
    amplitudes. For a line source,

        u(t) = sum over cells of r |ps + pr| / (8 pi sqrt(Ss Sr)) w(t - ts - tr) dx,

    with p the rays' slowness vectors and S their spreads in seconds. The adjoint is therefore no
    true-amplitude migration: that is `migrate_time` or `migrate_depth`. Sums are in float32.

    Parameters
    ----------
    velocity : Field on (x, t) or on (x, z)
        An RMS velocity in time, or an interval velocity in depth. Its axes are the image's.
    survey : Survey
        The geometry of the traces.
    wavelet : Ricker or SampledWavelet, optional
        With one, the image is reflectivity r: a reflector is its coefficient in one sample of each
        column. Without one, the image holds the wavelet already, as a migrated one does.
    source : "point" or "line", optional
        The traces' spreading. By default it is the survey's `source_kind`, or else "point".
    max_angle : float
        The steepest dip that scatters, in degrees. The taper starts at three quarters of it.
    antialias : float
        The strength of anti-aliasing: 1 is what the image's sampling asks for, and 0 is none.
    anisotropy : dict, optional
        For VTI, as `migrate_time` or `migrate_depth` takes it. It changes only the traveltimes.
    threads : int, optional
        For each rank. By default they fill the cores that the ranks leave.
    comm : mpi4py communicator, optional
        Ranks to share the traces. All of them make the same calls, and all get the results.
    **settings
        In time, `replacement_velocity` and `time_zero`, as `migrate_time` has them. In depth,
        `aperture` and `table_spacing`, as `migrate_depth` has them.

    Examples
    --------
    >>> import numpy as np, hpcseis
    >>> x, z = hpcseis.Axis("x", 101, 10), hpcseis.Axis("z", 121, 5)
    >>> velocity = hpcseis.Field(np.full((x.n, z.n), 2000.0), (x, z), "m/s")
    >>> survey = hpcseis.Survey(500, 500, hpcseis.Axis("t", 200, 0.004))
    >>> operator = hpcseis.KirchhoffOperator(velocity, survey, hpcseis.Ricker(20))
    >>> trace = operator.forward(np.tile(0.1 * (z.values == 400), (x.n, 1)))[0]
    >>> float(survey.time.values[trace.argmax()]), round(float(trace.max()) * 4 * np.pi * 800, 2)
    (0.4, 0.1)
    """

    def __init__(
        self,
        velocity: Field,
        survey: Survey,
        wavelet: Wavelet | None = None,
        *,
        source: SourceKind | None = None,
        max_angle: float = 90.0,
        antialias: float = 1.0,
        anisotropy: Anisotropy = None,
        threads: int | None = None,
        comm: Any = None,
        **settings: Any,
    ) -> None:
        migration: Reversible
        with calling(comm, threads) as call:
            refuse_3d(checked_survey(survey), "KirchhoffOperator")
            given, velocity = velocity, as_velocity(velocity, ["t", "z"])
            self._axes, self._survey, self._comm = velocity.axes, survey, comm
            check_same_velocity(call.team, velocity)
            x, down = velocity.axes
            if wavelet is not None:
                wavelet = check_wavelet(checked_wavelet(wavelet, None), survey.time)
            for key in set(settings) - _KEYS[down.name]:
                raise InputError(
                    f"KirchhoffOperator has no setting '{key}' on (x, {down.name}): there it "
                    f"takes {' and '.join(sorted(_KEYS[down.name]))}"
                )
            time_zero = settings.pop("time_zero", None)
            settings |= {"source": source, "max_angle": max_angle, "antialias": antialias}
            section = PstmSettings if down.name == "t" else PsdmSettings
            keys, section = validated("KirchhoffOperator", settings, ConditioningSettings, section)
            records = Records(survey.time.last, source_kind(keys.source, survey, "point"))
            if down.name == "t":
                grid, parameters = LateralGrid(x), given_parameters(anisotropy, given, "t", False)
                eta_on = parameters.in_time(partial(sampled, velocity), grid)
                call.compile(partial(compile_kernels, with_eta=eta_on is not None))
                survey = on_time_datum(survey, time_zero)[0]
                eta = None if eta_on is None else eta_on(grid, down)
                rms = velocity.values
                migration = TimeMigration(x.values, down, rms, section, records, eta=eta)
            else:
                model = with_parameters(Model(velocity), given, survey, anisotropy)
                warn_of_high_stations(model, survey)
                usual = model.median_velocity / (_SAMPLES_PER_WAVELENGTH * down.step)
                frequency = usual if wavelet is None else wavelet.frequency
                rays = DepthRays.plan(model, model.velocity, survey, frequency, section)
                migration = rays.migration(call, records)
            self._demigration = LineDemigration(migration, x.step, survey, wavelet, call.team)

    @fails_together
    def forward(self, image: ArrayLike) -> Floats:
        """Demigrate an image.

        Parameters
        ----------
        image : (x, t) or (x, z) array
            On the velocity's axes.

        Returns
        -------
        (trace, time) array of float32
            The primary reflections.
        """
        return self._demigration.forward(checked_array(image, self._axes))

    @fails_together
    def adjoint(self, traces: ArrayLike) -> Field:
        """Apply the transpose of `forward`.

        Parameters
        ----------
        traces : (trace, time) array
            In the survey's order.

        Returns
        -------
        Field
            An image on the velocity's axes.
        """
        samples = checked_traces(traces, self._survey)
        return Field(self._demigration.adjoint(samples), self._axes)

    def as_linear_operator(self) -> LinearOperator:
        """Give `forward` and `adjoint` to the solvers of SciPy or PyLops.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            From a flat image to flat traces.
        """
        shapes = (self._axes[0].n, self._axes[1].n), (len(self._survey), self._survey.time.n)
        return linear_operator(self.forward, self.adjoint, *shapes, np.float32)
