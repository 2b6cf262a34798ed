import numpy as np
import pytest
from support import ricker

from hpcseis import Axis
from hpcseis.signal.conditioning import Conditioning
from hpcseis.signal.filters import bandpass
from hpcseis.signal.levelling import automatic_gain
from hpcseis.signal.mute import Mute
from hpcseis.signal.spectrum import estimate_band

TIME = Axis("t", 1000, 0.004)


@pytest.mark.parametrize(("frequency", "gain"), [(2, 0), (7.5, 0.5), (25, 1), (50, 0.5), (80, 0)])
def test_bandpass_has_its_corners_and_no_phase(frequency, gain):
    wave = np.sin(2 * np.pi * frequency * TIME.values)
    passed = bandpass(wave, TIME.step, (5, 10, 40, 60))
    np.testing.assert_allclose(passed[300:700], gain * wave[300:700], atol=0.01)


def test_the_mute_follows_absolute_offset():
    muted = Conditioning(mute=Mute.straight(2000, 0.1))(
        np.ones((2, TIME.n)), TIME, np.array([-1000, 200])
    )
    for trace, start in zip(muted, (0.6, 0.2), strict=True):
        assert trace[TIME.values <= start].max() < 1e-9
        np.testing.assert_allclose(trace[TIME.values >= start + 0.04], 1)


def test_gain_levels_a_decaying_trace_and_leaves_a_dead_one():
    decaying = np.exp(-TIME.values) * np.sin(2 * np.pi * 20 * TIME.values)
    gained = automatic_gain(np.array([decaying, 0 * decaying]), TIME.step, 0.3)
    assert gained[0, 100:900].reshape(8, -1).std(axis=1) == pytest.approx(1, rel=0.05)
    assert not gained[1].any()


def test_white_noise_hardly_moves_the_band():
    clean = np.tile(ricker(TIME.values - 1, 20), (200, 1))
    noisy = clean + np.random.default_rng(0).normal(0, clean.std(), clean.shape)
    for traces in (clean, noisy):
        band = estimate_band(traces, TIME.step)
        assert (band.centre, band.high) == pytest.approx((20.9, 38.8), rel=0.06)
