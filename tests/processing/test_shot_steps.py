"""Each step on shots that are written out by hand: it takes its noise, and leaves the rest."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal
from support import correlation, hyperbolas, misfit, ricker, streamer

from hpcseis import Axis
from hpcseis.picking.first_arrivals import find_first_arrivals
from hpcseis.processing.shot import deconvolution
from hpcseis.processing.shot.band import BandPass
from hpcseis.processing.shot.dip_filter import DipFilter
from hpcseis.processing.shot.editing import Editing
from hpcseis.processing.shot.hum import HumRemoval
from hpcseis.processing.shot.surface_waves import SurfaceWaveRemoval
from hpcseis.processing.statics.gain import excess_decay
from hpcseis.signal.levelling import levelled
from hpcseis.signal.shifting import advanced
from hpcseis.signal.short_filter import ShortFilter
from hpcseis.signal.short_time import ShortTimeTransform
from hpcseis.signal.shot import ShotGather

PERIOD = 1 / 25
SURVEY = streamer(1, 0, 40.0 * np.arange(1, 49), samples=1000, step=0.002)
T, OFFSET = SURVEY.time.values, SURVEY.offset[:, None]
EVENTS = [(0.45, 1900, 1), (0.8, 2100, -0.7), (1.23, 2350, 0.6), (1.6, 2500, 0.5)]
CLEAN = hyperbolas(SURVEY, EVENTS)


def shot(traces, noise=0.0, seed=0):
    noisy = traces + np.random.default_rng(seed).normal(0, noise, traces.shape)
    return ShotGather(noisy.astype(np.float32), SURVEY.offset, SURVEY.time)


def shots(traces, noise=0.02):
    return [shot(traces, noise, seed) for seed in range(4)]


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_clean_shots_have_no_hum_and_no_bad_trace(scale):
    done = Editing(PERIOD)(HumRemoval(PERIOD)(shot(scale * CLEAN)))
    np.testing.assert_array_equal(done.traces, shot(scale * CLEAN).traces)


@pytest.mark.parametrize("frequency", [16.7, 25.3, 50, 179.6])
def test_hum_is_subtracted_and_the_signal_at_its_frequency_stays(frequency):
    hum = np.zeros_like(CLEAN)
    hum[10:14] = 2 * np.sin(2 * np.pi * frequency * T + np.arange(4)[:, None])
    done = HumRemoval(PERIOD)(shot(CLEAN + hum, 0.01))
    assert np.flatnonzero(done.flags["hum"]).tolist() == [10, 11, 12, 13]
    assert done.flags["hum"][10] == pytest.approx(frequency, abs=0.1)
    assert misfit(done.traces[10:14], shot(CLEAN, 0.01).traces[10:14]) < 0.05


def test_ground_that_rings_after_the_shot_is_no_hum():
    after = T - OFFSET / 600
    ringing = 3 * np.sin(2 * np.pi * 14 * after) * np.exp(-after / 1.5) * (after > 0)
    assert not HumRemoval(PERIOD)(shot(CLEAN + ringing, 0.01)).flags["hum"].any()


def test_a_trace_beside_the_source_that_turns_wild_late_is_zeroed():
    traces = shot(CLEAN, 0.02).traces
    traces[:2, :150] += 5 * ricker(T[:150] - 0.1, 25)
    traces[0, 580:] += np.random.default_rng(1).normal(0, 4, 420)
    assert np.flatnonzero(Editing(PERIOD)(shot(traces)).flags["wild"]).tolist() == [0]


def test_editing_finds_each_fault_and_spares_a_loud_receiver():
    good, random = shot(CLEAN, 0.02).traces, np.random.default_rng(1)
    good[30] *= 8
    bad = good.copy()
    bad[5], bad[9], bad[20] = 3.0, 1e-5 * bad[9], random.normal(0, 3, len(T))
    bad[44] += 0.5
    bad[12, 300] += 40
    bad[40, 100:180] += random.normal(0, 10, 80)
    done = Editing(PERIOD)(shot(bad))
    found = {name: np.flatnonzero(flags).tolist() for name, flags in done.flags.items()}
    assert found == {"dead": [5, 9], "wild": [20], "bias": [44], "bursts": [40], "spikes": [12]}
    assert not done.traces[[5, 9, 20]].any() and np.abs(done.traces[40]).max() < 1.5
    assert misfit(done.traces[[12, 30]], good[[12, 30]]) < 0.01


@pytest.mark.parametrize("velocity", [1500, 2400])
def test_the_mute_takes_the_first_arrival_and_leaves_the_near_reflections(velocity):
    first = 6 * ricker(T - OFFSET / velocity, 25)
    mute = find_first_arrivals(shots(CLEAN + first), PERIOD)
    assert np.all(mute.start(SURVEY.offset) > SURVEY.offset / velocity)
    assert np.abs(mute(shot(first)).traces).max() < 0.06
    assert misfit(mute(shot(CLEAN)).traces[:10], CLEAN[:10]) < 0.01


@pytest.mark.parametrize("top", [0.12, 0.45])
@pytest.mark.parametrize(("roll", "velocity"), [(0, 900), (30, 900), (30, 400)])
def test_a_first_reflection_or_ground_roll_is_no_first_arrival(top, roll, velocity):
    traces = CLEAN + hyperbolas(SURVEY, [(top, 1800, 1)]) + roll * ricker(T - OFFSET / velocity, 10)
    assert find_first_arrivals(shots(traces), PERIOD) is None


@pytest.mark.parametrize(("velocity", "frequency"), [(400, 9), (340, 70)], ids=["roll", "blast"])
def test_aliased_slow_waves_fall_by_20_decibels(velocity, frequency):
    assert velocity / frequency < 2 * 40
    wave = 20 * ricker(T - OFFSET / velocity, frequency)
    removal = SurfaceWaveRemoval(PERIOD, (0, 600), (0, 250))
    left = removal(shot(CLEAN + wave, 0.02)).traces - shot(CLEAN, 0.02).traces
    assert np.linalg.norm(left) < 0.1 * np.linalg.norm(wave)
    assert np.abs(left[32:]).max() < 1e-5  # which the wave does not reach


@pytest.mark.parametrize(("lag", "strength"), [(20, -0.5), (45, 0.4)])
def test_a_reverberation_is_found_and_removed(lag, strength):
    ringing = signal.lfilter([1], np.r_[1, np.zeros(lag - 1), -strength], CLEAN)
    echo = deconvolution.find_reverberation(shots(ringing), PERIOD)
    assert (echo.lag, echo.strength) == pytest.approx((0.002 * lag, strength), rel=0.15)
    gapped = deconvolution.predictive_filter(shots(ringing), PERIOD, 0.65 * echo.lag, 2 * echo.lag)
    assert misfit(gapped(shot(ringing)).traces, CLEAN) < 0.4 * misfit(ringing, CLEAN)


def test_a_thin_bed_is_no_reverberation():
    bed = CLEAN + hyperbolas(SURVEY, [(0.51, 1910, -0.9)])
    assert deconvolution.find_reverberation(shots(bed), PERIOD) is None


@pytest.mark.parametrize(("interval", "left"), [(10, 0.1), (30, 0.6)], ids=["sampled", "aliased"])
def test_the_dip_filter_takes_a_slow_wave_and_leaves_the_reflections(interval, left):
    survey = streamer(1, 0, interval * np.arange(1.0, 65), samples=1000, step=0.002)
    clean, after = hyperbolas(survey, EVENTS[1:]), T - survey.offset[:, None] / 600
    wave = sum(ricker(after - lag, 14) for lag in (0.1, 0.25))
    dips = DipFilter(1700, PERIOD, interval)
    noise = np.random.default_rng(0).normal(0, 0.05, clean.shape)
    quiet, loud, plain = (
        dips(ShotGather((one + noise).astype("f4"), survey.offset, survey.time)).traces[6:-6]
        for one in (clean, wave, 0)
    )
    assert correlation(quiet - plain, clean[6:-6]) > 0.9
    assert np.linalg.norm(loud - plain) < left * np.linalg.norm(wave[6:-6])


def test_the_band_follows_time_and_place():
    corners = [[[2, 4, 60, 70], [2, 4, 30, 40]], [[2, 4, 30, 40], [2, 4, 30, 40]]]
    band = BandPass(np.array(corners, float), np.array([0.6, 1.4]), np.array([1000.0, 5000]))
    tone = np.tile(np.sin(2 * np.pi * 50 * T + 0.1), (48, 1))
    first, last = (
        band(replace(shot(tone), stations=replace(SURVEY, source_x=x, receiver_x=x + OFFSET[:, 0])))
        for x in (0.0, 6000.0)
    )
    assert misfit(first.traces[:, 100:280], tone[:, 100:280]) < 0.01
    assert max(np.abs(first.traces[:, 720:900]).max(), np.abs(last.traces[:, 100:900]).max()) < 0.01


def test_only_decay_beyond_spreading_is_gained():
    noise = np.random.default_rng(0).normal(size=CLEAN.shape)
    decayed = [[shot(noise / (T + 1e-3) ** power)] for power in (1, 2.2)]
    assert [excess_decay(one, "point") for one in decayed] == pytest.approx([0, 1.2], abs=0.11)


@given(st.integers(8, 300), st.floats(0.01, 2), st.integers(0, 99))
def test_the_short_time_transform_is_inverted(samples, duration, seed):
    transform = ShortTimeTransform(Axis("t", samples, 0.004), duration)
    traces = np.random.default_rng(seed).normal(size=(2, samples))
    assert misfit(transform.inverse(transform.forward(traces)), traces) < 1e-5


@given(st.floats(-150, 150))
def test_a_shift_is_exact_between_samples(samples):
    moved = advanced(ricker(T - 1, 60)[None], np.array([samples]))
    assert misfit(moved[0], ricker(T - 1 + 0.002 * samples, 60)) < 2e-3


@given(st.integers(1, 200), st.integers(0, 40), st.integers(0, 99))
def test_a_short_filter_is_a_convolution(samples, reach, seed):
    random = np.random.default_rng(seed)
    traces, taps = random.normal(size=(2, samples)), random.normal(size=reach + 1).astype("f4")
    expected = ndimage.convolve1d(traces, np.r_[taps[:0:-1], taps], mode="constant")
    np.testing.assert_allclose(ShortFilter(taps)(traces), expected, atol=1e-4)


def test_levelling_evens_events_and_leaves_silence():
    level = levelled((1e-9 + ricker(T - 0.4, 25) + 0.03 * ricker(T - 1.5, 25))[None], 20)[0]
    assert level[750] == pytest.approx(level[200], rel=0.1)
    assert np.abs(level[400:600]).max() < 1e-5
    assert correlation(level[150:250], ricker(T[150:250] - 0.4, 25)) > 0.99
