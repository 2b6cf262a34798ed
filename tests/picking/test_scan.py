import numpy as np
import pytest
from support import ricker

from hpcseis import Axis
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.estimation.mva.gathers.residual_moveout import parabola_sums, residual_moveout
from hpcseis.estimation.mva.penalty import IntervalPenalty
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.picking.constrained_dix import constrained_dix, layered_rms, rms_deviation
from hpcseis.picking.sampling import Sampling
from hpcseis.picking.scan import FINE_RATIO, best_path, trial_velocities

SAMPLING = Sampling(LateralGrid(Axis("x", 9, 100)), Axis("t", 501, 0.004), period=0.04, spread=2000)
TIMES = SAMPLING.windows.values


def panel_of(velocities, picks):
    panel = np.random.default_rng(0).normal(0, 0.01, (len(velocities), len(TIMES)))
    for layer, velocity, height in picks:
        panel[:, layer] += height * np.exp(-((np.log(velocities / velocity) / 0.03) ** 2))
    return panel


@pytest.mark.parametrize("scale", [0.08, 1])
def test_the_path_takes_a_kink_and_passes_an_unphysical_peak(scale):
    truth = scale * layered_rms(np.where(TIMES < 0.6, 1500, 2600 + 400 * TIMES))
    velocities, layers = trial_velocities(60, 7000, FINE_RATIO), [14, 20, 28, 36, 45]
    picks = [(n, truth[n], 1) for n in layers] + [(32, 0.5 * truth[32], 1.5)]
    path = best_path(panel_of(velocities, picks), velocities, SAMPLING)
    np.testing.assert_allclose(path.rms[layers], truth[layers], rtol=0.015)
    assert path.useful_times() == pytest.approx((0.56, 1.84))


def test_noise_has_no_path():
    velocities = trial_velocities(1000, 5000, FINE_RATIO)
    assert not best_path(panel_of(velocities, []), velocities, SAMPLING).is_found


def test_the_stated_deviation_is_that_of_random_earths():
    random, information = np.random.default_rng(0), np.zeros(50)
    information[[10, 20, 35]] = 0.01**-2
    errors = []
    for _ in range(200):
        rms = layered_rms(2000 * np.exp(np.cumsum(random.normal(0, 0.5 / np.sqrt(50), 50))))
        picked = rms * np.exp(random.normal(0, 0.01, 50))
        errors.append(np.log(layered_rms(constrained_dix(picked, information)) / rms))
    stated = rms_deviation(np.full(50, 2000.0), information)
    np.testing.assert_allclose(np.std(errors, axis=0), stated, rtol=0.3)


@pytest.mark.parametrize("parameter", ["rms", "interval"])
def test_the_penalty_has_its_gradient_where_the_model_is_unphysical_too(parameter):
    random = np.random.default_rng(0)
    start = SplineModel(
        np.full((3, 6), 5000.0), LateralGrid(Axis("x", 3, 400)), Axis("t", 6, 0.4), parameter
    )
    penalty = IntervalPenalty(start, SAMPLING, smoothness=1, anchored=True)
    point, step = random.uniform(1500, 9000, (3, 6)), 1e-3 * random.normal(size=(3, 6))
    ahead, behind = (penalty(start.with_coefficients(point + way * step))[0] for way in (1, -1))
    slope = np.vdot(penalty(start.with_coefficients(point))[1], step)
    assert slope == pytest.approx((ahead - behind) / 2, rel=1e-5)
    assert penalty(start)[0] < 1e-20


def test_residual_moveout_is_measured_and_noise_gives_no_evidence():
    offsets, random = np.linspace(50, 2000, 40), np.random.default_rng(0)
    event = ricker(SAMPLING.t.values - 1.02 - 0.03 * (offsets[:, None] / 2000) ** 2, 25)
    gathers = event + random.normal(0, 0.2, (9, *event.shape))
    sums = np.array([parabola_sums(one, np.ones_like(one), offsets, SAMPLING) for one in gathers])
    found = residual_moveout(sums, np.full((9, len(TIMES)), 2000.0), SAMPLING)
    assert found.moveout[4, 25] == pytest.approx(0.03 * (found.offset[4, 25] / 2000) ** 2, rel=0.1)
    assert found.evidence[4, 25] == 1 and not found.evidence[:, np.abs(TIMES - 1.02) > 0.15].any()
