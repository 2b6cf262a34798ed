"""What eta costs `pstm`; and the propagators of VTI and of density against Devito's."""

import timing  # isort: skip

from collections.abc import Callable
from functools import partial

import numpy as np
from bench_wave import SHOT

import hpcseis
from hpcseis.core.arrays import Floats
from hpcseis.medium.model import Model
from hpcseis.wave.engine import Engine

EPSILON, DELTA = 0.2, 0.05


def cost_of_eta() -> None:
    t, source_x = hpcseis.Axis("t", 751, 0.004), np.repeat(25.0 * np.arange(100), 96)
    survey = hpcseis.Survey(source_x, source_x + np.tile(25.0 * np.arange(1, 97), 100), t)
    traces = np.random.default_rng(0).normal(size=(len(survey), t.n)).astype(np.float32)
    x = hpcseis.Axis("x", 300, 12.5)
    velocity = hpcseis.Field(np.tile(1800 + 400 * t.values, (x.n, 1)), (x, t))
    migrate = partial(hpcseis.migrate_time, traces, survey, velocity, gather_spacing=200, threads=1)
    best = timing.best_times({"eta": partial(migrate, anisotropy={"eta": 0.1}), "plain": migrate})
    timing.show("pstm with eta / without", best["eta"], best["plain"])


def with_devito(model: Model) -> Callable[[], Floats]:
    """The usual system of two stresses, or the buoyancy on a staggered grid, with damping."""
    import devito
    from examples.seismic import Model as DevitoModel

    devito.configuration["log-level"] = "ERROR"
    speeds, order = model.velocity.values / 1000, SHOT.order
    medium = DevitoModel(
        (0, 0), (SHOT.spacing,) * 2, speeds.shape, order, speeds, nbl=SHOT.boundary, bcs="damp"
    )
    grid, dt = medium.grid, medium.grid.stepping_dim.spacing
    p, q = (devito.TimeFunction(name=n, grid=grid, time_order=2, space_order=order) for n in "pq")

    def coefficient(name: str, values: Floats) -> devito.Function:
        function = devito.Function(name=name, grid=grid, space_order=order)
        function.data_with_halo[:] = np.pad(values, SHOT.boundary + order, mode="edge")
        return function

    if model.thomsen:
        epsilon, delta = (one.values for one in model.thomsen)
        h, c = coefficient("h", 1 + 2 * epsilon), coefficient("c", np.sqrt(1 + 2 * delta))
        forces = {q: c * p.dx2 + q.dy2, p: h * p.dx2 + c * q.dy2}
    else:
        b, (x, y) = coefficient("b", 1000 / model.parameters["density"].values), grid.dimensions
        across = (b * q.dx(x0=x + x.spacing / 2)).dx(x0=x - x.spacing / 2)
        forces = {q: (across + (b * q.dy(x0=y + y.spacing / 2)).dy(x0=y - y.spacing / 2)) / b}
    source, receivers = (
        devito.SparseTimeFunction(
            name=name, grid=grid, npoint=len(at), nt=SHOT.steps, coordinates=at
        )
        for name, at in (("src", SHOT.source), ("rec", SHOT.receivers))
    )
    source.data[:, 0] = SHOT.wavelet
    equations = [
        devito.Eq(u.forward, devito.solve(medium.m * u.dt2 - force + medium.damp * u.dt, u.forward))
        for u, force in forces.items()
    ]
    equations += [source.inject(u.forward, source * dt**2 / medium.m) for u in forces]
    operator = devito.Operator([*equations, receivers.interpolate(q)], subs=medium.spacing_map)

    def run() -> Floats:
        p.data[:] = q.data[:] = 0
        operator.apply(dt=1000 * SHOT.step, time_M=SHOT.steps - 2)
        assert np.isfinite(receivers.data).all()
        return np.array(receivers.data.T)

    return run


def main() -> None:
    cost_of_eta()
    plain = SHOT.engine()
    ones = hpcseis.Field(np.ones(plain.model.shape, np.float32), plain.model.axes)
    models = {
        "VTI": plain.model.with_parameters(epsilon=EPSILON * ones, delta=DELTA * ones),
        "density": plain.model.with_parameters(density=310 * ones * plain.velocity.values**0.25),
    }
    for name, model in models.items():
        engine = Engine(model, plain.survey, plain.wavelet, plain.settings)
        runs = {one: (lambda one=one: one.shot(0).forward()) for one in (engine, plain)}
        best = timing.best_times(
            {"Devito": with_devito(model), "ours": runs[engine], "plain": runs[plain]}
        )
        timing.show(f"{name} shot: Devito / hpcseis", best["Devito"], best["ours"])
        timing.show(
            f"{name} shot / isotropic shot of constant density", best["ours"], best["plain"]
        )


if __name__ == "__main__":
    main()
