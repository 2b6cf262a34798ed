"""Each remedy that a verdict offers, on a line where it is offered, and then followed."""

import numpy as np
import pytest
from support import advice_of, gradient_rms, hyperbolas, raw_job, streamer

import hpcseis
from hpcseis.estimation.verdict.record import Verdict
from hpcseis.estimation.verdict.regions import grades_of

pytestmark = pytest.mark.long

SURVEY = streamer(41, 50, 50.0 + 100 * np.arange(1, 17), samples=401)
ROCK = [(0.4, 1700, 1), (0.6, 1900, 1), (0.8, 2070, 1), (1.0, 2150, 1), (1.2, 2170, 1)]


def worst_error(result, events):
    return max(abs(result["velocity"].at(1400, t) / velocity - 1) for t, velocity, _ in events)


def well_determined(result):
    return np.mean(result["determined"].values == 2)


@pytest.mark.parametrize(
    ("code", "keys"),
    [
        (
            "use_the_scan",
            {"velocity": 1300, "scan": False, "objective": "classic", "iterations": 5},
        ),
        ("widen_the_bounds", {"bounds": [1400, 1950]}),
        ("more_knots", {"knots": {"t": 2}}),
    ],
)
def test_a_search_that_the_job_holds_back_is_freed(code, keys):
    traces = hyperbolas(SURVEY, ROCK)
    held, free = (hpcseis.analyse_velocity(traces, SURVEY, **one) for one in (keys, {}))
    assert code in advice_of(held) and code not in advice_of(free)
    assert worst_error(free, ROCK) < worst_error(held, ROCK) / 2
    assert well_determined(free) > well_determined(held)


def test_more_iterations_finish_a_search_that_was_cut_short():
    """The scan looks at a few places, and misses how the velocity changes between them."""
    faster = 1 + 0.05 * np.sin(SURVEY.midpoint[:, None] / 260)
    traces = hyperbolas(SURVEY, [(t, faster * velocity, a) for t, velocity, a in ROCK])
    short, long = (
        hpcseis.analyse_velocity(traces, SURVEY, knots={"x": 10}, smoothness=0.01, **one)
        for one in ({"iterations": 0}, {})
    )
    assert "more_iterations" in advice_of(short) and "more_iterations" not in advice_of(long)
    there = [(t, (1 + 0.05 * np.sin(1400 / 260)) * velocity, a) for t, velocity, a in ROCK]
    assert worst_error(long, there) < worst_error(short, there) / 2


def test_picks_hold_the_velocity_under_a_body_and_are_not_asked_for_twice():
    """Under a strong top there are only noise, and the model goes on far too slow."""
    top = [(0.35, 1750, 0.15), (0.6, 1900, 1.0)]
    noise = np.random.default_rng(0).normal(0, 0.05, (len(SURVEY), SURVEY.time.n))
    traces, truth = hyperbolas(SURVEY, top) + noise, [(0.8, 2600, 0), (1.1, 2750, 0)]
    first = hpcseis.analyse_velocity(traces, SURVEY, iterations=5)
    verdict = Verdict.of_summary(first.summary["verdict"])
    assert verdict.status == "partial" and "give_picks" in advice_of(verdict)
    assert advice_of(verdict)["hidden_by_a_body"]["time"] == pytest.approx(0.6, abs=0.02)
    assert not grades_of(verdict, first["velocity"].axes).values[:, round(0.66 / 0.004) :].any()
    for t, velocity, _ in truth:
        assert velocity - first["velocity"].at(1400, t) < 2 * first["uncertainty"].at(1400, t)
    picks = [[1400, t, velocity] for t, velocity, _ in truth]
    second = hpcseis.analyse_velocity(traces, SURVEY, iterations=5, picks=picks)
    assert worst_error(second, truth) < 0.01 < 0.1 < worst_error(first, truth)
    assert second["uncertainty"].at(1400, 0.8) < first["uncertainty"].at(1400, 0.8) / 2
    assert "give_picks" not in advice_of(second)


def mva(data, output):
    job = {
        "task": "mva",
        "data": data,
        "output": output,
        "report": False,
        "mva": {"iterations": 10},
    }
    return hpcseis.run(job, quiet=True)


def processed(data, output):
    hpcseis.run({"task": "process", "data": data, "output": output, "report": False}, quiet=True)
    return output / "data.su"


def test_processing_helps_raw_shots(tmp_path):
    shots = hpcseis.run(raw_job(tmp_path / "line", statics=0.011), quiet=True).folder / "data.su"
    raw, clean = (
        mva(shots, tmp_path / "raw"),
        mva(processed(shots, tmp_path / "p"), tmp_path / "clean"),
    )
    assert "process_first" in advice_of(raw) and "process_first" not in advice_of(clean)
    events = [(t, gradient_rms(1800, 0.6, t), 0) for t in (0.37, 0.7, 1.0)]
    assert worst_error(clean, events) < worst_error(raw, events)
    assert well_determined(clean) > 1.5 * well_determined(raw)


def test_a_start_that_the_scan_replaces_is_spoken_of():
    result = hpcseis.analyse_velocity(hyperbolas(SURVEY, ROCK), SURVEY, 1400, iterations=0)
    assert "start_replaced" in advice_of(result)


def test_the_strongest_event_is_not_passed_over_in_silence():
    """Many slow events outweigh it in the balanced gathers, and the model follows them."""
    echoes = [(t, 1350 + 300 * (k % 2), 0.1) for k, t in enumerate(np.arange(0.7, 1.3, 0.06))]
    traces = hyperbolas(SURVEY, [(0.35, 1750, 0.15), (0.6, 1900, 1.0), *echoes])
    result = hpcseis.analyse_velocity(traces, SURVEY, iterations=5)
    assert abs(result["velocity"].at(1400, 0.6) - 1900) < 2 * result["uncertainty"].at(1400, 0.6)


def test_a_pick_that_the_gathers_contradict_is_named_and_not_believed():
    traces = hyperbolas(SURVEY, ROCK)
    wrong, right = (
        hpcseis.analyse_velocity(traces, SURVEY, picks=[[1400, 1.2, v]]) for v in (2360, 2170)
    )
    assert "picks_disagree" in advice_of(wrong) and "picks_disagree" not in advice_of(right)
    assert wrong["velocity"].at(1400, 1.2) - 2170 < 3 * wrong["uncertainty"].at(1400, 1.2)
    assert wrong["determined"].at(1400, 1.2) < right["determined"].at(1400, 1.2) == 2


@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_failure_that_the_bounds_cause_is_not_blamed_on_the_shots(noise):
    traces = hyperbolas(SURVEY, [(0.3, 1600, 1.5), *ROCK[1:]])
    traces += np.random.default_rng(0).normal(0, noise, traces.shape)
    codes = advice_of(hpcseis.analyse_velocity(traces, SURVEY, bounds=[3000, 5000], iterations=2))
    assert "widen_the_bounds" in codes and not {"only_noise", "only_surface_waves"} & set(codes)
