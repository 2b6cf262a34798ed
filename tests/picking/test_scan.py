import numpy as np
import pytest
from support import ricker

from hpcseis import Axis
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.estimation.mva.gathers.residual_moveout import parabola_sums, residual_moveout
from hpcseis.estimation.mva.penalty import IntervalPenalty
from hpcseis.estimation.mva.resolution import Resolution
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.picking.constrained_dix import layered_rms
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
    stated, errors = Resolution.of(np.full(50, 2000.0), information, np.zeros(50), 1.0), []
    for _ in range(400):
        walk = random.normal(0, 0.3) + np.cumsum(random.normal(0, 0.05, 50))
        true = np.log(layered_rms(np.exp(walk)))
        errors.append(stated.gain @ (true + random.normal(0, 0.01, 50)) - true)
    np.testing.assert_allclose(np.std(errors, axis=0), stated.rms_deviation, rtol=0.2)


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
    sums = np.array(
        [parabola_sums(one, one / 2, np.ones_like(one), offsets, SAMPLING) for one in gathers]
    )
    found = residual_moveout(sums, np.full((9, len(TIMES)), 2000.0), SAMPLING)
    assert found.moveout[4, 25] == pytest.approx(0.03 * (found.offset[4, 25] / 2000) ** 2, rel=0.1)
    assert found.evidence[4, 25] == 1 and not found.evidence[:, np.abs(TIMES - 1.02) > 0.15].any()


def moveout_of(first, second):
    """The residual moveout of nine gathers whose halves hold an event with these delays."""
    offsets = np.linspace(50, 2000, 40)
    share = offsets[:, None] / 2000
    one, other = (ricker(SAMPLING.t.values - 1.02 - delay(share), 25) for delay in (first, second))
    sums = parabola_sums(one + other, one, np.ones_like(one), offsets, SAMPLING)
    return residual_moveout(np.array([sums] * 9), np.full((9, len(TIMES)), 2000.0), SAMPLING)


def test_halves_of_the_shots_that_disagree_are_measured():
    found = moveout_of(lambda share: 0.004 * share**2, lambda share: -0.004 * share**2)
    assert found.between_halves[4, 25] == pytest.approx(0.008, rel=0.15) and found.is_flat[4, 25]
    assert abs(found.moveout[4, 25]) < 3e-4 and abs(found.between_offsets[4, 25]) < 1e-3


def test_near_and_far_offsets_disagree_where_moveout_is_no_parabola():
    def delay(share):
        return 0.012 * share**2 - 0.014 * share**4

    found = moveout_of(delay, delay)
    assert found.between_offsets[4, 25] > 0.008 and abs(found.between_halves[4, 25]) < 1e-6
