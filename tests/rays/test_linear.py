import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hpcseis.rays.linear import linear_arrival


@pytest.mark.parametrize("gradient", [0.0, 0.8, -0.2])
def test_arrivals_match_integrated_rays(gradient):
    def shoot(angle):
        def advance(_, state):
            v = 1500 + gradient * state[1]
            return [v * v * state[2], v * v * state[3], 0, -gradient / v, v * v]

        start = [0, 0, np.sin(angle) / 1500, np.cos(angle) / 1500, 0]
        return solve_ivp(advance, (0, 1.2), start, rtol=1e-11, atol=1e-14).y[:, -1]

    x, z, slowness_x, slowness_z, sigma = shoot(0.6)
    spread = np.hypot(*(shoot(0.6001) - shoot(0.5999))[:2]) / 2e-4 / (1500 + gradient * z)
    found = linear_arrival(1500, gradient, 0, 0, x, z)
    np.testing.assert_allclose(found[:5], [1.2, slowness_x, slowness_z, spread, sigma], rtol=1e-5)
