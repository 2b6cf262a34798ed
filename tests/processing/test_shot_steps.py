"""Each step on shots that are written out by hand: it takes its noise, and leaves the rest."""

import numpy as np
import pytest
from hpcseis.processing.flow import design_flow
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import correlation, hyperbolas, misfit, ricker, streamer

from hpcseis import Axis
from hpcseis.processing import deconvolution
from hpcseis.processing.band import find_band, measure_coherence
from hpcseis.processing.editing import Editing
from hpcseis.processing.first_arrivals import find_first_arrivals
from hpcseis.processing.gain import excess_decay
from hpcseis.processing.hum import HumRemoval
from hpcseis.processing.shot import ShotGather
from hpcseis.processing.surface_waves import find_surface_waves
from hpcseis.signal.levelling import levelled
from hpcseis.signal.shifting import advanced
from hpcseis.signal.short_time import ShortTimeTransform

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
def test_clean_shots_pass_the_whole_flow_unchanged(scale):
    flow, (done,) = design_flow([shot(scale * CLEAN)], {})
    assert set(flow.steps) == {"hum", "edit"}
    np.testing.assert_array_equal(done.traces, shot(scale * CLEAN).traces)


@pytest.mark.parametrize("frequency", [16.7, 25.3, 50, 179.6])
def test_hum_is_subtracted_and_the_signal_at_its_frequency_stays(frequency):
    hum = np.zeros_like(CLEAN)
    hum[10:14] = 2 * np.sin(2 * np.pi * frequency * T + np.arange(4)[:, None])
    done = HumRemoval(PERIOD)(shot(CLEAN + hum, 0.01))
    assert np.flatnonzero(done.flags["hum"]).tolist() == [10, 11, 12, 13]
    assert done.flags["hum"][10] == pytest.approx(frequency, abs=0.1)
    assert misfit(done.traces[10:14], shot(CLEAN, 0.01).traces[10:14]) < 0.05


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
    assert mute.slowest_velocity == pytest.approx(velocity, rel=0.05)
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
    removal = find_surface_waves(shots(CLEAN + wave), PERIOD, None)
    left = removal(shot(CLEAN + wave, 0.02)).traces - shot(CLEAN, 0.02).traces
    assert np.linalg.norm(left) < 0.1 * np.linalg.norm(wave)
    assert np.abs(left[32:]).max() < 1e-5  # which the wave does not reach


@pytest.mark.parametrize(("lag", "strength"), [(20, -0.5), (45, 0.4)])
def test_a_reverberation_is_found_and_removed(lag, strength):
    ringing = signal.lfilter([1], np.r_[1, np.zeros(lag - 1), -strength], CLEAN)
    echo = deconvolution.find_reverberation(shots(ringing), PERIOD)
    assert (echo.lag, echo.strength) == pytest.approx((0.002 * lag, strength), rel=0.15)
    flow = design_flow(shots(ringing), {})[0]
    assert not flow.is_spiked
    assert misfit(flow(shot(ringing), ["deconvolution"]).traces, CLEAN) < 0.4 * misfit(
        ringing, CLEAN
    )


def test_a_thin_bed_is_no_reverberation():
    bed = CLEAN + hyperbolas(SURVEY, [(0.51, 1910, -0.9)])
    assert deconvolution.find_reverberation(shots(bed), PERIOD) is None


def test_a_causal_wavelet_comes_out_zero_phase_at_its_onset():
    spikes = np.zeros_like(CLEAN)
    for t0, velocity, amplitude in EVENTS:
        onset = np.rint(np.hypot(t0, SURVEY.offset / velocity) / 0.002).astype(int)
        spikes[np.arange(len(spikes)), onset] = amplitude
    causal = signal.sosfilt(signal.butter(2, (12, 40), "band", fs=500, output="sos"), spikes)
    flow, done = design_flow(shots(causal, 0.002), {})
    assert flow.is_spiked
    assert np.argmax(causal[0]) > np.argmax(spikes[0]) + 1
    assert np.abs(done[0].traces.argmax(axis=1) - spikes.argmax(axis=1))[:20].max() <= 1


def test_spiking_on_request_leaves_a_zero_phase_wavelet_in_place():
    flow, done = design_flow(shots(CLEAN), {"deconvolution": {"kind": "spiking"}})
    assert "taken for zero phase" in flow.findings["deconvolution"]
    assert np.abs(done[0].traces.argmax(axis=1) - CLEAN.argmax(axis=1))[:20].max() <= 1


def test_the_band_keeps_the_signal_and_little_noise():
    band, is_needed = find_band(measure_coherence(shots(CLEAN, 0.2), PERIOD), True)
    assert is_needed and misfit(band(shot(CLEAN + 1e-9)).traces, CLEAN) < 0.15
    assert band(shot(0 * CLEAN, 1)).traces.std() < 0.55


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


def test_levelling_evens_events_and_leaves_silence():
    level = levelled((1e-9 + ricker(T - 0.4, 25) + 0.03 * ricker(T - 1.5, 25))[None], 20)[0]
    assert level[750] == pytest.approx(level[200], rel=0.1)
    assert np.abs(level[400:600]).max() < 1e-5
    assert correlation(level[150:250], ricker(T[150:250] - 0.4, 25)) > 0.99
