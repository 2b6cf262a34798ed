"""One shot, set up alike for hpcseis, Devito and Deepwave, in two dimensions or three."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import hpcseis
from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.survey import survey_at
from hpcseis.medium.model import Model
from hpcseis.wave.engine import Engine
from hpcseis.wave.settings import WaveSettings

Runs = tuple[Callable[[], Any], Callable[[], Any]]  # a shot, a gradient


@dataclass(frozen=True, eq=False)
class Shot:
    """Stations are rows of x, (y,) and z, and lie on the grid. `boundary` is in cells."""

    velocity: hpcseis.Field
    source: Floats
    receivers: Floats
    frequency: float
    order: int
    step: float
    steps: int
    boundary: int

    @property
    def spacing(self) -> float:
        return self.velocity.axes[0].step

    @property
    def delay(self) -> float:
        return 1.5 / self.frequency

    @property
    def wavelet(self) -> Floats:
        phase = (np.pi * self.frequency * (self.step * np.arange(self.steps) - self.delay)) ** 2
        return ((1 - 2 * phase) * np.exp(-phase)).astype(np.float32)

    @property
    def stride(self) -> int:
        """The steps between snapshots, at the Nyquist rate of the band."""
        return int(0.5 / (3 * self.frequency * self.step))

    def survey(self) -> hpcseis.Survey:
        """With the wavelet's lead and the filters' tail, its record takes all of the steps."""
        seconds = self.steps * self.step - (1.3 + 4 / 3) / self.frequency
        record = hpcseis.Axis("t", int(np.ceil(seconds / 0.004)) + 1, 0.004)
        source, receivers = (
            at[:, :-1] @ [1, 1j] if at.shape[1] > 2 else at[:, 0]
            for at in (self.source, self.receivers)
        )
        return survey_at(source, receivers, record, (self.source[:, -1], self.receivers[:, -1]))

    def engine(self) -> Engine:
        options = WaveSettings(order=self.order, step=self.step)
        wavelet = hpcseis.Ricker(self.frequency)
        engine = Engine(Model(self.velocity), self.survey(), wavelet, options)
        assert engine.time_axis.steps.n >= self.steps and engine.snapshot_stride == self.stride
        return engine


def ours(engine: Engine, memory: float) -> Runs:
    return lambda: engine.shot(0).forward(), lambda: engine.shot(0).misfit_gradient(np.copy, memory)


def with_devito(shot: Shot, is_fourth_order_in_time: bool = False) -> Runs:
    """The equation of Devito's own acoustic example, with its damping boundary."""
    import devito
    from examples.seismic import Model

    devito.configuration["log-level"] = "ERROR"
    speeds, order, steps = shot.velocity.values / 1000, shot.order, shot.steps
    model = Model(
        (0,) * speeds.ndim, (shot.spacing,) * speeds.ndim, speeds.shape, order, speeds,
        nbl=shot.boundary, bcs="damp",
    )  # fmt: skip
    grid, dt = model.grid, model.grid.stepping_dim.spacing
    u, back = (
        devito.TimeFunction(name=n, grid=grid, time_order=2, space_order=order) for n in "uq"
    )
    kept = devito.ConditionalDimension("kept", parent=grid.time_dim, factor=shot.stride)
    stored = devito.TimeFunction(
        name="s", grid=grid, time_dim=kept, save=steps // shot.stride + 1, space_order=0
    )
    image = devito.Function(name="image", grid=grid)
    source, receivers = (
        devito.SparseTimeFunction(name=name, grid=grid, npoint=len(at), nt=steps, coordinates=at)
        for name, at in (("src", shot.source), ("rec", shot.receivers))
    )
    source.data[:, 0] = shot.wavelet

    def update(field: Any, new: object, rate: object) -> object:
        curvature = field.laplace
        if is_fourth_order_in_time:
            curvature += dt**2 / 12 * field.biharmonic(1 / model.m)
        equation = model.m * field.dt2 - curvature + model.damp * rate
        return devito.Eq(new, devito.solve(equation, new))

    forward = [
        update(u, u.forward, u.dt),
        source.inject(u.forward, source * dt**2 / model.m),
        receivers.interpolate(u),
    ]
    operators = {"plain": devito.Operator(forward, subs=model.spacing_map)}

    def run(*names: str) -> Floats:
        if not operators.keys() >= set(names):
            reverse = [
                update(back, back.backward, back.dt.T),
                receivers.inject(back.backward, receivers * dt**2 / model.m),
                devito.Inc(image, stored * back),
            ]
            for name, equations in (
                ("store", [*forward, devito.Eq(stored, u)]),
                ("image", reverse),
            ):
                operators[name] = devito.Operator(equations, subs=model.spacing_map)
        for name in names:
            (back if name == "image" else u).data[:] = 0
            operators[name].apply(dt=1000 * shot.step, time_M=steps - 2)
        return np.array(receivers.data.T) / shot.spacing**speeds.ndim

    return lambda: run("plain"), lambda: run("store", "image")


def with_deepwave(shot: Shot) -> Runs:
    import deepwave
    import torch

    torch.set_num_threads(1)
    source, receivers = (
        torch.tensor(np.rint(at / shot.spacing).astype(np.int64)[None])
        for at in (shot.source, shot.receivers)
    )
    # Deepwave's interval between snapshots must divide the steps.
    interval = max(n for n in range(1, shot.stride + 1) if shot.steps % n == 0)

    def run(gradient: bool) -> Floats:
        model = torch.tensor(shot.velocity.values, requires_grad=gradient)
        traces = deepwave.scalar(
            model, shot.spacing, shot.step, accuracy=shot.order, pml_width=shot.boundary,
            pml_freq=shot.frequency, source_amplitudes=torch.tensor(shot.wavelet[None, None]),
            source_locations=source, receiver_locations=receivers,
            model_gradient_sampling_interval=interval,
        )[-1]  # fmt: skip
        if gradient:
            (traces**2).sum().backward()
        return -traces[0].detach().numpy() / shot.spacing**model.ndim

    return lambda: run(False), lambda: run(True)
