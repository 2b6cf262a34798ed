import numpy as np
from scipy.integrate import solve_ivp

from hpcseis import Axis, Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.medium.in_time.image_rays import image_rays, to_depth

X, T, Z = Axis("x", 101, 50), Axis("t", 401, 0.005), Axis("z", 81, 20)


def test_a_tilted_gradient_comes_back_from_its_image_rays():
    def speed(x, z):
        return 1800 + 0.15 * x + 0.5 * z

    def ray(_, state):
        angle, v = state[2], speed(*state[:2])
        return (
            np.array(
                [v * np.sin(angle), v * np.cos(angle), 0.5 * np.sin(angle) - 0.15 * np.cos(angle)]
            )
            / 2
        )

    paths = np.array(
        [solve_ivp(ray, (0, 2), [x, 0, 0], t_eval=T.values, rtol=1e-8).y for x in X.values]
    )
    interval = Field(speed(paths[:, 0], paths[:, 1]), (X, T))
    across, down = image_rays(interval)
    assert np.abs(paths[50, 0, -1] - X.values[50]) > 200
    np.testing.assert_allclose(
        [across[20:80], down[20:80]], paths[20:80, :2].swapaxes(0, 1), atol=3
    )
    found = to_depth(interval, LateralGrid(X[20:80]), Z).values
    np.testing.assert_allclose(found, speed(X.values[20:80, None], Z.values), rtol=1e-3)


def test_rays_that_would_cross_go_on_vertically():
    slow = 3000 - 1500 * np.exp(-(((X.values - 2500) / 400) ** 2))
    across, down = image_rays(Field(np.tile(slow[:, None], T.n), (X, T)))
    assert np.diff(across, axis=0).min() >= 0.3 * X.step and np.diff(down, axis=1).min() > 0
    assert across[47, -1] == across[47, -20] > X.values[47] + 50
