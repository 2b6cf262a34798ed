import numpy as np
import pytest
from support import gradient_rms

import hpcseis
from hpcseis import Axis, Field, InputError
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.medium.checks import check_velocity
from hpcseis.medium.in_time.dix import interval_from_rms, rms_from_depth, rms_from_interval
from hpcseis.medium.in_time.splines import SplineModel, basis
from hpcseis.medium.model import Model
from hpcseis.medium.water import sea_floor

X, T = Axis("x", 21, 100), Axis("t", 501, 0.004)
NODES = Axis("x", 4, 2000 / 3), Axis("t", 6, 0.4)


def test_conversions_match_a_linear_gradient():
    interval, rms = 1600 * np.exp(0.3 * T.values), gradient_rms(1600, 0.6, T.values)
    np.testing.assert_allclose(rms_from_interval(interval, T), rms, rtol=1e-6)
    np.testing.assert_allclose(interval_from_rms(rms, T), interval, rtol=1e-3)
    z = Axis("z", 300, 10)
    in_depth = Field(np.tile(1600 + 0.6 * z.values, (X.n, 1)), (X, z))
    np.testing.assert_allclose(rms_from_depth(in_depth, T).values[3], rms, rtol=1e-4)


def test_splines_stay_within_their_coefficients_and_keep_planes():
    weights = basis(NODES[1], T)
    assert weights.min() > -1e-12
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    np.testing.assert_allclose(weights @ NODES[1].values, T.values, atol=1e-12)
    np.testing.assert_allclose(weights[200, 1:4], [1 / 6, 4 / 6, 1 / 6])


@pytest.mark.parametrize("parameter", ["rms", "interval"])
@pytest.mark.parametrize("t", [T, T[100:]])
def test_gradients_match_differences(parameter, t):
    random = np.random.default_rng(1)
    model = SplineModel(
        random.uniform(1500, 3000, (4, 6)), LateralGrid(NODES[0]), NODES[1], parameter
    )
    weight, step = random.normal(size=(X.n, t.n)), 0.01 * random.normal(size=(4, 6))
    up, down = (model.with_coefficients(model.coefficients + s) for s in (step, -step))
    change = np.vdot(weight, up.rms(LateralGrid(X), t) - down.rms(LateralGrid(X), t)) / 2
    assert np.vdot(model.gradient(weight, LateralGrid(X), t), step) == pytest.approx(
        change, rel=1e-7
    )
    change = (up.roughness(900, 1)[0] - down.roughness(900, 1)[0]) / 2
    assert np.vdot(model.roughness(900, 1)[1], step) == pytest.approx(change, rel=1e-6)


@pytest.mark.parametrize(
    ("values", "message"),
    [([1.5, 4.5], "km/s"), ([1500, np.nan], "nan m/s at z = 10 m"), ([0, 2000], "0 m/s at z = 0")],
)
def test_impossible_velocities_are_named(values, message):
    with pytest.raises(InputError, match=message):
        check_velocity(Field(np.array(values), (Axis("z", 2, 10),)))


def floor_of(values, step=10):
    axes = [hpcseis.Axis(name, n, step) for name, n in zip("xz", values.shape, strict=True)]
    return sea_floor(Model(hpcseis.Field(values, axes)))


def test_the_sea_floor_is_found_in_each_column():
    z, floor = 10.0 * np.arange(100), np.linspace(100, 600, 51)
    for water in (1500 + 0 * z, 1500 * (1 + 0.01 * z / 500), 1530 - 0.1 * np.minimum(z, 400)):
        np.testing.assert_array_equal(
            floor_of(np.where(z < floor[:, None], water, 1650 + z)), floor
        )


def test_a_thermocline_and_a_sea_deeper_than_the_model_are_water():
    z, floor = 10.0 * np.arange(100), np.array([100, 300, 500, 800] + [1000] * 6)
    water = np.interp(z, [0, 100], [1535, 1500])
    np.testing.assert_array_equal(floor_of(np.where(z < floor[:, None], water, 1700)), floor)


def test_a_gentle_gradient_and_a_lens_are_no_sea_floor():
    x, z = np.meshgrid(10.0 * np.arange(40), 10.0 * np.arange(100), indexing="ij")
    assert floor_of(1500 + 0.1 * z).max() == 20
    assert floor_of(1450 + 0.14 * z).max() == 20
    assert floor_of(1500 + 200 * (np.hypot(x - 200, z - 300) <= 100)).max() == 200


def test_land_a_guess_and_a_gradient_have_no_sea():
    z = np.tile(10.0 * np.arange(100), (5, 1))
    depths = [floor_of(values).max() for values in (1800 + 0 * z, 1500 + 0 * z, 1500 + 0.5 * z)]
    assert depths == [0, 0, 10]
