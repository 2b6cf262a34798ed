import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import gradient_rms, misfit, plane_reflection, ricker, streamer

import hpcseis
from hpcseis import Axis, Field, Survey, migrate_time
from hpcseis.migration.kirchhoff.filter_bank import fill_bank, make_bank
from hpcseis.migration.kirchhoff.offsets import classify_offsets

T = Axis("t", 301, 0.004)


def constant(x, t=T, value=2000.0):
    return Field(np.full((x.n, t.n), value), (x, t))


@pytest.mark.parametrize("source", ["point", "line"])
def test_a_flat_reflector_is_the_wavelet_times_its_coefficient(source):
    survey = streamer(161, 25, np.array([0.0, 200, 400]))
    traces = 0.2 * plane_reflection(survey, 2000, 800, 0, 20, source)
    image, gathers = migrate_time(traces, survey, constant(Axis("x", 1, 1, 2000)), source=source)
    assert misfit(image.values[0], 0.2 * ricker(T.values - 0.8, 20)) < 0.06
    assert gathers.values[0, :, 200] == pytest.approx(0.2, rel=0.02)


@pytest.mark.parametrize("source", ["point", "line"])
def test_a_dipping_reflector_keeps_its_place_and_amplitude(source):
    survey = streamer(321, 12.5, np.array([0.0, 300]))
    depth = 700 - 1500 * np.tan(np.radians(25))
    traces = plane_reflection(survey, 2000, depth + 1e-3, 25, 20, source)
    traces[survey.source_x < 100] = 0  # where the plane reaches the surface
    image, _ = migrate_time(traces, survey, constant(Axis("x", 1, 1, 1500)), source=source)
    assert image.values.argmax() == 175
    assert image.values.max() == pytest.approx(1, rel=0.03)


def test_amplitudes_hold_in_a_gradient(line):
    traces, survey = hpcseis.read_traces(line)
    t = Axis("t", 1200, 0.001)
    velocity = Field(gradient_rms(1800, 0.6, t.values)[None], (Axis("x", 1, 1, 1300), t))
    image = migrate_time(traces, survey, velocity)[0].values[0]
    for depth, coefficient in ((350, 0.1), (700, -0.1), (1050, 0.1)):
        sample = round(2000 / 0.6 * np.log1p(0.6 * depth / 1800))
        assert image[sample] == pytest.approx(coefficient, rel=0.08)


def test_a_diffractor_focuses_where_it_is():
    survey = streamer(101, 25, np.arange(0.0, 800, 100))
    times = sum(np.hypot(x - 1400, 600) for x in (survey.source_x, survey.receiver_x)) / 2000
    traces, x = ricker(T.values - times[:, None], 25), Axis("x", 81, 10, 1000)
    focused, blurred = (
        migrate_time(traces, survey, constant(x, value=v), source="line")[0].values
        for v in (2000.0, 2200.0)
    )
    assert np.unravel_index(focused.argmax(), focused.shape) == (40, 150)
    assert np.abs(focused[np.abs(x.values - 1400) > 100]).max() < 0.1 * focused.max()
    assert np.abs(blurred).max() < 0.5 * focused.max()


def test_it_matches_a_plain_sum_in_a_varying_velocity():
    survey, x = streamer(40, 30, np.array([300.0])), Axis("x", 5, 150, 400)
    delays = np.random.default_rng(0).uniform(0.5, 0.9, (len(survey), 1))
    velocity = 1800 + 500 * T.values + 0.2 * x.values[:, None]
    found, _ = migrate_time(
        ricker(T.values - delays, 15), survey, Field(velocity, (x, T)),
        max_angle=90, antialias=0, max_stretch=1e6,
    )  # fmt: skip

    fine = Axis("t", 16384, 0.00025)
    shaping = np.sqrt(-2j * np.pi * np.fft.rfftfreq(fine.n, fine.step))
    shaped = np.fft.irfft(np.fft.rfft(ricker(fine.values - delays, 15)) * shaping)
    expected, half = np.zeros_like(velocity), T.values / 2 + 1e-9
    for trace, *stations in zip(shaped, survey.source_x, survey.receiver_x, strict=True):
        ts, tr = (np.hypot(half, (at - x.values[:, None]) / velocity) for at in stations)
        weight = velocity * half * (ts / tr + tr / ts) * np.sqrt(1 / ts + 1 / tr)
        expected += weight * np.interp(ts + tr, fine.values, trace)
    expected *= 30 * 2 * np.sqrt(2 * np.pi) / velocity[:, 0].mean()
    assert misfit(found.values[:, 75:], expected[:, 75:]) < 0.01


