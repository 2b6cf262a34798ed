import numpy as np
import pytest
from scipy.special import hankel2
from support import misfit

import hpcseis
from hpcseis import Axis, Field
from hpcseis.rays.eikonal import first_arrivals
from hpcseis.rays.linear import linear_arrival
from hpcseis.rays.medium import Medium, detail_length
from hpcseis.rays.strongest import strongest_arrivals

X, Z = Axis("x", 301, 20), Axis("z", 151, 20)
ACROSS, DOWN = np.meshgrid(X.values, Z.values, indexing="ij")
SLOW_LENS = Field(2000 - 500 * np.exp(-((ACROSS - 3000) ** 2 + (DOWN - 800) ** 2) / 450**2), (X, Z))


def arrivals(method, velocity, source, x, z):
    medium = Medium(velocity, 120)
    if method == "rays":
        return strongest_arrivals(medium, source, x, z)
    return first_arrivals(medium, source, x.values[:, None], z.values)


@pytest.mark.parametrize("method", ["eikonal", "rays"])
@pytest.mark.parametrize("source", [(3000.0, 0.0), (2011.0, 137.0)])
def test_tables_match_the_exact_rays_of_a_gradient(method, source):
    x, z = Axis("x", 101, 50, 500), Axis("z", 31, 80, 10)
    found = arrivals(method, Field(1600 + 0.6 * DOWN, (X, Z)), source, x, z)
    exact = linear_arrival(1600, 0.6, *source, x.values[:, None], z.values)
    assert np.abs(found.time - exact.time).max() < 0.5e-3
    for name in ("spread", "out_of_plane"):
        np.testing.assert_allclose(getattr(found, name), getattr(exact, name), rtol=0.02)
    for name in ("slowness_x", "slowness_z", "takeoff_x", "takeoff_z"):
        np.testing.assert_allclose(getattr(found, name), getattr(exact, name), atol=0.03 / 1600)


def test_both_methods_see_a_lens_focus():
    x, z = Axis("x", 41, 20, 2600), Axis("z", 11, 100, 100)
    first, strongest = (arrivals(m, SLOW_LENS, (3000.0, 0.0), x, z) for m in ("eikonal", "rays"))
    assert np.abs(first.time - strongest.time).max() < 0.5e-3
    np.testing.assert_allclose(first.spread, strongest.spread, rtol=0.1)
    assert strongest.spread[20, -1] < 0.6 * strongest.time[20, -1] and not strongest.caustics.any()


def test_behind_a_strong_lens_the_strongest_arrival_is_a_later_one():
    lens = Field(2000 - 900 * np.exp(-((ACROSS - 3000) ** 2 + (DOWN - 700) ** 2) / 450**2), (X, Z))
    x, z = Axis("x", 81, 20, 2200), Axis("z", 30, 100, 50)
    first, strongest = (arrivals(m, lens, (3000.0, 0.0), x, z) for m in ("eikonal", "rays"))
    delay, folded = strongest.time - first.time, strongest.caustics == 1
    assert delay.min() > -2e-3 and folded.sum() > 20 and np.median(delay[folded]) > 0.01


def test_beams_sum_to_the_hankel_function():
    x, z = np.array([3000, 4200, 900, 3500]), np.array([2500, 1700, 1000, 100])
    beams = hpcseis.GaussianBeams(Field(0 * DOWN + 2000, (X, Z)), (3000, 1000), 20)
    exact = -0.25j * hankel2(0, 2 * np.pi * 20 / 2000 * np.hypot(x - 3000, z - 1000))
    np.testing.assert_allclose(beams.green(x, z), exact, rtol=0.02)


def test_a_beam_widens_as_gaussian_optics_says():
    beams = hpcseis.GaussianBeams(Field(0 * DOWN + 2000, (X, Z)), (3000, 0), 20)
    widening = np.hypot(1, 2000 * 100 / (np.pi * 200**2))
    found = np.abs(beams.beam(0, 200, [3000, 3000 + 200 * widening], 2000))
    np.testing.assert_allclose(found, np.array([1, 1 / np.e]) / np.sqrt(widening), rtol=1e-3)


def test_the_beam_sum_follows_finite_differences_through_a_caustic():
    x = np.append(np.full(20, 3000.0), np.linspace(2600, 3400, 21))
    z = np.append(np.linspace(1000, 2900, 20), np.full(21, 2800.0))
    time, wavelet, frequency = Axis("t", 500, 0.004), hpcseis.Ricker(10), np.array([15.0])
    traces = hpcseis.WaveOperator(SLOW_LENS, hpcseis.Survey(3000, x, time, 0, z), wavelet).forward()
    spectrum = traces @ np.exp(-2j * np.pi * frequency * time.values) * time.step
    found = hpcseis.GaussianBeams(SLOW_LENS, (3000, 0), 15).green(x, z)
    assert misfit(found, spectrum / wavelet.spectrum(frequency)) < 0.15


def test_tables_resolve_the_wavelength_only_in_a_rough_velocity():
    axes = Axis("x", 200, 2), Axis("z", 200, 2)
    smooth = np.tile(1500 + axes[1].values, (200, 1))
    assert detail_length(Field(smooth, axes), 20, 100) == 100
    assert detail_length(Field(smooth + 500 * (axes[1].values > 200), axes), 20, 100) == 20
