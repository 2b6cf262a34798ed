import numpy as np
import pytest
import segyio
from support import (
    correlation,
    gradient_rms,
    hyperbolas,
    launch,
    misfit,
    stopped_at_every_safe_point,
    streamer,
    write_job,
)

import hpcseis
from hpcseis.flow.settings import ProcessSettings
from hpcseis.settings.section import validate
from hpcseis.tasks.catalogue import load_job

STEPS = [
    name for name in ProcessSettings.model_fields if name not in ("flow", "waveforms", "velocity")
]
EVENTS = [(0.4, 1900, 1), (0.7, 2100, -1), (1.0, 2300, 1)]


def process_job(data, folder, **keys):
    return {"task": "process", "data": data, "output": folder, "report": False, **keys}


def process(data, folder, **keys):
    return hpcseis.run(process_job(data, folder, **keys), quiet=True)


def applied(result):
    return {name for name, step in result.summary["steps"].items() if step["applied"]}


def traces_of(result, name="data.su"):
    return hpcseis.read_traces(result.folder / name)[0]


@pytest.fixture(scope="module")
def result(raw_line, tmp_path_factory):
    keys = {"report": True, "process": {"waveforms": True}, "export": "segy"}
    job = process_job(raw_line.folder / "data.su", tmp_path_factory.mktemp("process"), **keys)
    return hpcseis.run(job, quiet=True, threads=2)


def test_a_clean_line_is_left_as_it_is(line, tmp_path):
    found = process(line, tmp_path)
    assert not applied(found) and not found["statics/source"].values.any()
    np.testing.assert_array_equal(traces_of(found), hpcseis.read_traces(line)[0])
    assert found["velocity"].at(1300, 0.7) == pytest.approx(gradient_rms(1800, 0.6, 0.7), rel=0.01)
    assert not list(tmp_path.glob(".*"))


def test_the_faults_of_a_raw_line_are_found(result, raw_line):
    needed = {"hum", "edit", "mute", "surface_waves", "gain", "residual_statics", "polarity"}
    assert needed | {"deconvolution"} <= applied(result)
    assert not applied(result) & {"water", "statics", "signature", "attenuation", "radon"}
    for side, inner in (("source", slice(0, 41)), ("receiver", slice(5, -5))):
        error = (result[f"statics/{side}"].values - raw_line[f"statics/{side}"].values)[inner]
        x = np.arange(len(error))
        assert np.std(error - np.polyval(np.polyfit(x, error, 1), x)) < 0.0015
        gains = (np.log(one[f"gain/{side}"].values[inner]) for one in (result, raw_line))
        assert correlation(*gains) > 0.85
    np.testing.assert_array_equal(result["polarity/receiver"], raw_line["polarity/receiver"])
    assert len(result.summary["edits"]["reversed_receivers"]) == 2


def test_the_stack_has_the_reflectors_at_their_times(result):
    stack = result["stack"]
    t = stack.axes[1].values
    for depth, sign in ((350, 1), (700, -1), (1050, 1)):
        expected = 2 / 0.6 * np.log1p(0.6 * depth / 1800)
        near = np.abs(t - expected) < 0.1
        picks = t[near][np.argmax(sign * stack.values[25:80, near], axis=1)]
        assert np.abs(picks - expected).max() < 0.007


def test_waveforms_keep_the_first_arrival_that_the_data_lose(result):
    muted, kept = traces_of(result), traces_of(result, "waveforms.su")
    first = round(500 / 2050 / 0.004)  # on the tenth channel
    heights = [np.abs(one[9::30, first - 4 : first + 4]).max(axis=1) for one in (muted, kept)]
    assert np.median(heights[1]) > 0.5 * np.median(np.abs(kept[9::30]).max(axis=1))
    assert heights[0].max() < 1e-3 * heights[1].max()


def test_the_report_shows_each_step_and_others_can_read_the_data(result):
    page = (result.folder / "report.html").read_text()
    titles = [f"Step {name}" for name in applied(result)] + [
        "Spectra",
        "Geometry",
        "Statics",
        "Stack",
    ]
    assert [title for title in titles if f"<h2>{title}</h2>" not in page] == []
    with segyio.open(result.folder / "data.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], traces_of(result))
        assert file.header[29][segyio.TraceField.MuteTimeEND] > 1000 * 1500 / 2050


def test_processed_data_are_not_processed_twice(result, tmp_path):
    again = process(result.folder / "data.su", tmp_path)
    assert not applied(again) & {"mute", "gain", "residual_statics", "deconvolution"}


def test_every_step_can_be_switched_off(raw_line, tmp_path):
    found = process(raw_line.folder / "data.su", tmp_path, process=dict.fromkeys(STEPS, False))
    np.testing.assert_array_equal(traces_of(found), traces_of(raw_line))
    assert {step["finding"] for step in found.summary["steps"].values()} == {"switched off"}


@pytest.mark.long
def test_every_step_takes_its_settings_and_the_resolved_job_keeps_them(raw_line, tmp_path):
    steps = {name: ProcessSettings.model_fields[name].examples[0] for name in STEPS}
    steps["hum"] = 50
    found = process(raw_line.folder / "data.su", tmp_path, process=steps)
    assert applied(found) >= set(STEPS) - {"polarity"}  # which acts only on what it finds
    assert "8, 14, 55 and 70 Hz" in found.summary["steps"]["bandpass"]["finding"]
    assert load_job(tmp_path / "job.yaml").process == validate(ProcessSettings, steps, tmp_path, "")


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ({"deconvolution": {"gap": 24}}, "24 ms is 0.024"),
        ({"deconvolution": {"kind": "spiking", "gap": 0.02}}, "no `gap`"),
        ({"bandpass": [10, 60]}, "four corner"),
        ({"bandpass": [200, 210, 300, 400]}, "the data end at 125 Hz"),
        ({"mute": {"delay": 0.1}}, "need a `velocity`"),
        ({"mute": {"velocity": 30, "delay": 1}}, "leaves nothing"),
        ({"statics": "sometimes"}, "give true, false or its settings"),
        ({"deconvolve": True}, "Did you mean 'deconvolution'"),
    ],
)
def test_bad_settings_are_refused_with_a_remedy(line, tmp_path, steps, message):
    with pytest.raises(hpcseis.InputError, match=message):
        process(line, tmp_path, process=steps)


