import numpy as np
import pytest

from hpcseis.estimation.mva.gathers.coherence import MEASURES
from hpcseis.estimation.mva.gathers.filtering import GatherSmoothing

RANDOM = np.random.default_rng(0)
LIVE = (np.arange(30) >= 2 * np.arange(12)[:, None]) * 1.0
GATHER = RANDOM.normal(size=LIVE.shape) * LIVE


def test_values_follow_their_definitions():
    energy = np.sum(GATHER**2)
    classic = 1 - np.sum(GATHER.sum(axis=0) ** 2 / LIVE.sum(axis=0)) / energy
    lags = [np.sum((GATHER[2 * g :] - GATHER[: -2 * g]) ** 2) for g in (1, 2, 3, 4)]
    extended = np.mean(lags) / 2 / energy
    expected = {
        "classic": classic,
        "differential": np.sum(np.diff(GATHER, axis=0) ** 2) / 2 / energy,
        "extended": extended,
        "product": classic * extended,
    }
    assert {name: MEASURES[name](GATHER, LIVE)[0] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("measure", MEASURES.values())
def test_gradients_match_differences_and_flat_scores_zero(measure):
    step = 1e-6 * RANDOM.normal(size=GATHER.shape)
    change = (measure(GATHER + step, LIVE)[0] - measure(GATHER - step, LIVE)[0]) / 2
    assert np.vdot(measure(GATHER, LIVE)[1], step) == pytest.approx(change, rel=1e-6)
    assert measure(np.tile(GATHER[0], (12, 1)), np.ones_like(LIVE))[0] == pytest.approx(
        0, abs=1e-12
    )


@pytest.mark.parametrize("time_passes", [0, 5, 40])
def test_smoothing_is_its_own_adjoint(time_passes):
    smooth, other = GatherSmoothing(12, 3, time_passes), RANDOM.normal(size=GATHER.shape)
    assert np.vdot(smooth(GATHER), other) == pytest.approx(np.vdot(GATHER, smooth(other)))
