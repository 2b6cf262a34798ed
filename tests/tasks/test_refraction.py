import re
from dataclasses import replace

import hammer
import numpy as np
import pytest
from scipy import signal
from support import advice_of, launch, stopped_at_every_safe_point, write_job

import hpcseis
from hpcseis import Axis, Field, InputError, Survey
from hpcseis.cli.main import main
from hpcseis.estimation.refraction.contours import contour, is_seen
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.io.tables.first_breaks import write_picks
from hpcseis.io.tables.unified import write_unified
from hpcseis.job.medium.near_surface import open_weathering

SOIL, ROCK, LATE_SHOT = 600, 1800, 4


def thickness(x):
    return 6 + 3 * np.sin(2 * np.pi * x / 240)


def breaks(survey):
    distance, vertical = np.abs(survey.offset), np.sqrt(SOIL**-2 - ROCK**-2)
    delay = vertical * (thickness(survey.source_x) + thickness(survey.receiver_x))
    return np.minimum(distance / SOIL, distance / ROCK + delay)


@pytest.fixture(scope="module")
def shots(tmp_path_factory):
    """A weak first arrival before a strong, slow wave. One shot is late, and one trace is dead."""
    source, receiver = np.meshgrid(np.arange(13) * 20.0, np.arange(61) * 4.0, indexing="ij")
    survey = Survey(source.ravel(), receiver.ravel(), Axis("t", 600, 0.0005, -0.02))
    late, traces = 0.03 * (survey.source_x == 20 * LATE_SHOT), 0
    for time, size in ((breaks(survey), 1), (np.abs(survey.offset) / 300 + 0.01, 8)):
        t = np.maximum(survey.time.values - (time + late)[:, None], 0)
        traces += size * np.sin(2 * np.pi * 60 * t) * np.exp(-80 * t)
    traces += 0.01 * np.random.default_rng(0).standard_normal(traces.shape)
    traces[100] = 0
    path = tmp_path_factory.mktemp("refraction") / "shots.su"
    hpcseis.write_su(path, traces, survey)
    return path, survey


@pytest.fixture(scope="module")
def result(shots):
    job = {"task": "refraction", "data": shots[0], "output": shots[0].parent / "out"}
    return hpcseis.run(job, quiet=True, threads=2)


def test_picks_are_the_onsets_and_a_late_shot_is_corrected(shots, result):
    picked, survey = result["first_breaks"].values, shots[1]
    late = 0.03 * (survey.source_x == 20 * LATE_SHOT)
    np.testing.assert_allclose(result["trigger_delay"].values, late, atol=0.0005)
    assert np.isnan(picked[100]) and np.mean(np.abs(picked - breaks(survey)) < 0.001) > 0.97
    assert np.nanstd(result["predicted_breaks"].values - breaks(survey)) < 0.001
    assert result.summary["verdict"]["status"] == "good"


@pytest.mark.long
def test_process_takes_the_weathering_for_statics(shots, result, tmp_path):
    steps = {"statics": {"refraction": result.folder}, "residual_statics": False}
    job = {"task": "process", "data": shots[0], "output": tmp_path, "process": steps}
    statics = hpcseis.run(job | {"report": False}, quiet=True)["statics/receiver"]
    x = Axis.covering("x", 30, 210, 10)
    expected = thickness(x.values) * (1 / SOIL - 1 / ROCK)
    np.testing.assert_allclose(statics.resampled(x).values, expected, atol=0.0015)


def test_a_slow_onset_adds_nothing_to_the_statics(tmp_path):
    source, receiver = np.meshgrid(np.arange(9) * 30.0, np.arange(61) * 4.0, indexing="ij")
    survey = Survey(source.ravel(), receiver.ravel(), Axis("t", 600, 0.0005, -0.05))
    traces = np.zeros((len(survey), 600))
    traces[np.arange(len(survey)), 100 + np.rint(breaks(survey) / 0.0005).astype(int)] = 1
    for design in ((3, 15, "high"), (6, 45, "low")):
        traces = signal.sosfilt(signal.butter(*design, fs=2000, output="sos"), traces)
    noise = 1e-5 * np.random.default_rng(0).standard_normal(traces.shape)
    hpcseis.write_su(tmp_path / "shots.su", traces + noise, survey)
    job = {"task": "refraction", "data": tmp_path / "shots.su", "output": tmp_path / "out"}
    slow = hpcseis.run(job | {"report": False}, quiet=True)
    assert np.nanmedian(slow["first_breaks"].values - breaks(survey)) > 0.003
    x = np.arange(30.0, 211, 10)
    found = open_weathering(slow.folder, survey).delays(x, 0 * x)
    assert found.mean() == pytest.approx(thickness(x).mean() * (1 / SOIL - 1 / ROCK), abs=0.001)


