"""Flows of a job's own, steps that test themselves, and steps that do no harm."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from support import correlation, hyperbolas, launch, misfit, ricker, streamer, write_job

import hpcseis
from hpcseis import InputError
from hpcseis.signal.filters import bandpass
from hpcseis.tasks.catalogue import load_job

SURVEY = streamer(40, 25, 25.0 * np.arange(1, 37), samples=350)
T, OFFSET = SURVEY.time.values, SURVEY.offset[:, None]
BEDS = [(0.45, 1950, 1), (0.62, 2050, -0.7), (0.85, 2200, 0.8), (1.1, 2400, 0.9)]
NOISE = np.random.default_rng(0).normal(size=(len(SURVEY), len(T)))


def job_for(folder, traces, survey=SURVEY, **process):
    folder.mkdir(exist_ok=True)
    hpcseis.write_su(folder / "line.su", traces, survey)
    job = {"task": "process", "data": folder / "line.su", "output": folder / "out"}
    return job | {"process": process, "report": False}


def processed(folder, traces, survey=SURVEY, **process):
    result = hpcseis.run(job_for(folder, traces, survey, **process), quiet=True)
    return hpcseis.read_traces(result.folder / "data.su")[0], result


def causal_line(sign=1):
    """A head wave and the beds, from a causal source whose onsets are at their times."""
    fine = np.zeros((len(SURVEY), 4 * len(T)))
    arrivals = [(np.hypot(t, SURVEY.offset / v), a) for t, v, a in BEDS]
    for time, amplitude in [(0.02 + SURVEY.offset / 1900, 5), *arrivals]:
        fine[np.arange(len(fine)), np.rint(time / 0.001).astype(int)] += sign * amplitude
    for design in ((3, 9, "high"), (5, 42, "low")):
        fine = signal.sosfilt(signal.butter(*design, fs=1000, output="sos"), fine)
    return fine[:, ::4] + 0.001 * NOISE


def test_reflections_are_sought_anew_once_a_step_removes_what_was_taken_for_them(tmp_path):
    echoes = [(t, 1450, (-1) ** n) for n, t in enumerate(np.arange(0.3, 1.3, 0.11))]
    slow = bandpass(hyperbolas(SURVEY, echoes), 0.004, [3, 6, 12, 16])
    traces = 30 * slow + hyperbolas(SURVEY, BEDS) + NOISE
    summary = processed(tmp_path, traces, flow=[{"bandpass": [17, 22, 50, 60]}])[1].summary
    assert summary["no_reflections"] is None


@pytest.mark.long
def test_steps_run_in_the_order_written_and_may_come_twice(tmp_path):
    traces, wide, narrow = hyperbolas(SURVEY, BEDS) + 0.1 * NOISE, [4, 8, 60, 80], [8, 12, 40, 50]
    spiking = {"deconvolution": {"kind": "spiking", "phase": "zero"}}
    flow = [{"bandpass": wide}, spiking, {"bandpass": narrow}]
    together, result = processed(tmp_path / "all", traces, flow=flow)
    assert list(result.summary["steps"]) == ["water", "bandpass", "deconvolution", "bandpass_2"]
    assert load_job(result.folder / "job.yaml").process.model_dump()["flow"][1] == spiking
    first_two = processed(tmp_path / "two", traces, flow=flow[:2])[0]
    assert misfit(together, bandpass(first_two, 0.004, narrow)) < 0.01
    assert misfit(processed(tmp_path / "back", traces, flow=flow[::-1])[0], together) > 0.1


@pytest.mark.parametrize(
    ("process", "message"),
    [
        ({"flow": ["edit", "deghost"]}, r"step 2 \(deghost\): it is for a line at sea"),
        ({"flow": ["signature"]}, r"step 1 \(signature\): .* give it a `file`"),
        (
            {"flow": [{"bandpass": [5, 8, 12, 15]}, "gain", {"bandpass": [20, 25, 50, 60]}]},
            r"step 3 \(bandpass\): it passes none",
        ),
        ({"flow": ["mute", {"hum": 400}]}, r"step 2 \(hum\): .* the data end at 125 Hz"),
        ({"flow": "edit"}, "give a list of steps"),
        ({"flow": ["deconvolution", {"signature": "a.txt"}]}, "cannot come after deconvolution"),
        ({"flow": [{"python": {"function": len, "acts_on": "line"}}]}, "cannot be called as"),
        ({"flow": [lambda traces, survey: traces[9999]]}, r"IndexError.* in line \d+"),
        ({"flow": ["bandpas"]}, "Did you mean 'bandpass'"),
        ({"flow": [{"mute": True, "gain": True}]}, "each item is one step"),
        ({"flow": ["mute"], "gain": True}, "`gain` would not be used"),
        ({"flow": [{"python": "missing.py:f"}]}, r"step 1 \(python\): .*missing.py"),
        ({"flow": [lambda traces, survey: traces[1:]]}, "must return an array of the shape"),
        ({"flow": [lambda traces, survey: traces * np.nan]}, "not real and finite"),
        ({"flow": [lambda traces: traces]}, r"called as function\(traces, survey\)"),
    ],
)
def test_a_flow_that_cannot_work_is_refused_before_any_work(line, tmp_path, process, message):
    job = {"task": "process", "data": line, "output": tmp_path / "out", "process": process}
    with pytest.raises(InputError, match=message):
        hpcseis.run(job, quiet=True)
    assert not (tmp_path / "out/data.su").exists() and not list(tmp_path.glob("out/.*"))


@pytest.mark.parametrize(
    ("acts_on", "group"),
    [("shot", SURVEY.source_x), ("midpoint", SURVEY.midpoint), ("line", 0 * SURVEY.offset)],
)
def test_a_function_gets_whole_gathers_in_the_unit_of_the_input(tmp_path, acts_on, group):
    def demeaned(traces, survey, share):
        return traces - share * traces.mean(axis=0) + survey.offset[:, None]

    traces = 1e4 * (hyperbolas(SURVEY, BEDS) + 0.1 * NOISE)
    step = {"function": demeaned, "acts_on": acts_on, "arguments": {"share": 0.5}}
    expected = traces + OFFSET
    for one in np.unique(group):
        expected[group == one] -= 0.5 * traces[group == one].mean(axis=0)
    assert misfit(processed(tmp_path, traces, flow=[{"python": step}])[0], expected) < 1e-5


@pytest.mark.long
def test_an_optional_function_is_kept_only_if_it_measures_better(tmp_path):
    def scrambled(traces, survey):
        return traces * np.random.default_rng(round(survey.source_x[0])).choice([-1, 1], (36, 1))

    def despiked(traces, survey):
        return np.where(np.abs(traces) > 5, 0, traces)

    traces = hyperbolas(SURVEY, BEDS) + 0.1 * NOISE + 30 * np.sign(NOISE) * (np.abs(NOISE) > 2.2)
    flow = [{"python": {"function": one, "optional": True}} for one in (despiked, scrambled)]
    job = job_for(tmp_path, traces, flow=flow) | {"report": True}
    steps = hpcseis.run(job, quiet=True).summary["steps"]
    assert steps["python"]["applied"] and steps["python"]["after"] > 1.3 * steps["python"]["before"]
    assert [one["kept"] for one in steps["python_2"]["tried"]] == [True, False]
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;locals&gt;.scrambled" in page and "<locals>" not in page


def test_a_job_file_gives_a_function_numbers_and_switches(tmp_path):
    (tmp_path / "beside.py").write_text("ONE = 1\n")
    (tmp_path / "own.py").write_text(
        "from beside import ONE\n"
        "def scaled(traces, survey, by, flip, rows):\n"
        "    traces[rows] *= -by if flip else by * ONE\n"
        "    return traces\n"
    )
    step = {"function": "own.py:scaled", "arguments": {"by": 3, "flip": False, "rows": [0, 2]}}
    path = write_job(tmp_path / "job.yaml", job_for(tmp_path, NOISE, flow=[{"python": step}]))
    done = hpcseis.read_traces(hpcseis.run(path, quiet=True).folder / "data.su")[0]
    np.testing.assert_allclose(done[:3] / NOISE[:3] / [[3], [1], [3]], 1, rtol=1e-5)


def test_a_key_beside_a_flow_switches_its_step_off_or_gives_it_settings():
    def written(**process):
        job = load_job({"task": "process", "data": "a", "output": "b", "process": process})
        return [entry.settings.written for entry in job.process.entries()]

    assert written(flow=[{"hum": 50}, "hum"], hum=False) == [False, False]
    assert written(flow=[{"hum": 50}, {"hum": "auto"}], hum=60) == [
        {"frequencies": (50,)},
        {"frequencies": (60,), "optional": True},
    ]


def test_optional_settings_that_do_harm_are_dropped(tmp_path):
    traces = hyperbolas(SURVEY, BEDS) + 0.1 * NOISE
    done = processed(tmp_path, traces, flow=[{"attenuation": {"q": 10, "optional": True}}])[0]
    assert misfit(done, traces) < 1e-6


def test_the_trials_keep_clear_of_silent_shots(tmp_path):
    traces = (hyperbolas(SURVEY, BEDS) + 0.1 * NOISE) * (SURVEY.source_x < 450)[:, None]
    assert processed(tmp_path, traces, flow=["mute"])[1].summary["no_reflections"] is None


def test_waveforms_keep_their_first_arrivals_in_any_order_of_steps(tmp_path):
    first = 8 * ricker(T - 0.03 - OFFSET / 1900, 25)
    traces = hyperbolas(SURVEY, BEDS) + first + 0.02 * NOISE
    fan = {"surface_waves": {"velocities": [100, 2500]}}
    result = processed(tmp_path, traces, flow=[fan, "mute"], waveforms=True)[1]
    kept = hpcseis.read_traces(result.folder / "waveforms.su")[0]
    assert np.vdot(kept, first) / np.vdot(first, first) > 0.95


@pytest.mark.long
def test_a_function_in_a_file_runs_on_ranks(tmp_path):
    (tmp_path / "own.py").write_text("def doubled(traces, survey):\n    return 2 * traces\n")
    flow = [
        {"python": {"function": "own.py:doubled", "acts_on": on}} for on in ("shot", "midpoint")
    ]
    traces = hyperbolas(SURVEY, BEDS) + 0.1 * NOISE
    path = write_job(tmp_path / "job.yaml", job_for(tmp_path, traces, flow=flow))
    done = launch(2, "-m", "hpcseis", "run", path)
    assert done.returncode == 0, done.stderr
    assert misfit(hpcseis.read_traces(tmp_path / "out/data.su")[0], 4 * traces) < 1e-6


@pytest.mark.parametrize("sign", [1, pytest.param(-1, marks=pytest.mark.long)])
def test_a_field_source_on_land_comes_out_zero_phase_at_its_onset(tmp_path, sign):
    traces = causal_line(sign)
    done, result = processed(tmp_path, traces, attenuation=False)
    near = (SURVEY.offset < 500) & (SURVEY.offset > 100)
    for time, speed, amplitude in BEDS:
        onsets = np.hypot(time, SURVEY.offset[near] / speed)
        lags = np.arange(-0.04, 0.04, 0.001)
        before, after = (
            np.mean(
                [np.interp(t + lags, T, one) for t, one in zip(onsets, shots[near], strict=True)], 0
            )
            for shots in (traces, done)
        )
        assert lags[np.abs(signal.hilbert(before)).argmax()] > 0.012
        assert abs(lags[np.argmax(amplitude * after)]) < 0.0045
    assert result.summary["spiked"]


@pytest.mark.long
def test_correlated_sweeps_are_not_taken_for_causal(tmp_path):
    job = job_for(tmp_path, causal_line())
    job["data"] = {"file": job["data"], "correlated": True}
    steps = hpcseis.run(job, quiet=True).summary["steps"]
    assert "taken for zero phase" in steps["deconvolution"]["finding"]


def test_a_given_signature_is_made_zero_phase(tmp_path):
    wavelet = np.imag(signal.hilbert(ricker(T[:60] - 0.04, 25)))
    np.savetxt(tmp_path / "source.txt", np.c_[T[:60], wavelet])
    clean = hyperbolas(SURVEY, BEDS)
    late = np.imag(signal.hilbert(np.roll(clean, 10, axis=1)))
    done = processed(tmp_path, late, flow=[{"signature": str(tmp_path / "source.txt")}])[0]
    assert correlation(late, clean) < 0.3 and correlation(done, clean) > 0.98


@pytest.mark.long
def test_ground_roll_sets_no_scale_and_reverses_no_station(tmp_path):
    random = np.random.default_rng(1)
    delay = random.normal(0, 0.02, 200)[np.rint(SURVEY.receiver_x / 25).astype(int), None]
    roll = sum(40 * ricker(T - OFFSET / speed - delay, 9) for speed in (500, 620, 800))
    result = processed(tmp_path, hyperbolas(SURVEY, BEDS, 30) + roll + 0.1 * NOISE)[1]
    assert result.summary["period"] < 0.05 and result["polarity/receiver"].values.min() > 0
    assert result.summary["steps"]["surface_waves"]["applied"]
    assert np.abs(result["statics/receiver"].values).max() < 0.002
    assert result["velocity"].at(700, 0.85) == pytest.approx(2200, rel=0.03)


@pytest.mark.long
def test_shots_of_ground_roll_alone_are_not_reversed_and_the_verdict_says_why(tmp_path):
    delay = np.random.default_rng(1).normal(0, 0.03, (len(SURVEY), 1))
    roll = sum(ricker(T - OFFSET / speed - delay, 12) for speed in (500, 620, 800))
    job = job_for(tmp_path, roll + 0.01 * NOISE) | {"task": "auto", "mva": {"iterations": 1}}
    summary = hpcseis.run(job, quiet=True).summary
    assert not summary["steps"]["process"]["edits"]["reversed_receivers"]
    assert summary["verdict"]["status"] == "failed"
    causes = {one["code"]: one.get("cause") for one in summary["verdict"]["advice_codes"]}
    assert causes["no_reflections"].lower() == summary["steps"]["process"]["no_reflections"]
    assert "no_flat_reflection" not in causes


@pytest.mark.long
@pytest.mark.parametrize("scale", [2e-24, 1e20])
def test_any_scale_gives_the_same_result(raw_line, tmp_path, scale):
    traces, survey = hpcseis.read_traces(raw_line.folder / "data.su")
    traces, survey = traces[:600], replace(survey[:600], source_kind="point")
    plain, scaled = (processed(tmp_path / str(k), k * traces, survey) for k in (1, scale))
    assert misfit(scaled[0].astype(float) / scale, plain[0]) < 0.02
    assert misfit(scaled[1]["stack"], plain[1]["stack"]) < 0.02
