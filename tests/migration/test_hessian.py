import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcseis import Axis, Field
from hpcseis.migration.least_squares.hessian import Hessian, HessianInversion
from hpcseis.migration.least_squares.point_spread import Lattices, windowed
from hpcseis.parallel.context import Checkpoints

SIZES = st.tuples(st.integers(14, 40), st.integers(14, 30))
STRIDES = st.tuples(st.integers(3, 9), st.integers(3, 9))


def random_blur(shape, strides, stagger=2):
    axes, random = (Axis("x", shape[0], 10, 70), Axis("z", shape[1], 5)), np.random.default_rng(0)
    cut = Lattices(axes, strides, stagger).cut(random.normal(size=(stagger**2, *shape)))
    functions = Field(cut.values.astype(float), cut.axes)
    return Hessian(functions, axes), functions, *random.normal(size=(2, *shape))


@given(SIZES, STRIDES, st.integers(1, 2))
def test_the_blur_passes_a_dot_test(shape, strides, stagger):
    hessian, _, model, image = random_blur(shape, strides, stagger)
    forward, backward = (
        np.vdot(hessian.forward(model), image),
        np.vdot(model, hessian.adjoint(image)),
    )
    assert forward == pytest.approx(backward, rel=1e-10)


@given(SIZES, STRIDES)
def test_each_point_spreads_by_the_bilinear_mean_of_its_functions(shape, strides):
    hessian, functions, model, _ = random_blur(shape, strides)
    every = functions.resampled(*hessian.axes, *functions.axes[2:]).values
    expected = np.zeros(np.add(shape, every.shape[2:]) - 1)
    for i, j in np.ndindex(shape):
        expected[i : i + every.shape[2], j : j + every.shape[3]] += model[i, j] * every[i, j]
    inside = expected[strides[0] : -strides[0], strides[1] : -strides[1]]
    np.testing.assert_allclose(hessian.forward(model), inside, atol=1e-9)


def test_the_solve_matches_dense_damped_least_squares():
    hessian, _, _, image = random_blur((15, 14), (5, 4))
    matrix = np.array([hessian.forward(unit.reshape(15, 14)).ravel() for unit in np.eye(210)]).T
    normal = matrix.T @ matrix + np.diag((0.2 * hessian.gain.ravel()) ** 2)
    expected = np.linalg.solve(normal, matrix.T @ image.ravel())
    np.testing.assert_allclose(
        HessianInversion(hessian, image, 0.2).solve(60, Checkpoints(), "")[0].ravel(),
        expected,
        atol=1e-7,
    )


def test_the_papers_window_is_nuttalls_over_twice_the_harmonic_radius():
    lag, node = Axis("lag_x", 41, 1, -20), Axis("node_x", 1, 20)
    values = np.zeros((1, 1, 41, 41))
    values[0, 0, 20, [16, 20, 24]] = 1  # a radius of 4, so the window ends at 8
    found = windowed(Field(values, (node, node, lag, lag)), "nuttall").values[0, 0, 20]
    np.testing.assert_allclose(found[[20, 24]], [1, 0.355768 - 0.144232])