def test_the_near_surface_replaces_only_the_top_of_its_own_line(shots, result):
    survey, axes = shots[1], (Axis("x", 200, 4), Axis("z", 100, 1))
    merged = open_weathering(result.folder, survey).over(Field(np.full((200, 100), 3000.0), axes))
    assert merged[15, 1] == pytest.approx(SOIL, rel=0.2) and merged[15, -1] == merged[-1, 1] == 3000
    with pytest.raises(InputError, match="the same line"):
        open_weathering(result.folder, replace(survey, receiver_x=survey.receiver_x + 5000))
    with pytest.raises(InputError, match="datum"):
        open_weathering(result.folder, replace(survey, receiver_z=survey.receiver_z + 3))


def test_numbered_picks_follow_the_delay_the_selection_and_their_gaps(shots, tmp_path):
    survey = shots[1]
    times = np.where(np.abs(survey.offset) > 200, 0, breaks(survey) + 0.01)
    np.savetxt(tmp_path / "picks.dat", np.c_[np.indices((13, 61)).reshape(2, -1).T + 1, times])
    data = {"file": shots[0], "skip_shots": [3]}
    job = {"task": "refraction", "data": data, "output": tmp_path / "out", "report": False}
    job |= {"refraction": {"picks": tmp_path / "picks.dat"}, "wavelet": {"delay": 0.01}}
    result = hpcseis.run(job | {"export": "segy"}, quiet=True)
    picked = result["first_breaks"].values
    np.testing.assert_array_equal(np.isnan(picked), (times == 0) | (survey.source_x == 40))
    assert np.nanmax(np.abs(picked - breaks(survey))) < 1e-6 and result.summary["exported"]


@pytest.mark.long
def test_auto_finds_the_weathering_and_takes_its_statics(shots, tmp_path):
    job = {"task": "auto", "data": shots[0], "output": tmp_path, "report": False}
    steps = hpcseis.run(job | {"mva": {"iterations": 1}}, quiet=True).summary["steps"]
    assert (
        "the weathering that first breaks give" in steps["process"]["steps"]["statics"]["finding"]
    )


@pytest.mark.long
def test_written_picks_give_the_same_model_on_ranks(shots, result, tmp_path):
    job = {"task": "refraction", "data": shots[0], "output": tmp_path / "out", "report": False}
    job["refraction"] = {"picks": result.folder / "picks.txt"}
    assert launch(2, "-m", "hpcseis", "run", write_job(tmp_path / "j.yaml", job)).returncode == 0
    again = hpcseis.open_result(tmp_path / "out")
    np.testing.assert_allclose(again["first_breaks"], result["first_breaks"], atol=1e-6)
    assert np.nanstd(again["predicted_breaks"].values - result["predicted_breaks"].values) < 3e-4


@pytest.mark.long
def test_a_job_that_is_stopped_at_every_iteration_ends_the_same(shots, result, tmp_path):
    job = {"task": "refraction", "data": shots[0], "output": tmp_path, "report": False}
    found, stops = stopped_at_every_safe_point(job)
    assert stops == 4 + result["history/objective"].values.size - 1  # four guide the picking
    np.testing.assert_array_equal(found["velocity"].values, result["velocity"].values)


