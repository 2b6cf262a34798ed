"""A wavelet's phase, against filters and earths whose phase is known in closed form."""

import numpy as np
import pytest
from scipy import signal
from support import correlation, misfit, ricker, streamer

from hpcseis import Axis
from hpcseis.processing.shot.inverse_q import PhaseCompensation
from hpcseis.processing.shot.wavelet import Signature, minimum_phase
from hpcseis.processing.statics.station_spectra import StationDeconvolution, StationSpectra
from hpcseis.processing.statics.surface_consistent import SurfaceModel
from hpcseis.signal.shot import ShotGather

TIME = Axis("t", 800, 0.002)
T, FREQUENCY = TIME.values, Signature.frequencies(TIME)


def trace(samples):
    return ShotGather(np.float32([samples]), np.ones(1), TIME)


@pytest.mark.parametrize(("high", "order"), [(30, 2), (45, 4), (40, 6)])
def test_the_minimum_phase_is_that_of_a_butterworth_filter(high, order):
    band = np.geomspace(2, 3 * high, 200)
    response = np.prod(
        [
            signal.freqs(*signal.butter(*design, analog=True), band)[1]
            for design in ((3, 10, "high"), (order, high))
        ],
        axis=0,
    )
    found = minimum_phase(band, band, np.log(np.abs(response)), None)
    is_loud = np.abs(response) > 0.3
    assert np.abs(np.angle(response * np.exp(-1j * found), deg=True))[is_loud].max() < 4


def test_a_given_signature_is_moved_to_its_onset_and_made_symmetric():
    fine = 0.0005 * np.arange(400)
    causal = np.sin(2 * np.pi * 30 * fine) * fine**2 * np.exp(-fine / 0.012)
    signature = Signature.sampled(causal, 0.0005, 0, TIME)
    assert signature.delay == pytest.approx(2 * 0.012, abs=0.003)
    recorded = np.interp(T - 0.6, fine, causal, 0, 0) + 1e-15
    done = signature.zero_phasing()(trace(recorded)).traces[0]
    assert done.argmax() == 300 and misfit(done[250:351], done[350:249:-1]) < 0.01


@pytest.mark.parametrize("q", [30, 100])
def test_the_dispersion_of_a_constant_q_is_undone_at_all_times(q):
    """Kjartansson's (1979) velocity rises as frequency to the power arctan(1 / Q) / pi."""
    f, times = np.fft.rfftfreq(4096, TIME.step) + 1e-9, np.array([[0.3], [0.8], [1.3]])
    size = (f / 25) ** 2 * np.exp(-((f / 25) ** 2) - np.pi * f * times / q)
    slower = (f / 40) ** (-np.arctan(1 / q) / np.pi)
    dispersed, plain = (
        np.fft.irfft(np.sum(size * np.exp(-2j * np.pi * f * times * one), axis=0))[: TIME.n]
        for one in (slower, 1)
    )
    assert misfit(dispersed, plain) > 0.15
    assert misfit(PhaseCompensation(q, 40)(trace(dispersed)).traces[0], plain) < 0.03


def test_receivers_that_ring_causally_are_given_the_others_wavelet():
    survey = streamer(40, 20, 20.0 * np.arange(1, 25), samples=TIME.n, step=TIME.step)
    random, model = np.random.default_rng(0), SurfaceModel.of(survey)
    beds = random.normal(size=(len(survey), TIME.n))
    clean = signal.fftconvolve(beds, ricker(T[:101] - 0.1, 30)[None], "same")
    echo = np.where(np.arange(len(model.receivers)) % 2, 0.6, -0.6)[model.receivers.index, None]
    rung = clean + echo * np.pad(clean, ((0, 0), (8, 0)))[:, :-8]
    shots = [
        ShotGather(rung[rows].astype("f4"), survey.offset[rows], TIME, numbers=rows)
        for rows in survey.shots
    ]
    measuring = StationSpectra(model, 1 / 30, np.zeros(1), np.ones(1))
    measuring = StationSpectra(model, 1 / 30, np.zeros(1), np.ones(1), measuring.usual_of(shots))
    undo = StationDeconvolution(model, 1 / 30, *measuring.split(map(measuring.departures, shots)))
    rows = survey.shots[20]
    assert correlation(rung[rows], clean[rows]) < 0.88
    assert correlation(undo(shots[20]).traces, clean[rows]) > 0.96
