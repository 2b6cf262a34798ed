"""Velocity analysis on lines that could lead it astray, and what it then says of itself."""

import re

import numpy as np
import pytest
from support import advice_of, gradient_rms, hyperbolas, ricker, streamer

import hpcseis
from hpcseis.signal.filters import bandpass

SURVEY = streamer(41, 50, 50.0 + 100 * np.arange(1, 17), samples=401)
WATER, ROCK = [(0.4, 1500, 1.0)], [(0.85, 1950, 0.2), (1.1, 2110, 0.2), (1.35, 2260, 0.2)]
CAUSES = {
    "noise": "only_noise",
    "scrambled": "traces_out_of_order",
    "channels swapped": "traces_out_of_order",
    "surface waves": "only_surface_waves",
    "corrected": "no_flat_reflection",
}


def analyse(folder, traces, survey=SURVEY, **keys):
    hpcseis.write_su(folder / "a.su", traces, survey)
    job = {"task": "mva", "data": folder / "a.su", "output": folder / "out", "report": False}
    return hpcseis.run(job | keys, quiet=True)


@pytest.mark.long
@pytest.mark.parametrize("parameter", ["rms", "interval"])
def test_a_hard_sea_floor_a_direct_wave_and_wild_traces_do_not_rule(tmp_path, parameter):
    traces = hyperbolas(SURVEY, WATER + ROCK)
    traces += 5 * ricker(SURVEY.time.values - SURVEY.offset[:, None] / 1500, 25)
    traces[::37] = np.random.default_rng(0).normal(0, 100, traces[::37].shape)
    result = analyse(tmp_path, traces, mva={"parameter": parameter})
    for t, velocity, _ in WATER + ROCK:
        assert result["velocity"].at(1400, t) == pytest.approx(velocity, rel=0.02)
    interval = result["interval_velocity"].values
    assert 1100 < interval.min() < interval.max() < 3600
    classic = result["history/classic"].values
    assert classic[-1] <= classic[0]


@pytest.mark.long
def test_soil_is_found_below_any_usual_bound(tmp_path):
    survey, events = (
        streamer(41, 1, 1.0 * np.arange(1, 33), 401, 0.002),
        [(0.2, 110, 1), (0.5, 150, 1)],
    )
    result = analyse(tmp_path, hyperbolas(survey, events, 50), survey)
    for t, velocity, _ in events:
        assert result["velocity"].at(28, t) == pytest.approx(velocity, rel=0.02)


@pytest.mark.long
def test_white_noise_between_the_events_does_not_hide_the_band(tmp_path):
    traces = hyperbolas(SURVEY, [(0.4, 1800, 1.0), (0.8, 2000, 0.03), (1.2, 2200, 0.03)])
    traces += np.random.default_rng(0).normal(0, 0.15, traces.shape)
    result = analyse(tmp_path, traces)
    centre = re.search(r"centred on (\S+) Hz", (result.folder / "run.log").read_text())[1]
    assert float(centre) == pytest.approx(26, rel=0.1)
    assert result.summary["verdict"]["status"] != "failed"


def test_the_uncertainty_holds_the_error_and_grows_where_nothing_is_seen(line, tmp_path):
    result = analyse(tmp_path, *hpcseis.read_traces(line))
    velocity, uncertainty = result["velocity"], result["uncertainty"]
    error = np.abs(velocity.values - gradient_rms(1800, 0.6, velocity.axes[1].values))
    assert np.mean(error < 2 * uncertainty.values) > 0.9
    assert uncertainty.at(1300, 0.7) < 25 and uncertainty.at(1300, 0) > 75
    verdict = result.summary["verdict"]
    assert verdict["status"] == "good" and not result.summary["warnings"]
    assert verdict["well_determined"][0]["t"] == pytest.approx([0.37, 1.0], abs=0.08)
    log = (result.folder / "run.log").read_text().splitlines()
    assert "verdict: The velocity is well determined" in log[-1 - len(verdict["advice"])]
    panels = result["semblance"]
    peak = panels.values[2, :, round(0.7 / 0.004)].argmax()
    assert panels.axes[1].values[peak] == pytest.approx(gradient_rms(1800, 0.6, 0.7), rel=0.02)