def test_anti_aliasing_clears_the_noise_above_a_coarsely_sampled_reflector():
    survey = streamer(81, 50, np.array([0.0]))
    traces, velocity = (
        plane_reflection(survey, 2000, 900, 0, 30, "point"),
        constant(Axis("x", 9, 7, 2000)),
    )
    clean, aliased = (migrate_time(traces, survey, velocity, antialias=a)[0].values for a in (1, 0))
    assert np.linalg.norm(clean[:, :205]) < 0.15 * np.linalg.norm(aliased[:, :205])
    assert clean[:, 225] == pytest.approx(1, rel=0.1)


def test_the_aperture_ends_at_max_angle():
    survey, x = streamer(1, 0, np.array([0.0])), Axis("x", 101, 10)
    image, _ = migrate_time([ricker(T.values - 1, 20)], survey, constant(x), max_angle=40)
    dip = np.degrees(np.arcsin(x.values / 1000))
    strength = np.abs(image.values).max(axis=1) / np.abs(image.values).max()
    assert strength[dip < 29].min() > 0.7
    assert strength[dip > 44].max() < 0.01


def test_uneven_and_repeated_traces_are_weighted_by_the_line_they_stand_for():
    random = np.random.default_rng(0)
    source_x = np.concatenate(
        [random.uniform(0, 4000, 500), np.repeat(np.arange(1900, 2100, 5), 3)]
    )
    survey = Survey(source_x, source_x + random.uniform(100, 110, len(source_x)), T)
    traces = plane_reflection(survey, 2000, 800, 0, 15, "point")
    image, _ = migrate_time(traces, survey, constant(Axis("x", 9, 100, 1600)), offset_step=50)
    assert image.values[:, 200] == pytest.approx(1, rel=0.05)


def test_a_late_start_and_a_coarser_image_move_nothing():
    survey = streamer(161, 25, np.array([100.0])).timed(Axis("t", 900, 0.001, 0.3))
    traces = plane_reflection(survey, 2000, 800, 0, 20, "point")
    image, _ = migrate_time(traces, survey, constant(Axis("x", 1, 1, 2000), T[50:]))
    assert misfit(image.values[0], ricker(T.values[50:] - 0.8, 20)) < 0.06


def test_each_row_of_the_bank_is_a_sharpened_triangle():
    bank, trace = make_bank(400, 40), ricker(np.arange(400.0) - 200, 0.08).astype(np.float32)
    fill_bank(bank, trace[::-1].copy())  # an earlier trace must leave nothing behind
    fill_bank(bank, trace)
    fine = ricker(np.arange(800) / 2 - 200, 0.08)

    def triangle(width):
        return np.convolve(fine, np.convolve(np.ones(width), np.ones(width)) / width**2, "same")

    for row in np.unique(bank.row_for):
        width = bank.half_widths[row]
        expected = np.pad((4 * triangle(width) - triangle(2 * width)) / 3, bank.margin)
        np.testing.assert_allclose(bank.rows[row], expected, atol=1e-3)


@pytest.mark.long
@given(st.lists(st.tuples(st.integers(0, 5000), st.integers(-3000, 3000)), min_size=1, max_size=60))
def test_any_geometry_is_binned_and_migrated(pairs):
    source_x, offset = np.array(pairs, float).T
    survey = Survey(source_x, source_x + offset, Axis("t", 50, 0.04))
    classes = classify_offsets(survey)
    error = np.abs(classes.axis.values[classes.index] - np.abs(offset))
    assert error.max() <= classes.axis.step / 2 + 1e-6
    assert classes.cell.min() > 0
    traces = np.random.default_rng(0).normal(size=(len(survey), 50))
    velocity = constant(Axis("x", 3, 2000), Axis("t", 43, 0.04))
    whole, first, rest = (
        migrate_time(part, survey, velocity, threads=threads)[0].values
        for part, threads in ((traces, 1), (traces * (traces > 0), 2), (traces * (traces < 0), 3))
    )
    np.testing.assert_allclose(first + rest, whole, atol=1e-4 * np.abs(first).max())