def test_its_own_input_is_never_replaced(result):
    with pytest.raises(hpcseis.InputError, match="your input"):
        hpcseis.run(process_job(result.folder / "data.su", result.folder), overwrite=True)


def test_hills_on_a_map_in_feet_come_out_flat_and_need_no_settings(tmp_path):
    flat = streamer(50, 40, 40.0 * np.arange(1, 31))
    source_z, receiver_z = (-200 - 12 * np.sin(x / 110) for x in (flat.source_x, flat.receiver_x))
    t, delay = flat.time.values, (-400 - source_z - receiver_z) / 1900
    traces = [
        np.interp(t - d, t, one) for d, one in zip(delay, hyperbolas(flat, EVENTS), strict=True)
    ]
    hpcseis.write_su(tmp_path / "a.su", traces, flat)
    with segyio.su.open(tmp_path / "a.su", "r+", endian="little", ignore_geometry=True) as file:
        for n, (xs, xr) in enumerate(zip(flat.source_x, flat.receiver_x, strict=True)):
            feet = np.array([0.6 * xs, 0.8 * xs, 0.6 * xr, 0.8 * xr]) / 0.3048 + 2e6
            file.header[n] = {
                **dict(zip((73, 77, 81, 85), np.rint(100 * feet).astype(int), strict=True)),
                45: round(-100 * source_z[n] / 0.3048),
                41: round(-100 * receiver_z[n] / 0.3048),
                37: round((xr - xs) / 0.3048),
                69: -100,
                71: -100,
            }
    keys = {"process": {"residual_statics": False}}
    found = process({"file": tmp_path / "a.su", "units": "feet"}, tmp_path / "out", **keys)
    after, survey = hpcseis.read_traces(found.folder / "data.su")
    assert applied(found) == {"statics"} and np.ptp(survey.receiver_z) == 0
    np.testing.assert_allclose(survey.receiver_x, flat.receiver_x, atol=0.05)
    assert correlation(after, hyperbolas(flat, EVENTS)) > 0.95
    assert found["time_zero"].values[0] == pytest.approx(survey.receiver_z[0], abs=0.01)


@pytest.mark.long
def test_ranks_and_stops_change_nothing(result, raw_line, tmp_path):
    data, steps = raw_line.folder / "data.su", {"process": {"waveforms": True}}
    stopped, stops = stopped_at_every_safe_point(
        process_job(data, tmp_path / "stopped", **steps), every=7
    )
    path = write_job(tmp_path / "job.yaml", process_job(data, tmp_path / "ranks", **steps))
    assert launch(2, "-m", "hpcseis", "run", path, "--set", "wall_time=1e-6").returncode == 75
    done = launch(3, "-m", "hpcseis", "run", path, "--resume")
    assert stops > 5 and done.returncode == 0, done.stderr
    for other in (stopped, hpcseis.open_result(tmp_path / "ranks")):
        assert misfit(other["stack"], result["stack"]) < 1e-5
        for name in ("data.su", "waveforms.su"):
            assert misfit(traces_of(other, name), traces_of(result, name)) < 1e-5


@pytest.mark.long
def test_noise_is_not_aligned_and_a_shot_of_noise_is_turned_down(line, tmp_path):
    traces, survey = hpcseis.read_traces(line)
    noise = np.random.default_rng(0).normal(0, 30 * traces.max(), traces.shape)
    hpcseis.write_su(tmp_path / "noise.su", noise, survey)
    found = process(tmp_path / "noise.su", tmp_path / "a")
    assert "no reflection" in found.summary["warnings"][0]
    assert not found["statics/source"].values.any() and found["polarity/receiver"].values.min() > 0
    traces[survey.shots[20]] = noise[survey.shots[20]]
    hpcseis.write_su(tmp_path / "shot.su", traces, survey)
    after = traces_of(process(tmp_path / "shot.su", tmp_path / "b"))
    assert after[survey.shots[20]].std() < 3 * after[survey.shots[10]].std()


@pytest.mark.long
def test_both_mutes_count_in_recorded_time(line, tmp_path):
    mute, late = {"velocity": 1800, "delay": 0.3}, {"wavelet": {"delay": 0.1}}
    ours = process(line, tmp_path / "a", process={"mute": mute}, **late)
    theirs = process({"file": line, "mute": mute}, tmp_path / "b", **late)
    assert misfit(traces_of(ours), traces_of(theirs)) < 1e-5
