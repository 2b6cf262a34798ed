import numpy as np
import pytest
from scipy.optimize import lsq_linear

from hpcseis.inverse.cgls import cgls
from hpcseis.inverse.descent import descend
from hpcseis.inverse.directions import DIRECTIONS, lbfgs
from hpcseis.inverse.search import Search

RANDOM = np.random.default_rng(0)
MATRIX, DATA = RANDOM.normal(size=(30, 6)) * np.geomspace(1, 30, 6), RANDOM.normal(size=30)
SOLUTION = np.linalg.lstsq(MATRIX, DATA, rcond=None)[0]


def quadratic(point):
    residual = MATRIX @ point - DATA
    return residual @ residual / 2, MATRIX.T @ residual


def jacobi(gradient):
    return gradient / np.sum(MATRIX**2, axis=0)


def minimize(objective, start, **keys):
    search = Search.starting(start, *objective(start))
    defaults = {"method": "lbfgs", "precondition": np.copy, "first_change": 0.1, "iterations": 60}
    return descend(objective, search, **defaults | keys)


@pytest.mark.parametrize("method", DIRECTIONS)
def test_every_method_finds_the_least_squares_solution(method):
    found = minimize(quadratic, np.zeros(6), method=method, precondition=jacobi)
    np.testing.assert_allclose(found.point, SOLUTION, atol=1e-5)


def test_lbfgs_follows_rosenbrocks_valley():
    def valley(p):
        bend = p[1] - p[0] ** 2
        slopes = np.array([2 * (p[0] - 1) - 400 * p[0] * bend, 200 * bend])
        return (1 - p[0]) ** 2 + 100 * bend**2, slopes

    np.testing.assert_allclose(minimize(valley, np.array([-1.2, 1])).point, 1, atol=1e-5)


def test_lbfgs_maps_the_latest_change_of_gradient_to_its_move():
    pairs = [(take_step, MATRIX.T @ MATRIX @ take_step) for take_step in RANDOM.normal(size=(3, 6))]
    np.testing.assert_allclose(lbfgs(-pairs[-1][1], jacobi, pairs), pairs[-1][0])


def test_bounds_hold_and_the_rest_is_solved():
    found = minimize(quadratic, np.zeros(6), precondition=jacobi, bounds=(-0.02, 0.02))
    expected = lsq_linear(MATRIX, DATA, (-0.02, 0.02), tol=1e-12).x
    assert np.isclose(np.abs(expected), 0.02).any()
    np.testing.assert_allclose(found.point, expected, atol=1e-5)


def test_a_wrong_gradient_ends_the_search_where_it_began():
    found = minimize(lambda p: (p @ p, -p), np.ones(3))
    assert (found.reason, found.point.tolist()) == ("no lower value along the gradient", [1, 1, 1])


def test_the_goal_stops_a_search():
    assert minimize(lambda p: (p @ p, 2 * p), np.ones(3), tolerance=0.5).reason == "the tolerance"


def test_cgls_is_exact_after_as_many_steps_as_unknowns():
    class Problem:
        residual = -DATA

        def model_direction(self, direction):
            self.probed = MATRIX @ direction
            return self.probed @ self.residual, self.probed @ self.probed

        def take_step(self, step):
            self.residual = self.residual + step * self.probed
            return self.residual @ self.residual / 2

        def gradient(self):
            return MATRIX.T @ self.residual

    search = Search.starting(np.zeros(6), *quadratic(np.zeros(6)))
    found = cgls(Problem(), search, precondition=jacobi, iterations=6)
    np.testing.assert_allclose(found.point, SOLUTION, atol=1e-9)


def test_each_unknown_has_its_own_bounds_and_first_change():
    target, weight, tried = np.array([1500.0, 9000, 30]), np.array([1e-9, 3e-8, 1e-5]), []

    def objective(point):
        tried.append(point)
        return np.sum(weight * (point - target) ** 2), 2 * weight * (point - target)

    start, bounds = np.array([2000.0, 2000, 20]), (np.array([1000, 1000, 10]), 5000)
    found = minimize(
        objective,
        start,
        bounds=bounds,
        first_change=start / 50,
        precondition=lambda g: start**2 * g,
    )
    np.testing.assert_allclose(found.point, [1500, 5000, 30], rtol=1e-4)
    assert np.abs(tried[1] / start - 1).max() == pytest.approx(1 / 50)
    assert found.evaluations == len(tried)


def test_a_search_that_gains_too_little_ends():
    found = minimize(quadratic, np.zeros(6), method="descent", least_gain=0.05)
    assert found.reason == "the tolerance" and 3 <= found.iterations < 60
