"""The measure of reflection signal, on gathers whose signal and noise are known."""

import numpy as np
import pytest
from support import hyperbolas, ricker, streamer

from hpcseis.core.geometry.binning import midpoint_bins
from hpcseis.processing.stacking.reflection_spectrum import ReflectionSpectrum
from hpcseis.processing.stacking.reflections import TrialGathers, find_reflections, measure
from hpcseis.signal.filters import bandpass

LINE = streamer(60, 25, 25.0 * np.arange(1, 37), samples=400)
ROWS, GATHER = TrialGathers.choose(LINE, midpoint_bins(LINE))
SURVEY = LINE[ROWS]
PLACES = SURVEY.midpoint[np.unique(GATHER, return_index=True)[1]]
GATHERS = TrialGathers(SURVEY, GATHER, PLACES, np.zeros(len(SURVEY)), None)
T, OFFSET = SURVEY.time.values, SURVEY.offset[:, None]
BEDS = [
    (t, 1800 + 500 * t, amplitude)
    for t, amplitude in np.random.default_rng(0).uniform((0.3, -1), (1.5, 1), (40, 2))
]
CLEAN = hyperbolas(SURVEY, BEDS, 30)


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(0, size, CLEAN.shape)


def found_in(traces):
    return find_reflections(traces.astype(np.float32), GATHERS)


@pytest.fixture(scope="module")
def guide():
    return found_in(CLEAN + noise(0.5))


def test_the_velocity_and_the_period_are_the_reflections_under_loud_ground_roll():
    roll = sum(30 * ricker(T - OFFSET / speed, 8) for speed in (450, 550, 700))
    found = found_in(CLEAN + roll + noise(0.3))
    t = np.array([0.6, 0.9, 1.2])
    assert found.is_found and found.rms(t) == pytest.approx(1800 + 500 * t, rel=0.05)
    assert found.period == pytest.approx(1 / 30, rel=0.3)


@pytest.mark.parametrize("seed", range(4))
def test_noise_has_no_reflections(seed):
    assert not found_in(noise(1, seed)).is_found


def test_the_score_falls_with_noise_and_no_filter_raises_it(guide):
    def measured(traces):
        return measure(traces.astype(np.float32), GATHERS, guide)

    quiet, loud = (measured(CLEAN + noise(size)) for size in (0.5, 4))
    assert loud.signal_band() < 0.6 * quiet.signal_band()
    narrow = measured(bandpass(CLEAN + noise(0.5), 0.004, (22, 25, 32, 35)))
    assert narrow.signal_band() < 1.02 * quiet.signal_band()
    assert narrow.resolved_band() < 0.6 * quiet.resolved_band()


@pytest.mark.long
def test_q_is_drawn_from_the_usual_value_towards_the_true_one():
    f, found = np.fft.rfftfreq(1024, 0.004), []
    for q in (25, 1e6):
        spectra = 0
        for t, speed, amplitude in BEDS:
            time = np.hypot(t, OFFSET / speed)
            spectra += amplitude * np.exp(-np.pi * f * time * (2j + 1 / q)) * np.exp(70 * t / q)
        traces = np.fft.irfft(spectra * f**2 * np.exp(-((f / 35) ** 2)))[:, : len(T)]
        reflections = found_in(traces + noise(0.1 * traces.std()))
        found.append(ReflectionSpectrum.of(reflections, OFFSET[:, 0]).inverse_q())
    assert 1 / 65 < found[0] < 1 / 25 and found[1] < 1 / 130
