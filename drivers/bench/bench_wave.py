"""A shot and a gradient against Devito and Deepwave; the gradient's memory; scaling."""

import timing  # isort: skip

import tempfile
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import hpcseis
from hpcseis.velocity.model import Model as WaveModel
from hpcseis.wave.discretization import WaveOptions
from hpcseis.wave.engine import Engine

X, Z = hpcseis.Axis("x", 751, 10), hpcseis.Axis("z", 250, 10)
STEP, STEPS, FREQUENCY, ORDER = 0.001, 3000, 10.0, 8
BOUNDARY, STRIDE = 18, 16  # ours: cells around the model, and steps between snapshots
VELOCITY = np.tile(1500 + Z.values, (X.n, 1)).astype(np.float32)
SOURCE_X, DEPTH = 3750.0, 20.0
WAVELET_PHASE = (np.pi * FREQUENCY * (STEP * np.arange(STEPS) - 0.15)) ** 2
WAVELET = ((1 - 2 * WAVELET_PHASE) * np.exp(-WAVELET_PHASE)).astype(np.float32)

Runs = tuple[Callable[[], object], Callable[[], object]]  # a shot, a gradient


def ours() -> Runs:
    # With the wavelet's lead and the filters' tail, this record takes the 3000 steps.
    survey = hpcseis.Survey(SOURCE_X, X.values, hpcseis.Axis("t", 686, 0.004), DEPTH, DEPTH)
    model, wavelet = hpcseis.Field(VELOCITY, (X, Z)), hpcseis.Ricker(FREQUENCY)
    engine = Engine(WaveModel(model), survey, wavelet, WaveOptions(order=ORDER, step=STEP))
    assert engine.time_axis.steps.n >= STEPS and engine.snapshot_stride == STRIDE
    return lambda: engine.shot(0).forward(), lambda: engine.shot(0).misfit_gradient(
        lambda d: d, 1e9
    )


def with_devito() -> Runs:
    import devito
    from examples.seismic import Model

    devito.configuration["log-level"] = "ERROR"
    model = Model(
        (0, 0), (X.step, Z.step), VELOCITY.shape, ORDER, VELOCITY / 1000, nbl=BOUNDARY, bcs="damp"
    )
    grid, dt = model.grid, model.grid.stepping_dim.spacing
    u, back = (
        devito.TimeFunction(name=n, grid=grid, time_order=2, space_order=ORDER) for n in "uq"
    )
    kept = devito.ConditionalDimension("kept", parent=grid.time_dim, factor=STRIDE)
    stored = devito.TimeFunction(
        name="s", grid=grid, time_dim=kept, save=STEPS // STRIDE + 1, space_order=0
    )
    image = devito.Function(name="image", grid=grid)
    source, receivers = (
        devito.SparseTimeFunction(
            name=name, grid=grid, npoint=len(x), nt=STEPS, coordinates=np.c_[x, 0 * x + DEPTH]
        )
        for name, x in (("src", np.array([SOURCE_X])), ("rec", X.values))
    )
    source.data[:, 0] = WAVELET

    def update(field: devito.TimeFunction, new: object, rate: object) -> object:
        return devito.Eq(
            new, devito.solve(model.m * field.dt2 - field.laplace + model.damp * rate, new)
        )

    shot = [
        update(u, u.forward, u.dt),
        source.inject(u.forward, source * dt**2 / model.m),
        receivers.interpolate(u),
    ]
    reverse = [
        update(back, back.backward, back.dt.T),
        receivers.inject(back.backward, receivers * dt**2 / model.m),
    ]
    plain, storing, imaging = (
        devito.Operator(equations, subs=model.spacing_map)
        for equations in (
            shot,
            [*shot, devito.Eq(stored, u)],
            [*reverse, devito.Inc(image, stored * back)],
        )
    )

    def run(*operators: devito.Operator) -> None:
        u.data[:] = back.data[:] = 0
        for operator in operators:
            operator.apply(dt=1000 * STEP, time_M=STEPS - 2)

    return lambda: run(plain), lambda: run(storing, imaging)


def with_deepwave() -> Runs:
    import deepwave
    import torch

    torch.set_num_threads(1)
    depth = round(DEPTH / Z.step)

    def run(gradient: bool) -> None:
        model = torch.tensor(VELOCITY, requires_grad=gradient)
        traces = deepwave.scalar(
            model, X.step, STEP, accuracy=ORDER, pml_width=BOUNDARY, pml_freq=FREQUENCY,
            source_amplitudes=torch.tensor(WAVELET[None, None]),
            source_locations=torch.tensor([[[round(SOURCE_X / X.step), depth]]]),
            receiver_locations=torch.tensor([[[column, depth] for column in range(X.n)]]),
            model_gradient_sampling_interval=15,  # the nearest to ours that divides the steps
        )[-1]  # fmt: skip
        if gradient:
            (traces**2).sum().backward()

    return lambda: run(False), lambda: run(True)


def main() -> None:
    engines = {"hpcseis": ours(), "Devito": with_devito(), "Deepwave": with_deepwave()}
    shot, gradient = (
        timing.best_times({name: runs[index] for name, runs in engines.items()}) for index in (0, 1)
    )
    for peer in ("Devito", "Deepwave"):
        timing.show(f"shot: {peer} / hpcseis", shot[peer], shot["hpcseis"])
        timing.show(f"gradient: {peer} / hpcseis", gradient[peer], gradient["hpcseis"])
    timing.show("gradient / shot", gradient["hpcseis"], shot["hpcseis"])

    tracemalloc.start()
    with ThreadPoolExecutor(1) as fresh_thread:  # which has no snapshot buffer yet
        fresh_thread.submit(ours()[1]).result()
    timing.show("gradient's memory / 500 MB", tracemalloc.get_traced_memory()[1] / 1e6, 500, "MB")
    tracemalloc.stop()

    with tempfile.TemporaryDirectory() as scratch:
        axes = {"x": {"n": X.n, "step": X.step}, "z": {"n": Z.n, "step": Z.step}}
        job = {
            "task": "model",
            "output": Path(scratch) / "out",
            "velocity": {"top": 1500, "gradient": 1},
            "grid": axes,
            "wavelet": {"ricker": FREQUENCY},
            "wave": {"order": ORDER, "step": STEP},
            "survey": {
                "sources": {"x": {"n": 8, "step": 500, "origin": 2000}, "z": DEPTH},
                "receivers": {"x": axes["x"], "z": DEPTH},
                "t": {"n": 686, "step": 0.004},
            },
        }
        timing.show_scaling("8 shots", job, "model")


if __name__ == "__main__":
    main()