@pytest.mark.long
@pytest.mark.parametrize("kind", CAUSES)
def test_data_with_no_velocity_fail_for_their_own_cause(tmp_path, kind):
    random, traces = np.random.default_rng(0), hyperbolas(SURVEY, ROCK)
    if kind == "noise":
        traces = bandpass(random.normal(size=traces.shape), 0.004, (5, 10, 35, 50))
    elif kind == "surface waves":
        slowness = np.linspace(1 / 1500, 1 / 1100, 5)
        traces = sum(ricker(SURVEY.time.values - p * SURVEY.offset[:, None], 12) for p in slowness)
    elif kind == "scrambled":
        traces = traces[np.concatenate([random.permutation(shot) for shot in SURVEY.shots])]
    elif kind == "channels swapped":
        traces = np.tile(traces[random.permutation(16)], (41, 1))
    else:
        traces = hyperbolas(SURVEY, [(t, 1e9, a) for t, _, a in ROCK])
    summary = analyse(tmp_path, traces, mva={"iterations": 10}).summary
    assert summary["verdict"]["status"] == "failed" and not summary["verdict"]["well_determined"]
    assert summary["verdict"]["advice_codes"][0]["code"] == CAUSES[kind]
    assert any("do not trust" in warning for warning in summary["warnings"])


@pytest.mark.long
def test_a_velocity_that_follows_multiples_is_not_called_good(tmp_path):
    multiples = [(0.8, 1500, -0.7), (1.2, 1500, 0.5)]
    result = analyse(tmp_path, hyperbolas(SURVEY, WATER + multiples), mva={"iterations": 5})
    verdict = result.summary["verdict"]
    assert verdict["status"] == "partial" and "follows_multiples" in advice_of(result)
    assert result["uncertainty"].at(1400, 0.8) > 200


def test_a_start_that_is_stuck_far_off_is_not_called_good(line, tmp_path):
    keys = {"velocity": 1400, "mva": {"scan": False, "objective": "classic", "iterations": 2}}
    result = analyse(tmp_path, *hpcseis.read_traces(line), **keys)
    assert result.summary["verdict"]["status"] == "failed"
    assert "safeguards: false" in (result.folder / "job.yaml").read_text()


@pytest.mark.long
def test_statics_of_long_wavelength_widen_the_uncertainty(tmp_path):
    survey, t = SURVEY, SURVEY.time.values
    delay = sum(0.006 * np.sin(x / 400) for x in (survey.source_x, survey.receiver_x))
    clean = hyperbolas(survey, ROCK)
    result = analyse(tmp_path, [np.interp(t - d, t, c) for d, c in zip(delay, clean, strict=True)])
    x = hpcseis.Axis("x", 30, 50, 700)
    for t0, velocity, _ in ROCK:
        here = x, hpcseis.Axis("t", 1, 1, t0)
        error = np.abs(result["velocity"].resampled(*here).values - velocity)
        assert np.mean(error < 2 * result["uncertainty"].resampled(*here).values) >= 0.9


@pytest.fixture(scope="module")
def noisy(line):
    traces, survey = hpcseis.read_traces(line)
    noise = bandpass(np.random.default_rng(0).normal(size=traces.shape), 0.004, (5, 10, 35, 50))
    traces = traces + noise * traces.std() / noise.std()
    return traces, survey, hpcseis.analyse_velocity(traces, survey, iterations=5)


