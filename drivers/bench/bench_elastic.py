"""Elastic and viscoelastic shots against Devito's and Deepwave's, on the same grid and order.

It also compares a shot in a rough model with Deepwave's, and times a gradient by every parameter.
"""

import timing  # isort: skip

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage
from wave_peers import Shot

import hpcseis
from hpcseis.core.arrays import Floats
from hpcseis.medium.builtin import builtin_model
from hpcseis.medium.model import Model
from hpcseis.wave.engine import Engine
from hpcseis.wave.settings import WaveSettings

Q, SHEAR_Q = 60.0, 40.0


@dataclass(frozen=True, eq=False)
class ElasticShot:
    """An explosion into vertical geophones."""

    shot: Shot
    shear_velocity: Floats
    density: Floats

    @classmethod
    def in_sediments(cls, shot: Shot) -> "ElasticShot":
        speeds = shot.velocity.values
        return cls(shot, speeds / np.float32(1.8), 310 * speeds**0.25)

    def engine(self, is_lossy: bool) -> Engine:
        shot, axes = self.shot, self.shot.velocity.axes
        given = {"shear_velocity": self.shear_velocity, "density": self.density}
        if is_lossy:
            given |= {"q": Q + 0 * self.density, "shear_q": SHEAR_Q + 0 * self.density}
        model = Model(
            shot.velocity, {name: hpcseis.Field(one, axes) for name, one in given.items()}
        )
        options = WaveSettings(order=shot.order, step=shot.step, aperture=1e9)
        survey = replace(shot.survey(), component="vertical")
        engine = Engine(model, survey, hpcseis.Ricker(shot.frequency), options)
        assert engine.time_axis.steps.n >= shot.steps
        return engine


def with_devito(case: ElasticShot, is_lossy: bool) -> Callable[[], Floats]:
    """Devito's own elastic and viscoelastic examples. The second has one solid, and we have two."""
    import devito
    from examples.seismic import AcquisitionGeometry, SeismicModel
    from examples.seismic.elastic import ElasticWaveSolver
    from examples.seismic.viscoelastic import ViscoelasticWaveSolver

    devito.configuration["log-level"] = "ERROR"
    warnings.filterwarnings("ignore", module="sympy|devito")
    shot, speeds = case.shot, case.shot.velocity.values / 1000
    losses = {"qp": Q + 0 * speeds, "qs": SHEAR_Q + 0 * speeds} if is_lossy else {}
    model = SeismicModel(
        (0,) * speeds.ndim, (shot.spacing,) * speeds.ndim, speeds.shape, shot.order, speeds,
        vs=case.shear_velocity / 1000, b=1000 / case.density, nbl=shot.boundary,
        dt=1000 * shot.step, **losses,
    )  # fmt: skip
    geometry = AcquisitionGeometry(
        model, shot.receivers, shot.source, 0, 1000 * shot.step * (shot.steps - 1),
        f0=shot.frequency / 1000, src_type="Ricker",
    )  # fmt: skip
    kind = ViscoelasticWaveSolver if is_lossy else ElasticWaveSolver
    solver = kind(model, geometry, space_order=shot.order)

    def run() -> Floats:
        traces = np.array(solver.forward()[0].data.T)
        assert np.isfinite(traces).all()
        return traces

    return run


def with_deepwave(case: ElasticShot, source: str = "pressure_rate") -> Callable[[], Floats]:
    """Its last axis is our z, and it calls that x. It has no attenuation."""
    import deepwave
    import torch

    torch.set_num_threads(1)
    shot = case.shot
    at_source, at_receivers = (
        torch.tensor(np.floor(at / shot.spacing + 0.01).astype(np.int64)[None])
        for at in (shot.source, shot.receivers)
    )
    given = (shot.velocity.values, case.shear_velocity, case.density)
    medium = deepwave.vpvsrho_to_lambmubuoyancy(*(torch.tensor(np.float32(one)) for one in given))

    def run() -> Floats:
        out: Any = deepwave.elastic(
            *medium, shot.spacing, shot.step, accuracy=shot.order, pml_width=shot.boundary,
            pml_freq=shot.frequency, receivers={"x": at_receivers}, courant_number=0.77,
            sources={source: (torch.tensor(shot.wavelet[None, None]), at_source)},
        )  # fmt: skip
        return np.array(out[-1][0])

    return run


