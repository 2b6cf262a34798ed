"""The wave engine as an operator: modelling, Born modelling, their adjoints, and gradients."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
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
)
from hpcseis.api.calls import check_same_velocity, fails_together, team_of
from hpcseis.api.linear import linear_operator
from hpcseis.api.parameters import Anisotropy, Density, take_wave_parameters, with_parameters
from hpcseis.api.wave_arguments import (
    check_within,
    checked_unknowns,
    precision,
    wave_settings,
    with_ground,
)
from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis, axis_through
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.machine.resources import Estimate
from hpcseis.estimation.waveform.misfits import Misfit, find_misfit
from hpcseis.medium.checks import check_parameter, in_si_units
from hpcseis.medium.model import Model
from hpcseis.medium.parameter_table import PARAMETERS, WAVE_PARAMETERS
from hpcseis.parallel.failure import fail_together
from hpcseis.signal.wavelets import Wavelet
from hpcseis.wave.budget import ShotBudget, ShotNeeds
from hpcseis.wave.discretization import default_order
from hpcseis.wave.engine import Engine
from hpcseis.wave.shot_loop import ShotLoop
from hpcseis.wave.shot_solver import ShotSolver

_CALLERS_SHARE, _LEAST_MEMORY = 0.5, 1e8  # the caller's share of spare memory; bytes per shot
_GRADIENT = ShotNeeds(computed=2, held=2, planes=1, sums=2, images=4)
_SLOWEST_SHARE = 0.25  # the order suits velocities down to this share of max_velocity


class WaveOperator:
    """Acoustic or elastic waves for a survey's shots, by finite differences with exact adjoints.

    With a velocity alone the equation is (1 / v^2) u_tt - laplacian(u) = w(t) delta(x - xs), in
    two dimensions or three. The survey's `source_component` and `component` say what is driven and
    recorded: "pressure", or a force and a particle velocity, "vertical", "inline" or "crossline".
    Stations may lie anywhere in the model, and a perfectly matched layer (PML) surrounds it. For a
    3-D survey, read (x, y, z) wherever the methods say (x, z).

    Parameters
    ----------
    velocity : Field on (x, z), or on (x, y, z) for a 3-D survey
        The medium.
    survey : Survey
        The geometry of the traces.
    wavelet : Ricker or SampledWavelet, or a list of those
        The signature w of every shot, or one for each in the order of `survey.shots`.
    max_velocity : float, optional
        The most that any later model may reach, in m/s. It fixes the time step, the order and
        the PML, so that traces and misfits change smoothly from one model to the next.
    anisotropy : dict, optional
        For VTI on a line, two of "epsilon", "delta" and "eta". Each is a number, a Field, or an
        array of the velocity's shape. A velocity in depth is then the vertical one. "markers"
        are rows of x, depth and two-way time, which the model is stretched to tie.
    density : float, Field, array or "gardner", optional
        In kg/m3. By default it is constant.
    shear_velocity : float, Field or array, optional
        In m/s. It makes the waves elastic, and is zero in a fluid.
    q, shear_q : float, Field or array, optional
        The quality factors of P and of shear waves. By default `shear_q` is `q`.
    ground : Field on x, or (x,) array, optional
        With `free_surface="topography"`, the z of the surface. By default it follows the stations.
    threads : int, optional
        For each rank. By default they fill the cores that the ranks leave.
    comm : mpi4py communicator, optional
        Ranks to share the shots. All of them make the same calls, and all get the results.
    **settings
        The keys of a job's `wave` section, with `memory` in bytes for each shot, and with
        `spacing` by default that of the model. Also `dtype`, which is "float32" or "float64"; and
        `every_step`, which keeps the source wavefield at every time step, and so makes adjoints
        exact to rounding.

    Examples
    --------
    >>> import numpy as np, hpcseis
    >>> x, z = hpcseis.Axis("x", 81, 10), hpcseis.Axis("z", 41, 10)
    >>> velocity = hpcseis.Field(np.full((x.n, z.n), 2000.0), (x, z), "m/s")
    >>> survey = hpcseis.Survey(400, x.values, hpcseis.Axis("t", 120, 0.004))
    >>> waves = hpcseis.WaveOperator(velocity, survey, hpcseis.Ricker(15), max_velocity=2500)
    >>> observed = waves.with_velocity(velocity + 50).forward()
    >>> misfit, gradient = waves.misfit_gradient(observed)
    >>> observed.shape, gradient.shape, bool(gradient.sum() < 0)
    ((81, 120), (81, 41), True)
    """

    def __init__(
        self,
        velocity: Field,
        survey: Survey,
        wavelet: Wavelet | Sequence[Wavelet],
        *,
        max_velocity: float | None = None,
        anisotropy: Anisotropy = None,
        density: Density = None,
        shear_velocity: Any = None,
        q: Any = None,
        shear_q: Any = None,
        ground: Any = None,
        threads: int | None = None,
        comm: Any = None,
        **settings: Any,
    ) -> None:
        self._comm, self._team = comm, team_of(comm, threads)
        of_waves = take_wave_parameters(
            settings, density=density, shear_velocity=shear_velocity, q=q, shear_q=shear_q
        )
        with fail_together(comm):
            model = Model.of(velocity, checked_survey(survey, may_mix_components=True).is_3d)
            if len(model.axes) > len(velocity.axes):
                raise InputError("the survey is 3-D: give a velocity on axes named x, y and z")
            dtype = precision(settings.pop("dtype", "float32"))
            self._every_step: bool | None = settings.pop("every_step", None)
            options = wave_settings({"spacing": "model"} | settings)
            model = model.with_velocity(model.velocity.values.copy())
            model = with_parameters(model, velocity, survey, anisotropy, **of_waves)
            model, shots = with_ground(model, ground, options), len(survey.shots)
            wavelet = checked_wavelet(wavelet, shots)
            if max_velocity is not None:
                check_within(model, max_velocity)
                order = default_order(model.axes, _SLOWEST_SHARE * max_velocity / wavelet.highest)
                options = options.resolved(order=options.order or order)
            engine = Engine(model, survey, wavelet, options, max_velocity, dtype)
            self._engine: Engine = engine.with_every_step() if self._every_step else engine
            check_same_velocity(self._team, model.velocity)
        resources = self._team.resources
        spare_on_node = resources.spare(Estimate(0, "")) * resources.ranks_per_node
        resources = resources.without(spare_on_node * _CALLERS_SHARE)
        unlimited = self._engine.without_memory_limit()  # `memory` is for each shot here
        budget = ShotBudget.of(unlimited, resources, Estimate(0, ""), _GRADIENT)
        self._memory = options.memory or max(budget.memory, _LEAST_MEMORY)
        with fail_together(comm):
            self._loop = ShotLoop(self._team, shots, budget.sharing)
        if self._team.is_root:
            self._engine.describe()
            budget.sharing.describe()

    @property
    def source_time(self) -> Axis:
        """The survey's time axis, begun early enough to hold the wavelet."""
        return self._engine.time_axis.source_time

    def with_velocity(self, velocity: ArrayLike) -> "WaveOperator":
        """The operator of another velocity, with the same time step, order and PML.

        Parameters
        ----------
        velocity : (x, z) array, or Field
            On the same grid, and no faster than `max_velocity`. An array is in m/s.

        Returns
        -------
        WaveOperator
            A new one. This one stays as it is.
        """
        return self.with_parameters(velocity=velocity)

    @fails_together
    def with_parameters(self, **parameters: ArrayLike) -> "WaveOperator":
        """The operator of another medium, with the same time step, order and PML.

        Parameters
        ----------
        **parameters : (x, z) arrays, Fields, or numbers
            New values of any of "velocity", "shear_velocity", "density", "q" and "shear_q" that the
            operator was given, on the same grid. An array is in SI units.

        Returns
        -------
        WaveOperator
            A new one. This one stays as it is.
        """
        model, others = self._engine.model, dict(parameters)
        velocity = self._checked_velocity(others.pop("velocity", model.velocity))
        for name, given in others.items():
            if name not in set(model.parameters) & set(WAVE_PARAMETERS):
                checked_unknowns(name, self._engine)
            given = in_si_units(name, given) if isinstance(given, Field) else given
            given = np.full(model.shape, given) if np.ndim(given) == 0 else given
            values = checked_array(given, model.axes, float).copy()
            check_parameter(name, field := Field(values, model.axes, PARAMETERS[name].unit))
            model = model.with_parameters(**{name: field})
        other = copy.copy(self)
        other._engine = self._engine.with_model(model.with_velocity(velocity))
        return other

    def _checked_velocity(self, velocity: ArrayLike) -> Floats:
        axes, is_3d = self._engine.model.axes, self._engine.survey.is_3d
        if isinstance(velocity, Field):
            velocity = Model.of(velocity, is_3d).velocity
        elif np.ndim(velocity) == 0:
            velocity = np.full(self._engine.model.shape, velocity)
        model = Model.of(Field(checked_array(velocity, axes, float).copy(), axes), is_3d)
        check_within(
            replace(model, ground=self._engine.model.ground).without_air(),
            self._engine.max_velocity,
        )
        check_same_velocity(self._team, model.velocity)
        return model.velocity.values

    @fails_together
    def forward(self, source: ArrayLike | None = None) -> Floats:
        """Model every shot.

        Parameters
        ----------
        source : (time,) or (shot, time) array, optional
            In place of the wavelet: samples on `source_time`, for all shots or for each. What lies
            outside the wavelet's band is left out.

        Returns
        -------
        (trace, time) array
            What the receivers record, in the survey's order.
        """
        sources = self._sources(source)
        return self._traces(lambda shot: shot.forward(sources[shot.number]))

    @fails_together
    def adjoint(self, traces: ArrayLike, per_shot: bool = False) -> Floats:
        """Apply the transpose of `forward`, as a map from the source to the traces.

        Parameters
        ----------
        traces : (trace, time) array
            In the survey's order.
        per_shot : bool
            Whether each shot has a source of its own, or all share one.

        Returns
        -------
        (time,) or (shot, time) array
            Samples on `source_time`.
        """
        of_shot, loop = self._of_shot(traces), self._loop
        parts = loop.each(self._engine, lambda shot: shot.adjoint(of_shot(shot)))
        shape = len(self._engine.survey.shots), self.source_time.n
        sources = self._team.assembled(parts, shape, float)
        return sources if per_shot else sources.sum(axis=0)

    @fails_together
    def born(self, perturbation: ArrayLike | Mapping[str, ArrayLike]) -> Floats:
        """Model the field that a perturbation scatters once: the derivative of `forward`.

        Parameters
        ----------
        perturbation : (x, z) array, or dict of those
            dv/v, or the relative change of each of some parameters by its name. It is zero outside
            the grid. For acoustic waves dv/v scatters with the source 2 (dv / v^3) u_tt.

        Returns
        -------
        (trace, time) array
            What the receivers record of the scattered field.
        """
        axes, dtype = self._engine.model.axes, self._engine.dtype
        given = perturbation if isinstance(perturbation, Mapping) else {"velocity": perturbation}
        names = checked_unknowns(given, self._engine)
        changes = {name: checked_array(given[name], axes, dtype, lenient=True) for name in names}
        return self._traces(lambda shot: shot.scattered(changes))

    def born_adjoint(self, traces: ArrayLike, parameters: Sequence[str] | None = None) -> Any:
        """Apply the transpose of `born`, which migrates the traces.

        For a residual this is not quite the gradient of its energy, since the velocity of an edge
        cell also fills the PML beside it. `misfit_gradient` counts that part too.

        Parameters
        ----------
        traces : (trace, time) array
            In the survey's order.
        parameters : list of str, optional
            The names of the parameters to image. By default, the velocity alone.

        Returns
        -------
        (x, z) array, or dict of those
            An image with the phase of dv/v, or one for each of the `parameters` by its name.
        """
        images = self._migrated(self._engine, traces, parameters or ["velocity"])
        return images if parameters else images["velocity"]

    @fails_together
    def misfit_gradient(
        self,
        observed: ArrayLike,
        misfit: str | Misfit = "l2",
        parameters: Sequence[str] | None = None,
    ) -> tuple[float, Any]:
        """The data misfit and its gradient by the medium, by the adjoint-state method.

        The gradient is that of the discrete `forward`, at the edges of the model too. In float64
        `every_step` is true unless it was given, and the gradient is then right to five digits.
        Otherwise it is right to about three, as it also is with the sponge or rapid expansion.

        Parameters
        ----------
        observed : (trace, time) array
            The recorded traces, in the survey's order.
        misfit : str or function
            "l2", which is half the sum of the squared residuals; "huber" or "correlation". A
            function takes one shot's modelled and observed traces, both (trace, time), and returns
            its value and its gradient with respect to the modelled ones.
        parameters : list of str, optional
            Any of "velocity", "shear_velocity", "density", "q" and "shear_q" that the operator was
            given. Each gradient holds the others fixed. By default, the velocity alone.

        Returns
        -------
        value : float
            The sum of the misfit over the shots.
        gradient : Field on (x, z), or dict of those
            Its change for each m/s in each cell. It carries no unit, so that a multiple of it can
            be added to a velocity in m/s. With `parameters`, one for each by its name.
        """
        function, of_shot = find_misfit(misfit), self._of_shot(observed)
        values = np.zeros(len(self._engine.survey.shots))

        def adjoint_source(shot: ShotSolver, modelled: Floats) -> Floats:
            values[shot.number], gradient = function(modelled.astype(float), of_shot(shot))
            return gradient

        gradients = self._gradients(adjoint_source, parameters or ["velocity"])
        value = float(self._team.total_on_all(values * self._loop.is_first).sum())
        fields = {name: Field(one, self._engine.model.axes) for name, one in gradients.items()}
        return value, fields if parameters else fields["velocity"]

    def snapshots(self, times: Axis | ArrayLike, shot: int = 0) -> Field:
        """The wavefield of one shot at some times.

        Parameters
        ----------
        times : Axis, a number, or an evenly spaced list
            In seconds, within the record.
        shot : int
            Its place in `survey.shots`.

        Returns
        -------
        Field on (t, x, z)
            The component of the shot's first receiver, which is zero outside its `aperture`.

        Examples
        --------
        >>> import numpy as np, hpcseis
        >>> x, z = hpcseis.Axis("x", 61, 10), hpcseis.Axis("z", 61, 10)
        >>> velocity = hpcseis.Field(np.full((x.n, z.n), 2000.0), (x, z), "m/s")
        >>> survey = hpcseis.Survey(300, 400, hpcseis.Axis("t", 100, 0.004))
        >>> movie = hpcseis.WaveOperator(velocity, survey, hpcseis.Ricker(15)).snapshots([0.1, 0.2])
        >>> movie.shape, float(z.values[movie[1, 30].argmax()])
        ((2, 61, 61), 390.0)
        """
        axis = times.named("t") if isinstance(times, Axis) else axis_through("t", times)
        engine, count = self._engine, len(self._engine.survey.shots)
        if not -count <= shot < count:
            raise InputError(f"the survey has {count} shot(s), counted from 0: there is no {shot}")
        return engine.snapshots(shot % count, axis)

    def as_linear_operator(self) -> LinearOperator:
        """Give `born` and its adjoint to the solvers of SciPy or PyLops.

        Solvers rely on an exact adjoint, so here `every_step` is true unless it was given as false.
        Without it the adjoint is a few times faster, and right to about one part in a thousand.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            From flat dv/v to flat traces.
        """
        engine = self._exact_unless_told(True)
        shapes = engine.model.shape, (len(engine.survey), engine.survey.time.n)
        return linear_operator(
            self.born,
            lambda traces: self._migrated(engine, traces, ["velocity"])["velocity"],
            *shapes,
            engine.dtype,
        )

    @fails_together
    def _pulled_back(
        self, traces_gradient: ArrayLike, names: Sequence[str], source: ArrayLike | None
    ) -> dict[str, Floats]:
        """Turn a gradient by the traces of `source` into those by parameters, for autograd."""
        of_shot = self._of_shot(traces_gradient)
        return self._gradients(lambda shot, _: of_shot(shot), names, source)

    def _gradients(
        self,
        adjoint_source: Callable[[ShotSolver, Floats], Floats],
        names: Sequence[str],
        source: ArrayLike | None = None,
    ) -> dict[str, Floats]:
        """The gradients in SI units, given each shot's adjoint source for its traces."""
        engine = self._exact_unless_told(self._engine.dtype == "float64")
        engine = engine if source is None else engine.for_any_source()
        sources, names = self._sources(source), checked_unknowns(names, engine)

        def of_shot(shot: ShotSolver) -> dict[str, Floats]:
            of_traces = partial(adjoint_source, shot)
            return shot.gradients(of_traces, self._memory, names, sources[shot.number])

        found, fields = self._images(engine, of_shot, names), engine.model.fields()
        # Only a fluid's shear velocity is zero, and there nothing depends on it to first order.
        return {
            name: one / np.where(fields[name].values, fields[name].values, 1)
            for name, one in found.items()
        }

    def _exact_unless_told(self, is_exact: bool) -> Engine:
        """The engine, with a snapshot at every step if `is_exact` and `every_step` is unset."""
        by_default = is_exact and self._every_step is None
        return self._engine.with_every_step() if by_default else self._engine

    @fails_together
    def _migrated(
        self, engine: Engine, traces: ArrayLike, names: Sequence[str]
    ) -> dict[str, Floats]:
        of_shot, names = self._of_shot(traces), checked_unknowns(names, engine)

        def migrated(shot: ShotSolver) -> dict[str, Floats]:
            return shot.gradients(lambda _: of_shot(shot), self._memory, names, with_boundary=False)

        return self._images(engine, migrated, names)

    def _sources(self, source: ArrayLike | None) -> Sequence[Floats | None]:
        shots = Axis("shot", len(self._engine.survey.shots), 1)
        if source is None:
            return [None] * shots.n
        axes = (shots, self.source_time) if np.ndim(source) == 2 else (self.source_time,)
        samples = checked_array(source, axes, self._engine.dtype, lenient=True)
        return list(np.broadcast_to(samples, (shots.n, self.source_time.n)))

    def _of_shot(self, traces: ArrayLike) -> Callable[[ShotSolver], Floats]:
        survey = self._engine.survey
        samples = checked_traces(traces, survey)
        return lambda shot: samples[survey.shots[shot.number]].astype(float)

    def _traces(self, work: Callable[[ShotSolver], Floats]) -> Floats:
        engine, survey = self._engine, self._engine.survey
        parts = ((survey.shots[number], traces) for number, traces in self._loop.each(engine, work))
        return self._team.assembled(parts, (len(survey), survey.time.n), engine.dtype)

    def _images(
        self, engine: Engine, work: Callable[[ShotSolver], dict[str, Floats]], names: Sequence[str]
    ) -> dict[str, Floats]:
        """The sum over all shots of each of the named arrays that their `work` gives."""
        total = np.zeros((len(names), *engine.model.shape))
        for _, images in self._loop.each(engine, work):
            total += [images[name] for name in names]
        return dict(zip(names, self._team.total_on_all(total), strict=True))
