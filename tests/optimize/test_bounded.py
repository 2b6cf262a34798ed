import numpy as np

from hpcseis.optimize.bounded import minimize_bounded


def test_it_finds_a_bounded_minimum_with_a_small_first_step():
    target, weight, tried = np.array([[1500.0, 9000.0]]), np.array([[1e-9, 3e-8]]), []

    def objective(point):
        tried.append(point)
        return np.sum(weight * (point - target) ** 2), 2 * weight * (point - target)

    start = np.full((1, 2), 2000.0)
    minimum = minimize_bounded(
        objective, start, bounds=(1000, 5000), first_step=start / 50, iterations=50, tolerance=0
    )
    np.testing.assert_allclose(minimum.point, [[1500, 5000]], rtol=1e-4)
    assert np.abs(tried[1] - start).max() <= 40.001
    assert minimum.evaluations == len(tried)
