"""A small rough model for the tests of the wave operator and its gradients."""

import numpy as np
import pytest
from scipy import ndimage

from hpcseis import Axis, Field, Ricker, Survey, WaveOperator

X, Z, RECORD = Axis("x", 50, 12), Axis("z", 37, 10), Axis("t", 110, 0.004)
BUMPS = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(50, 37)), 2)
ROUGH = Field(2500 + 500 * BUMPS / np.abs(BUMPS).max(), (X, Z), "m/s")
# Two shots at z = 0, with stations in the model's very corners.
SURFACE = Survey([203.3] * 3 + [0, 0], [0, 301.7, 588, 100, 585], RECORD)
CHANGES = {"uniform": np.ones((50, 37)), "random": np.random.default_rng(1).normal(size=(50, 37))}


def waves(velocity=ROUGH, wavelet=None, **keys):
    keys = {"max_velocity": 3500, "dtype": "float64", "order": 8} | keys
    return WaveOperator(velocity, SURFACE, wavelet or Ricker(14), **keys)


def assert_second_order(objective, gradient, change):
    """What the gradient leaves unexplained falls fourfold when the step is halved."""
    steps, slope = 0.5 ** np.arange(1, 5), np.vdot(gradient, change)
    left = np.abs(
        [objective(step * change) - objective(0 * change) - step * slope for step in steps]
    )
    np.testing.assert_allclose(np.log2(left[:-1] / left[1:]), 2, atol=0.1)
    central = (objective(0.05 * change) - objective(-0.05 * change)) / 0.1
    assert central == pytest.approx(slope, rel=2e-4)
