"""Dot tests and Taylor tests of the staggered equations, for every parameter."""

import numpy as np
import pytest
from scipy import ndimage

import hpcseis
from hpcseis import Axis, Field, Ricker, Survey, WaveOperator

TIME = Axis("t", 50, 0.004)
IN_PLANE = ["pressure", "vertical", "inline"]
ALL = ("shear_velocity", "density", "q", "shear_q")
CASES = {
    "elastic": {"given": ALL[:2], "source": "inline"},
    "viscoelastic under a surface": {"given": ALL, "free_surface": True},
    "viscoelastic under hills": {"given": ALL, "free_surface": "topography", "source": "vertical"},
    "water over rock": {"given": ALL[:3], "free_surface": True, "water": 7},
    "lossy fluid under hills": {"given": ALL[1:3], "free_surface": "topography"},
    "lossy SH under hills": {"given": ALL, "free_surface": "topography", "source": "crossline"},
    "finer grid and sponge": {"given": ALL[:2], "spacing": 7, "boundary": "sponge", "water": 5},
    "coarser grid": {"given": ALL[:2], "spacing": 13},
    "viscoelastic volume": {"given": ALL, "free_surface": True, "is_3d": True},
    "lossy fluid volume": {"given": ALL[1:3], "is_3d": True, "source": "crossline"},
}
QUICK = [pytest.param(name, marks=[pytest.mark.long] * ("volume" in name)) for name in CASES]


def rough(rng, shape):
    values = ndimage.gaussian_filter(rng.normal(size=shape), 1)
    return values / np.abs(values).max()


def operator(given, source="pressure", water=0, is_3d=False, **settings):
    """A small operator in float64 whose every parameter is rough, and its medium."""
    rng = np.random.default_rng(1)
    axes = (Axis("x", 9, 10), Axis("y", 7, 10), Axis("z", 11, 10))
    axes = axes if is_3d else (Axis("x", 25, 10), Axis("z", 21, 10))
    usual = {"velocity": 2500, "shear_velocity": 1300, "density": 2000, "q": 25, "shear_q": 15}
    shape = [axis.n for axis in axes]
    medium = {name: usual[name] * (1 + 0.15 * rough(rng, shape)) for name in ("velocity", *given)}
    if water:
        medium["velocity"][..., :water], medium["shear_velocity"][..., :water] = 1500, 0
    kinds = [*IN_PLANE, "crossline"] if is_3d else [source] if source == "crossline" else IN_PLANE
    x = np.linspace(0, axes[0].last, 8)
    z = 22 + 15 * np.sin(x / 50) if settings.get("free_surface") == "topography" else x[::-1] / 8
    across = {"source_y": 33, "receiver_y": x * 0.7} if is_3d else {}
    stations = {"component": np.resize(kinds, 8), "source_component": source, **across}
    survey = Survey(47, x, TIME[:25] if is_3d else TIME, 41, z, **stations)
    others = {name: medium[name] for name in given}
    settings = {"dtype": "float64", "every_step": True, "max_velocity": 3100, "order": 8} | settings
    waves = WaveOperator(Field(medium["velocity"], axes), survey, Ricker(15), **others, **settings)
    return waves, medium


def balanced(rng, traces):
    """Random traces that give each component the same weight in a dot product."""
    size = np.abs(traces).max(axis=1, keepdims=True)
    return rng.normal(size=traces.shape) / np.where(size > 0, size, np.inf)


@pytest.mark.parametrize("case", QUICK)
def test_the_adjoint_is_the_transpose_of_forward(case):
    waves, rng = operator(**CASES[case])[0], np.random.default_rng(2)
    source = rng.normal(size=waves.source_time.n)
    traces = waves.forward(source)
    other = balanced(rng, traces)
    assert np.vdot(source, waves.adjoint(other)) == pytest.approx(np.vdot(traces, other), rel=1e-10)


@pytest.mark.parametrize("case", QUICK)
def test_born_and_its_adjoint_agree_for_every_parameter(case):
    (waves, medium), rng = operator(**CASES[case]), np.random.default_rng(3)
    other = balanced(rng, waves.forward())
    images = waves.born_adjoint(other, list(medium))
    for name, image in images.items():
        change = rng.normal(size=image.shape)
        product = np.vdot(waves.born({name: change}), other)
        assert np.vdot(change, image) == pytest.approx(product, rel=1e-10, abs=1e-300), name


@pytest.mark.parametrize("case", QUICK)
def test_every_gradient_is_that_of_the_misfit_at_the_edges_too(case):
    (waves, medium), rng = operator(**CASES[case]), np.random.default_rng(4)
    weights = balanced(rng, waves.forward())

    def misfit(modelled, observed):
        return np.vdot(weights, modelled), weights

    value, gradients = waves.misfit_gradient(weights, misfit, list(medium))
    for name in set(medium) - ({"velocity", "q"} if "SH" in case else set()):
        change = medium[name] * rng.uniform(0, 1, medium[name].shape)
        slope = np.vdot(gradients[name].values, change)
        errors = [
            np.vdot(weights, waves.with_parameters(**{name: medium[name] + h * change}).forward())
            - value
            - h * slope
            for h in (1e-4, 1e-5)
        ]
        assert errors[0] / errors[1] == pytest.approx(100, rel=0.03), name


def test_born_modelling_is_the_derivative_of_forward():
    waves, medium = operator(ALL, free_surface=True)
    inside = np.pad(np.ones((21, 19)), [(2, 2), (0, 2)])
    for name, values in medium.items():
        change = inside * rough(np.random.default_rng(5), inside.shape)
        ahead, behind = (
            waves.with_parameters(**{name: values * (1 + h * change)}).forward()
            for h in (1e-4, -1e-4)
        )
        born = waves.born({name: change})
        error = np.linalg.norm((ahead - behind) / 2e-4 - born, axis=1)
        assert (error < 1e-5 * np.linalg.norm(born, axis=1)).all(), name


def test_float32_with_sparse_snapshots_and_checkpoints_gives_the_same_gradients():
    case = CASES["viscoelastic under hills"]
    exact, medium = operator(**case)
    observed = 0.5 * exact.forward()
    wanted = exact.misfit_gradient(observed, parameters=list(medium))[1]
    quick = case | {"dtype": "float32", "every_step": False}
    found = operator(**quick)[0].misfit_gradient(observed, parameters=list(medium))[1]
    tight = operator(**quick, memory=1.2e6)[0].misfit_gradient(observed, parameters=list(medium))[1]
    for name, one in wanted.items():
        assert np.linalg.norm(found[name] - one) < 0.01 * np.linalg.norm(one), name
        np.testing.assert_array_equal(tight[name].values, found[name].values)


def test_a_parameter_that_cannot_vary_is_refused_with_the_remedy():
    waves = operator(["density"], source="pressure")[0]
    with pytest.raises(hpcseis.InputError, match="choose from velocity, density"):
        waves.born({"q": np.zeros((25, 21))})
    velocity = Field(np.full((9, 9), 2000.0), (Axis("x", 9, 10), Axis("z", 9, 10)))
    plain = WaveOperator(velocity, Survey(20, 60, TIME), Ricker(15), density=2000)
    with pytest.raises(hpcseis.InputError, match="scheme='staggered'"):
        plain.born_adjoint(np.zeros((1, TIME.n)), ["density"])