@pytest.mark.long
def test_noise_gives_no_model_that_is_trusted(shots, tmp_path):
    noise = np.random.default_rng(1).standard_normal((len(shots[1]), shots[1].time.n))
    hpcseis.write_su(tmp_path / "noise.su", noise, shots[1])
    job = {"task": "refraction", "data": tmp_path / "noise.su", "output": tmp_path / "out"}
    try:
        assert hpcseis.run(job, quiet=True).summary["verdict"]["status"] == "failed"
    except InputError as refusal:
        assert "first breaks can be used" in str(refusal)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("1 2 35\n1 3 41\n", r"time \(ms\)"),
        ("1 2 .03 1\n1 3 .04 1\n", r"time \(ms\)"),
        ("1 99 .04\n", "no position"),
        ("5000 5010 0 0 .01 .001 1\n5000 5020 0 0 .02 .001 1\n", "not those of the traces"),
        ("1 2\n", "what its 2 columns are"),
        ("1.5 2 .04\n", "line 1: every row"),
    ],
)
def test_bad_picks_are_refused(shots, tmp_path, text, complaint):
    (tmp_path / "picks.dat").write_text(text)
    job = {"task": "refraction", "data": shots[0], "output": tmp_path / "out"}
    with pytest.raises(InputError, match=complaint):
        hpcseis.run(job | {"refraction": {"picks": tmp_path / "picks.dat"}}, quiet=True)


def test_the_uncertainty_holds_the_true_velocity_and_the_top_of_the_rock(result):
    velocity, seen = result["velocity"], is_seen(result)
    x, z = (axis.values for axis in velocity.axes)
    true = np.where(z < thickness(x)[:, None], SOIL, ROCK)
    shares = result["uncertainty"].values / velocity.values
    off = (np.abs(np.log(velocity.values / true)) / shares)[seen]
    assert np.mean(off < 2) > 0.93 and np.median(off) > 0.15
    assert np.all(shares[z > result["base"].values[:, None]] == 1)
    rock, at = contour(result, np.sqrt(SOIL * ROCK)), np.searchsorted(x, [60, 120, 180])
    assert np.all((rock.least < thickness(x))[at] & (thickness(x) < rock.most)[at])
    assert np.all(rock.most[at] < 3 * rock.least[at])
    contours = advice_of(result)["contour_depths"]["contours"]
    assert {one["speed"]: one["likely"] for one in contours}[1000] == pytest.approx(6, abs=1)
    page = (result.folder / "report.html").read_text()
    assert "Depth to rock" in page and re.search(rf"picks of record {LATE_SHOT + 1} \(\+30", page)


def test_plot_leaves_out_what_no_ray_has_seen(result, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("hpcseis.cli.plot.save_picture", lambda figure, _: drawn.append(figure))
    assert main(["plot", str(result.folder), "-o", str(tmp_path / "a.png")]) == 0
    shown = drawn[0].axes[0].images[0].get_array()
    np.testing.assert_array_equal(shown.mask.T, ~is_seen(result))


def test_the_bedrock_and_the_models_are_delivered_blank_where_no_ray_goes(result, tmp_path):
    job = {"task": "refraction", "output": tmp_path, "export": ["csv", "vtk"]}
    found = hpcseis.run(job | {"refraction": {"picks": result.folder / "picks.sgt"}}, quiet=True)
    assert found.summary["verdict"]["status"] == "good" and not found.summary["warnings"]
    x, _, elevation, depth, error = np.genfromtxt(tmp_path / "bedrock.csv", delimiter=",")[1:].T
    assert np.nanmedian(np.abs(depth / thickness(x) - 1)) < 0.06 and np.nanmax(error) < 1.5
    np.testing.assert_array_equal(elevation, -depth)
    for name in ("velocity", "layered_velocity"):
        values = np.genfromtxt(tmp_path / f"{name}.csv", delimiter=",")[1:, -1]
        np.testing.assert_array_equal(np.isnan(values), found["coverage"].values.ravel() == 0)
        assert 0.1 < np.isnan(values).mean() < 0.9 and (tmp_path / f"{name}.vtk").exists()


def test_a_formula_starts_from_the_ground_and_picks_bring_their_elevations(shots, tmp_path):
    survey = shots[1]
    hill = replace(
        survey, source_z=-300 - survey.source_x / 20, receiver_z=-300 - survey.receiver_x / 20
    )
    picks = FirstBreaks.given(hill, breaks(survey), np.zeros(len(survey)), np.ones(len(survey)), "")
    write_unified(tmp_path / "a.sgt", picks, 0.0)
    job = {"task": "refraction", "data": shots[0], "output": tmp_path / "out", "report": False}
    job |= {"velocity": {"top": 500, "gradient": 120}}
    found = hpcseis.run(job | {"refraction": {"picks": tmp_path / "a.sgt", "iterations": 0}})
    assert found["velocity"].at(100, -305 + 10) == pytest.approx(1700, rel=0.01)
    assert found["bedrock"].at(60) == pytest.approx(-303 + thickness(60), abs=0.8)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [({}, "give the shots as `data`"), ({"refraction": {"picks": "a.txt"}}, "no `data` to place")],
)
def test_a_job_needs_traces_or_picks_with_their_places(tmp_path, monkeypatch, keys, complaint):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.txt").write_text("1 2 0.01\n")
    with pytest.raises(InputError, match=complaint):
        hpcseis.run({"task": "refraction", "output": "out"} | keys, quiet=True)


