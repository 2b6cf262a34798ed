from dataclasses import replace

import numpy as np
import pytest
from hammer import TIME, over_rock, pulses, records, spread
from support import advice_of

import hpcseis
from hpcseis import Axis
from hpcseis.api.inputs import array_data
from hpcseis.estimation.refraction.picking import Picker
from hpcseis.job.data.section import ConditioningSettings
from hpcseis.picking.breaks.shots import FirstSwing, Shot, first_swing, pick_shot, toe_times
from hpcseis.picking.breaks.swings import PERIOD
from hpcseis.picking.breaks.tracking import tracked

SWING = FirstSwing(1 / 80, 1)


def shot_of(survey, traces):
    return Shot(traces, np.c_[survey.offset, np.zeros((len(survey), 2))], survey.time)


def picks_of(survey, traces, **keys):
    return hpcseis.invert_first_breaks(traces, survey, iterations=4, layers=1, **keys)


@pytest.mark.parametrize(
    "time", [TIME, Axis("t", 440, 0.00025), Axis("t", 9000, 2e-5, -0.003), Axis("t", 150, 0.001)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_every_onset_is_found_at_any_sampling_and_with_no_pre_trigger(time, sign):
    survey = spread([36], time=time)
    shot = shot_of(survey, sign * records(survey, over_rock(survey)))
    swing = first_swing([shot], 1 / 30)
    assert swing.polarity == sign and swing.period == pytest.approx(1 / 80, rel=0.15)
    assert np.abs(pick_shot(shot, swing).time - over_rock(survey)).max() < 0.001


def test_a_weak_first_motion_gives_the_polarity_and_is_followed_into_the_noise():
    survey = spread([0])
    t = 80 * np.maximum(survey.time.values - over_rock(survey)[:, None], 0)
    traces = t**1.5 * np.sin(2 * np.pi * t) * np.exp(-1.5 * t)
    traces /= traces.max() * np.maximum(survey.offset[:, None], 8) / 8
    shot = shot_of(survey, traces + 0.012 * np.random.default_rng(0).standard_normal(traces.shape))
    swing = first_swing([shot], 1 / 80)
    late = pick_shot(shot, swing).time - over_rock(survey)
    assert swing.polarity == 1 and np.mean(np.abs(late - 0.001) < 0.0015) > 0.95


def test_reversed_geophones_and_an_opposite_blow_are_picked_like_the_rest():
    survey = spread([36])
    traces = records(survey, over_rock(survey))
    traces[[5, 30]] *= -1
    for blow in (traces, -traces):
        assert np.abs(pick_shot(shot_of(survey, blow), SWING).time - over_rock(survey)).max() < 1e-3


@pytest.mark.parametrize(("soil", "size"), [(150, 0.5), (220, 1), (340, 0)])
def test_the_air_wave_is_passed_over_and_soil_as_fast_as_air_is_not(soil, size):
    survey = spread([0], interval=1.0)
    times = over_rock(survey, soil, depth=lambda x: 2 + 0 * x)
    air = size * pulses(survey, survey.offset / 343, 350, 0.8)
    found = pick_shot(shot_of(survey, records(survey, times, 0.003) + air), SWING)
    assert np.abs(found.time - times)[1:].max() < (0.0012 if size < 1 else 0.003)


def test_a_guide_chooses_between_two_arrivals():
    survey = spread([0])
    times = over_rock(survey)
    shot = shot_of(survey, records(survey, times) + 0.2 * pulses(survey, 0.6 * times, decay=3))
    far = survey.offset > 50
    assert np.abs(pick_shot(shot, SWING).time - 0.6 * times)[far].max() < 0.001
    assert np.abs(pick_shot(shot, SWING, times).time - times)[far].max() < 0.001


@pytest.mark.parametrize("seed", range(5))
def test_the_tracked_path_is_the_best_of_all_on_a_tree(seed):
    scores = np.random.default_rng(seed).normal(0, 1, (4, 12))
    places = np.array([[10.0, 0, 0], [20, 0, 0], [10, 12, 0], [30, 0, 0]])
    distance, expected = np.linalg.norm(places, axis=1), np.array([3.0, 5, 4, 8])
    paths = np.indices((12,) * 4).reshape(4, -1)
    total = np.take_along_axis(scores, paths, axis=1).sum(axis=0)
    for child, parent in ((1, 0), (2, 0), (3, 1)):
        off = np.abs(paths[child] - paths[parent] - expected[child] + expected[parent])
        total -= 6 / PERIOD * off * (1 + 0.3 * distance[parent] / distance[child])
    np.testing.assert_array_equal(tracked(scores, places, 0.0, expected), paths[:, total.argmax()])


def test_the_delay_of_a_slow_onset_is_measured():
    survey = spread([36])
    t = 80 * np.maximum(survey.time.values - over_rock(survey)[:, None], 0)
    shot = shot_of(survey, t**2 * np.sin(2 * np.pi * t) * np.exp(-3 * t))
    visible, delay = toe_times([shot], SWING)
    late = np.median(pick_shot(shot, SWING).time - over_rock(survey))
    assert late > 0.0006 and late + visible - delay == pytest.approx(0, abs=0.0003)


@pytest.fixture(scope="module")
def line():
    survey = spread(range(0, 97, 16))
    times = over_rock(survey, depth=lambda x: 3 + np.sin(x / 12))
    traces = records(survey, times).astype(np.float32)
    return survey, times, traces, picks_of(survey, traces)


@pytest.mark.parametrize(
    ("factor", "keys"), [(1e-7, {}), (-37.0, {}), (1, {"bandpass": [0, 0, 90, 120]})]
)
def test_neither_the_scale_nor_a_low_pass_changes_the_model(line, factor, keys):
    survey, _, traces, plain = line
    found = picks_of(survey, factor * traces, **keys)
    np.testing.assert_allclose(found["velocity"].values, plain["velocity"].values, rtol=1e-6)


@pytest.mark.parametrize("delay", [0.03, -0.006, 0.003])
def test_a_false_trigger_is_corrected_and_the_ground_s_own_delays_are_not(line, delay):
    survey, times, _, plain = line
    late = delay * (survey.source_x == 32)
    found = picks_of(survey, records(survey, times, late=late))
    assert not plain["trigger_delay"].values.any()
    np.testing.assert_allclose(found["trigger_delay"].values, late, atol=0.0004)
    assert np.mean(np.abs(found["first_breaks"].values - times) < 0.001) > 0.97


def test_a_false_trigger_is_corrected_on_the_usual_spread_of_five_shots():
    survey = spread([-20, 0, 24, 48, 68], 24)
    late = 0.006 * (survey.source_x == 24)
    found = picks_of(survey, records(survey, over_rock(survey), late=late))
    np.testing.assert_allclose(found["trigger_delay"].values, late, atol=0.0007)


def test_picks_that_begin_at_time_zero_overrule_a_mark_of_a_centred_wavelet(line):
    survey, _, traces, plain = line
    found = picks_of(replace(survey, headers={"corr": 2}), traces)
    np.testing.assert_array_equal(found["first_breaks"].values, plain["first_breaks"].values)


def test_false_triggers_may_be_left_alone(line):
    survey, times, *_ = line
    is_late = survey.source_x == 32
    found = picks_of(survey, records(survey, times, late=0.03 * is_late), triggers=False)
    assert not found["trigger_delay"].values.any()
    assert np.isnan(found["first_breaks"].values[is_late]).all()


def test_a_wavelet_is_centred_only_if_the_job_or_the_headers_say_so(line):
    survey, times = line[0].timed(Axis("t", 560, 0.00025, -0.03)), line[1]
    square = (np.pi * 60 * (survey.time.values - times[:, None])) ** 2
    noise = 0.002 * np.random.default_rng(0).standard_normal(square.shape)
    traces = (1 - 2 * square) * np.exp(-square) + noise
    for found in (
        picks_of(survey, traces, centred=True),
        picks_of(replace(survey, headers={"corr": 2}), traces),
    ):
        assert np.nanmax(np.abs(found["first_breaks"].values - times)) < 0.001
    untold = picks_of(survey, traces)
    assert np.nanmedian(untold["first_breaks"].values - times) < -0.008
    assert "before_time_zero" in advice_of(untold)
    assert untold.summary["verdict"]["status"] != "good"


def test_a_centred_wavelet_that_the_record_s_start_cuts_off_is_known_by_its_later_picks(line):
    survey = line[0].timed(Axis("t", 440, 0.00025))
    times = np.abs(survey.offset) / 1500
    square = (np.pi * 60 * (survey.time.values - times[:, None])) ** 2
    noise = 0.002 * np.random.default_rng(0).standard_normal(square.shape)
    traces = (1 - 2 * square) * np.exp(-square) + noise
    marked = picks_of(replace(survey, headers={"corr": 2}), traces)
    assert np.nanmedian(np.abs(marked["first_breaks"].values - times)) < 0.001
    assert "before_time_zero" in advice_of(picks_of(survey, traces))
    for own, samples, is_early in ((survey, traces, True), (line[0], line[2], False)):
        data = array_data(samples, own, ConditioningSettings(), "point")
        assert Picker.of(data).precedes_time_zero() == is_early


def test_stale_positions_fail_for_their_geometry(line):
    survey, _, traces, plain = line
    found = picks_of(replace(survey, source_x=survey.source_x - 100), traces)
    assert found.summary["verdict"]["status"] == "failed" and "wrong_geometry" in advice_of(found)
    assert "wrong_geometry" not in advice_of(plain)


def test_one_misplaced_shot_is_left_out(line):
    survey, times, traces, _ = line
    is_wrong = survey.source_x == 48
    found = picks_of(replace(survey, source_x=survey.source_x - 43 * is_wrong), traces)
    picked = found["first_breaks"].values
    assert np.isnan(picked[is_wrong]).all() and advice_of(found)["wrong_geometry"]["count"] == 1
    assert np.abs(picked - times)[~is_wrong].max() < 0.001