def test_the_parts_add_up_to_the_uncertainty(noisy):
    result = noisy[2]
    parts = [one for name, one in result.items() if name.startswith("uncertainty_parts/")]
    x, t = (float(axis.values[axis.n // 2]) for axis in parts[0].axes)
    relative = result["uncertainty"].at(x, t) / result["velocity"].at(x, t)
    assert np.linalg.norm([one.at(x, t) for one in parts]) == pytest.approx(relative, rel=0.03)
    assert result["interval_uncertainty"].at(x, t) > 2 * result["uncertainty"].at(x, t)


@pytest.mark.long
def test_halves_of_the_shots_disagree_by_as_much_as_noise_moves_the_velocity(line, noisy):
    clean = hpcseis.analyse_velocity(*hpcseis.read_traces(line), iterations=5)
    of_clean, of_noisy = (
        one["uncertainty_parts/halves"].at(1300, 0.7) for one in (clean, noisy[2])
    )
    here = hpcseis.Axis("x", 20, 50, 800), hpcseis.Axis("t", 10, 0.06, 0.4)
    moved = np.log(
        noisy[2]["velocity"].resampled(*here).values / clean["velocity"].resampled(*here).values
    )
    assert of_noisy > 2 * of_clean and of_noisy / 3 < np.sqrt(np.mean(moved**2)) < 3 * of_noisy


@pytest.mark.long
@pytest.mark.parametrize(("length", "amplitude"), [(-1, 1), (1, 1e-12), (0.25, 1)])
def test_a_mirrored_or_rescaled_line_has_the_same_verdict(noisy, length, amplitude):
    traces, survey, first = noisy
    time = hpcseis.Axis("t", survey.time.n, abs(length) * survey.time.step)
    moved = hpcseis.Survey(length * survey.source_x, length * survey.receiver_x, time)
    second = hpcseis.analyse_velocity(amplitude * traces, moved, iterations=5)
    assert second.summary["verdict"]["status"] == first.summary["verdict"]["status"]
    assert list(advice_of(second)) == list(advice_of(first))
    shares = [np.mean(one["determined"].values == 2) for one in (first, second)]
    assert shares[1] == pytest.approx(shares[0], rel=0.15)


@pytest.mark.long
def test_a_gap_in_the_shooting_is_left_out_of_a_good_verdict(line):
    traces, survey = hpcseis.read_traces(line)
    both = (np.append(x, x + 6000) for x in (survey.source_x, survey.receiver_x))
    result = hpcseis.analyse_velocity(
        np.vstack([traces] * 2), hpcseis.Survey(*both, survey.time), iterations=5
    )
    assert result.summary["verdict"]["status"] == "good"
    assert [result["determined"].at(x, 0.7) for x in (1300, 4300, 7300)] == [2, 0, 2]


@pytest.mark.long
def test_a_survey_that_is_turned_has_the_same_verdict(area):
    traces, survey = hpcseis.read_traces(area)
    turned = hpcseis.Survey(
        -survey.source_x, -survey.receiver_x, survey.time,
        source_y=-survey.source_y, receiver_y=-survey.receiver_y,
    )  # fmt: skip
    first, second = (
        hpcseis.analyse_velocity(traces, one, iterations=2) for one in (survey, turned)
    )
    assert first.summary["verdict"]["status"] == second.summary["verdict"]["status"] != "failed"


@pytest.mark.long
def test_a_strong_reflector_over_flat_ones_is_no_body():
    events = [(0.4, 1800, 0.2), (0.6, 1900, 1.0), (0.75, 1970, 0.2), (0.9, 2050, 0.2)]
    result = hpcseis.analyse_velocity(hyperbolas(SURVEY, events), SURVEY, iterations=5)
    assert "hidden_by_a_body" not in advice_of(result) and result["determined"].at(1400, 0.8)


@pytest.mark.long
def test_a_long_way_to_the_datum_is_in_the_uncertainty(tmp_path):
    """Stations 30 m under the datum, in rock of 2000 m/s, which statics fill in above them."""
    buried = hpcseis.Survey(SURVEY.source_x, SURVEY.receiver_x, SURVEY.time, 30, 30)
    hpcseis.write_su(
        tmp_path / "a.su", hyperbolas(SURVEY, [(t, 2000, 1) for t in (0.4, 0.6, 0.8)]), buried
    )
    flow = [{"statics": {"velocity": 2000, "datum": "flat"}}]
    job = {"task": "process", "data": {"file": tmp_path / "a.su", "datum": 0}, "report": False}
    moved = hpcseis.run(job | {"output": tmp_path / "p", "process": {"flow": flow}}, quiet=True)
    assert moved.summary["datum_shift"] == pytest.approx(0.03)
    job |= {"task": "mva", "data": tmp_path / "p/data.su", "output": tmp_path / "mva"}
    result = hpcseis.run(job, quiet=True)
    error = 2000 - result["velocity"].at(1400, 0.63)
    assert 30 < error < 2 * result["uncertainty"].at(1400, 0.63)
    assert error < 2 * 2000 * result["uncertainty_parts/datum"].at(1400, 0.63)