@pytest.mark.long
def test_auto_on_a_hammer_line_leads_with_its_near_surface(tmp_path):
    survey = hammer.spread(range(0, 97, 32), time=Axis("t", 800, 0.001))
    hpcseis.write_su(tmp_path / "a.su", hammer.records(survey, hammer.over_rock(survey)), survey)
    found = hpcseis.run({"task": "auto", "data": tmp_path / "a.su", "output": tmp_path / "out"})
    text = found.summary["verdict"]["text"]
    assert text.startswith("The result is a model of the near surface") and "bedrock" in text
    page = (found.folder / "report.html").read_text()
    assert page.index("Depth to rock") < page.index("Depth image")


@pytest.mark.long
def test_auto_takes_the_statics_of_a_3d_survey_from_its_first_breaks(tmp_path):
    def depth(x, y):
        return 20 + 8 * np.sin(x / 110) * np.cos(y / 150)

    shots, lines = np.arange(30.0, 600, 135), np.arange(0.0, 601, 120)
    axes = np.meshgrid(shots, shots, lines, np.arange(0.0, 601, 25), indexing="ij")
    sx, sy, y, x = (one.ravel() for one in axes)
    survey = Survey(sx, x, Axis("t", 225, 0.004), source_y=sy, receiver_y=y)
    down, offset = depth(sx, sy) + depth(x, y), survey.offset
    first = np.minimum(offset / 700, offset / 2000 + down * np.sqrt(700**-2 - 2000**-2))
    traces = 3 * hammer.pulses(survey, first, 25, 2)
    for t0 in (0.35, 0.5, 0.7):
        traces += hammer.pulses(
            survey, np.hypot(t0, offset / 2000) + down * (1 / 700 - 1 / 2000), 25, 2
        )
    traces += 0.02 * np.random.default_rng(0).standard_normal(traces.shape)
    hpcseis.write_su(tmp_path / "a.su", traces, survey)
    job = {"task": "auto", "data": tmp_path / "a.su", "output": tmp_path / "out"}
    job |= {"mva": {"iterations": 1}, "refraction": {"iterations": 5}}
    found = hpcseis.run(job, quiet=True)
    assert "first breaks give" in found.summary["steps"]["process"]["steps"]["statics"]["finding"]
    delays = open_weathering(found.folder / "refraction", survey).delays(x + 1j * y, 0 * x)
    off = delays - depth(x, y) * (1 / 700 - 1 / 2000)
    assert abs(off.mean()) < 0.003 and off.std() < 0.002


def test_picks_that_are_given_back_alone_keep_their_datum(shots, tmp_path):
    survey = replace(shots[1], source_z=10, receiver_z=10)
    picks = FirstBreaks.given(survey, breaks(survey), 0 * survey.offset, np.ones(len(survey)), "")
    write_picks(tmp_path / "a.txt", picks, 110.0)
    job = {"task": "refraction", "output": tmp_path / "out", "report": False}
    hpcseis.run(job | {"refraction": {"picks": tmp_path / "a.txt", "iterations": 0}}, quiet=True)
    assert np.genfromtxt(tmp_path / "out/bedrock.csv", delimiter=",")[5, 1] == 100
