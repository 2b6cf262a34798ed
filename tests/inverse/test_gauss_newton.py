"""The Gauss-Newton solver and its regularizers, against dense matrices."""

import inspect
from dataclasses import dataclass, field

import numpy as np
import pytest

from hpcseis.inverse import regularizers
from hpcseis.inverse.cgls import solve_symmetric
from hpcseis.inverse.gauss_newton import Step, gauss_newton
from hpcseis.inverse.regularizers import Damping, Roughness
from hpcseis.parallel.context import Context

SHAPES = [(7,), (4, 3), (3, 2, 4), (1, 5)]
KINDS = [
    kind
    for _, kind in inspect.getmembers(regularizers, inspect.isclass)
    if kind.__module__ == regularizers.__name__ and kind is not regularizers.Regularizer
]


def matrix_of(product, shape):
    return np.array([product(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))]).T


@dataclass
class Dense:
    """A linearization whose Jacobian is a matrix, and the parametrization by its own cells."""

    jacobian: np.ndarray
    residual: np.ndarray
    shape: tuple
    knows_diagonal: bool = True
    iterations, reweightings, is_on_root = 200, 1, False

    def forward(self, change):
        return self.jacobian @ change.ravel()

    def adjoint(self, data):
        return (self.jacobian.T @ data).reshape(self.shape)

    def weights(self, residual):
        return np.linspace(1, 2, len(residual))

    def diagonal(self, weights):
        return (weights @ self.jacobian**2).reshape(self.shape) if self.knows_diagonal else None

    def change(self, unknowns):
        return unknowns

    pull_back = change

    def moved(self, model, change, share):
        return model + share * change


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", KINDS)
def test_every_regularizer_is_symmetric_and_positive_with_its_own_diagonal(kind, shape):
    regularizer = kind(0.7)
    matrix = matrix_of(regularizer.curvature, shape)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-12)
    assert np.linalg.eigvalsh(matrix).min() > -1e-12 and (matrix.any() or 1 in shape)
    diagonal = np.broadcast_to(regularizer.diagonal(shape), shape)
    np.testing.assert_allclose(diagonal.ravel(), np.diag(matrix), atol=1e-12)


@pytest.mark.parametrize("shape", SHAPES)
def test_roughness_is_the_weighted_sum_of_squared_differences(shape):
    model, aspects = np.random.default_rng(0).normal(size=shape), (1, 0.2, 3)[: len(shape)]
    expected = sum(a * np.sum(np.diff(model, axis=k) ** 2) for k, a in enumerate(aspects))
    assert np.vdot(model, Roughness(2, aspects).gradient(model)) == pytest.approx(2 * expected)


@pytest.mark.parametrize("knows_diagonal", [True, False])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_step_solves_the_normal_equations_on_any_number_of_axes(shape, knows_diagonal):
    rng, size = np.random.default_rng(1), np.prod(shape)
    data = Dense(rng.normal(size=(9, size)), rng.normal(size=9), shape, knows_diagonal)
    departure, roughness = rng.normal(size=shape), Roughness(0.3)
    weighted = data.jacobian.T * data.weights(data.residual)
    normal, downhill = weighted @ data.jacobian, -weighted @ data.residual
    along_gradient = downhill @ normal @ downhill / (downhill @ downhill)
    scale = np.diag(normal).mean() if knows_diagonal else along_gradient
    rough = scale * matrix_of(roughness.curvature, shape)
    expected = np.linalg.solve(
        normal + rough + 0.1 * scale * np.eye(size), downhill - rough @ departure.ravel()
    )
    found = Step(data, data, [roughness, Damping(0.1)], departure).solve()
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-4)


def test_a_zero_right_side_gives_zeros():
    assert not solve_symmetric(lambda x: 2 * x, np.zeros(3), 2.0, 5, 1e-6).any()


@dataclass
class Arctangents:
    """Fits arctan(model) to zero, where a whole Newton step from beyond 1.39 overshoots."""

    model: np.ndarray
    misfits: list = field(default_factory=list)
    name, shares = "test", (1, 0.3)

    @property
    def steps_left(self):
        return 8 - len(self.misfits)

    def response(self, model):
        return np.arctan(model)

    def misfit(self, response):
        return np.sum(response**2)

    def step(self, response):
        jacobian = np.diag(1 / (1 + self.model.ravel() ** 2))
        data = Dense(jacobian, response.ravel(), response.shape)
        return Step(data, data, [Damping(1e-6)])

    def advance(self, model, before, after):
        self.model = model
        self.misfits.append(after)

    def state(self):
        return {}


def test_a_step_that_overshoots_is_shortened():
    inversion = Arctangents(np.full((2, 2, 2), 2.0))
    last = gauss_newton(inversion, inversion.response(inversion.model), Context())
    assert np.abs(last).max() < 1e-8 and np.all(np.diff(inversion.misfits) <= 0)
    assert inversion.misfits[0] == pytest.approx(8 * np.arctan(2 - 1.5 * np.arctan(2)) ** 2, 1e-4)