def line(order: int) -> ElasticShot:
    x, z = hpcseis.Axis("x", 1001, 5), hpcseis.Axis("z", 401, 5)
    receivers = np.column_stack([x.values[::4], np.full(251, 10.0)])
    velocity = builtin_model("basin", x, z).astype(np.float32)
    shot = Shot(velocity, np.array([[2500, 10.0]]), receivers, 15, order, 0.0005, 4000, 20)
    return ElasticShot.in_sediments(shot)


def volume(order: int) -> ElasticShot:
    x, y, z = (hpcseis.Axis(name, n, 10) for name, n in zip("xyz", (101, 101, 81), strict=True))
    places = np.stack(np.meshgrid(x.values[::8], y.values[::8], [20.0]), -1).reshape(-1, 3)
    speeds = 1900 + 1.5 * z.values + 100 * np.sin(np.add.outer(x.values, y.values) / 300)[..., None]
    velocity = hpcseis.Field(speeds.astype(np.float32), (x, y, z))
    shot = Shot(velocity, np.array([[500, 500, 20.0]]), places, 12, order, 0.001, 600, 14)
    return ElasticShot.in_sediments(shot)


def agreement() -> None:
    """A vertical force in rock that changes by a tenth from cell to cell."""
    x, z, rng = hpcseis.Axis("x", 301, 5), hpcseis.Axis("z", 201, 5), np.random.default_rng(0)
    noise = ndimage.gaussian_filter(rng.normal(size=(3, x.n, z.n)), (0, 1.5, 1.5))
    speeds, shear, density = (1 + 0.05 * noise / noise.std()) * np.c_[[2600, 1350, 2100]][..., None]
    receivers = np.column_stack([x.values[10:-10:5], np.full(57, 102.5)])
    source, velocity = np.array([[500, 502.5]]), hpcseis.Field(speeds, (x, z))
    case = ElasticShot(Shot(velocity, source, receivers, 12, 8, 0.0004, 3000, 30), shear, density)
    shot = case.shot
    # Deepwave records a velocity half a step before it adds the force of the same number.
    time = hpcseis.Axis("t", shot.steps // 5, 5 * shot.step, -shot.step / 2)
    survey = replace(shot.survey(), time=time, component="vertical", source_component="vertical")
    wavelet = hpcseis.Ricker(shot.frequency, shot.delay)
    waves = hpcseis.WaveOperator(velocity, survey, wavelet, shear_velocity=shear, density=density)
    theirs = with_deepwave(case, "x")()[:, ::5] / shot.spacing**2
    error = np.linalg.norm(waves.forward() - theirs) / np.linalg.norm(theirs)
    print(f"a shot in a rough model differs from Deepwave's by {error:.2%}", flush=True)


def on_every_cell(engine: Engine) -> Floats:
    """A shot with no active region, which computes as many cells as the peers do."""
    field = engine.shot(0).source_field(everywhere=True)
    field.activate_all()
    return field.finish()


def race(name: str, case: ElasticShot) -> None:
    for is_lossy in (False, True):
        engine, title = case.engine(is_lossy), f"{name}, {'visco' * is_lossy}elastic"
        peers: dict[str, Callable[..., Any]] = {"Devito": with_devito(case, is_lossy)}
        peers |= {} if is_lossy else {"Deepwave": with_deepwave(case)}
        ours: dict[str, Callable[..., Any]] = {
            "shot": lambda one=engine: one.shot(0).forward(),
            "everywhere": partial(on_every_cell, engine),
            "gradient": lambda one=engine: one.shot(0).gradients(np.copy, 12e9, one.unknowns),
        }
        best = timing.best_times(peers | ours, repeats=1)
        for peer in peers:
            timing.show(f"{title}: {peer} / hpcseis", best[peer], best["shot"])
        quickest = min(best[peer] for peer in peers)
        timing.show(f"{title}: the quicker / ours on every cell", quickest, best["everywhere"])
        timing.show(f"{title}: every gradient / shot", best["gradient"], best["shot"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, nargs="+", default=[4, 8])
    parser.add_argument("--dimensions", type=int, nargs="+", default=[2, 3])
    arguments = parser.parse_args()
    agreement()
    for count in arguments.dimensions:
        for order in arguments.orders:
            case = line(order) if count == 2 else volume(order)
            race(f"{count}-D, order {order}", case)


if __name__ == "__main__":
    main()
