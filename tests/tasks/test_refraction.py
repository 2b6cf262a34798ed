import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from support import advice_of, launch, stopped_at_every_safe_point, write_job

import hpcseis
from hpcseis import Axis, Field, InputError, Survey
from hpcseis.cli.main import main
from hpcseis.estimation.refraction.contours import contour, is_seen, main_contours
from hpcseis.estimation.refraction.diving_rays import Mesh, traced
from hpcseis.estimation.refraction.inversion import RefractionInversion
from hpcseis.estimation.refraction.near_surface import from_picks
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.settings import RefractionSettings
from hpcseis.io.tables.first_breaks import read_picks, write_picks
from hpcseis.job.medium.near_surface import open_weathering
from hpcseis.parallel.context import Context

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


def test_picks_are_the_onsets_and_a_late_shot_is_rejected(shots, result):
    picked, survey = result["first_breaks"].values, shots[1]
    assert np.isnan(picked[survey.shots[LATE_SHOT]]).all() and np.isnan(picked[100])
    assert np.mean(np.abs(picked - breaks(survey)) < 0.001) > 0.85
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


def test_a_slow_onset_adds_nothing_to_the_statics(result, tmp_path):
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
    found, sharp = (open_weathering(one.folder, survey).delays(x, 0 * x) for one in (slow, result))
    assert found.mean() == pytest.approx(sharp.mean(), abs=0.001)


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


def test_times_in_a_gradient_under_a_slope_are_analytic_with_their_derivatives():
    ends, slope, top, gradient = np.array([0.0, 100]), 0.1, 500, 30
    mesh = Mesh(0.0, 5.0, 21, 20, 40.0, 0.4, ends, slope * ends)
    model, x = np.tile(-np.log(top + gradient * mesh.depths), (21, 1)), np.arange(10.0, 100, 10)
    times, rows = traced(mesh, model, (0.0, 0.0), x, slope * x)
    across = np.hypot(1, slope)  # the gradient and the distances, in axes along the slope
    exact = 2 / (gradient * across) * np.arcsinh(gradient * across**2 * x / (2 * top))
    np.testing.assert_allclose(times, exact, rtol=0.01)
    change = 0.01 * np.outer(1 + np.sin(np.arange(21) / 4), np.linspace(1, 2, 20))
    moved = traced(mesh, model + change, (0.0, 0.0), x, slope * x)[0]
    np.testing.assert_allclose(moved - times, rows @ change.ravel(), rtol=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_picks_read_back_as_they_were_written(tmp_path, seed):
    rng, record = np.random.default_rng(seed), Axis("t", 500, 0.004)
    places = rng.uniform(-1e4, 1e4, (4, 20))
    picks = FirstBreaks(
        Survey(*places[:2], record, *places[2:]), *rng.uniform(0.1, 1, (3, 20)) * [[1], [0.01], [1]]
    )
    write_picks(tmp_path / "picks.txt", picks)
    again = read_picks(tmp_path / "picks.txt", None, record)
    np.testing.assert_allclose(again.time, picks.time, atol=1e-6)
    np.testing.assert_allclose(again.distance, picks.distance, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("1 2 35\n1 3 41\n", r"time \(ms\)"),
        ("1 2 .03 1\n1 3 .04 1\n", r"time \(ms\)"),
        ("1 99 .04\n", "no position"),
        ("5000 5010 0 0 .01 .001 1\n", "not those of the traces"),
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
    assert "Depth to rock" in page and f"uses no pick of record {LATE_SHOT + 1}." in page
    assert re.search(rf"record {LATE_SHOT + 1} at \S+ m, not used", page)


@pytest.mark.parametrize(
    ("nearest", "depth", "status", "code"),
    [(0, 4, "partial", "thin_model"), (22, None, "good", "unmeasured_soil")],
)
def test_the_verdict_names_a_thin_model_and_unmeasured_soil(
    shots, result, nearest, depth, status, code
):
    survey = shots[1]
    times = np.where(np.abs(survey.offset) > nearest, breaks(survey), np.nan)
    picks = FirstBreaks(survey, times, np.full(len(times), 0.001), np.ones(len(times)))
    verdict = from_picks(picks, RefractionSettings(depth=depth), Context()).verdict
    assert verdict.status == status and code in advice_of(verdict)
    assert code not in advice_of(result)


def test_fewer_and_worse_picks_are_less_certain(shots):
    def uncertainty(error, every):
        survey = shots[1]
        times = np.where(survey.source_x % every == 0, breaks(survey), np.nan)
        picks = FirstBreaks(survey, times, np.full(len(times), error), np.ones(len(times)))
        found = from_picks(picks, RefractionSettings(), Context()).fields
        return np.median((found["uncertainty"].values / found["velocity"].values)[is_seen(found)])

    assert uncertainty(0.004, 120) > 1.2 * uncertainty(0.0005, 20)


def test_a_receiver_beside_its_shot_does_not_slow_the_start(shots):
    survey = replace(shots[1], source_x=shots[1].source_x + 0.01)
    times = breaks(survey) + 0.001 * (np.abs(survey.offset) < 1)
    picks = FirstBreaks(survey, times, np.full(len(times), 0.001), np.ones(len(times)))
    start = RefractionInversion(picks, RefractionSettings(), Context()).start
    assert np.exp(-start[0, 0]) == pytest.approx(SOIL, rel=0.2)


def two_layers(shots, soil, rock, depth, interval=4.0):
    """The model from exact breaks on 25 receivers, over rock at `depth(x)`."""
    source, receiver = (a.ravel() for a in np.meshgrid(shots, np.arange(25.0), indexing="ij"))
    survey = Survey(interval * source, interval * receiver, Axis("t", 200, 0.001))
    offset, down = np.abs(survey.offset), depth(survey.source_x) + depth(survey.receiver_x)
    times = np.minimum(offset / soil, offset / rock + down * np.sqrt(soil**-2 - rock**-2))
    picks = FirstBreaks(survey, times, np.full(len(times), 0.0005), np.ones(len(times)))
    return from_picks(picks.without(offset == 0), RefractionSettings(), Context())


@pytest.mark.parametrize(("last", "status"), [(4, "partial"), (12, "good")])
def test_a_dip_beyond_the_shots_is_warned_of_and_lies_in_the_band(last, status):
    found = two_layers(np.linspace(0, last, 3), 500, 2000, lambda x: 3 + x / 12)
    assert found.verdict.status == status
    assert advice_of(found.verdict)["unreversed"]["last"] == 4 * last
    assert all(region.x[1] < 4 * last + 2 for region in found.verdict.well_determined)
    rock, true = contour(found.fields, 1000), 3 + found.fields["base"].axes[0].values / 12
    assert np.mean((rock.least < true) & (true < rock.most)) > 0.9


@pytest.mark.parametrize(("soil", "rock"), [(1100, 1900), (600, 950), (300, 900), (2950, 2950)])
def test_any_boundary_has_one_contour_and_uniform_ground_has_none(soil, rock):
    found = two_layers(4.0 * np.arange(7), soil, rock, lambda x: 6 + 0 * x)
    depths = [np.median(one.likely) for one in main_contours(found.fields)]
    assert depths == pytest.approx([6] * (rock > soil), abs=1)
    assert ("no_boundary" in advice_of(found.verdict)) == (rock == soil)
    assert "unreversed" not in advice_of(found.verdict)


def test_soil_that_a_coarse_spread_steps_over_is_warned_of():
    found = two_layers(4.0 * np.arange(7), 600, 1800, lambda x: 2 + 0 * x, interval=20)
    assert "unmeasured_soil" in advice_of(found.verdict)


def test_plot_leaves_out_what_no_ray_has_seen(result, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("hpcseis.cli.plot.save_picture", lambda figure, _: drawn.append(figure))
    assert main(["plot", str(result.folder), "-o", str(tmp_path / "a.png")]) == 0
    shown = drawn[0].axes[0].images[0].get_array()
    np.testing.assert_array_equal(shown.mask.T, ~is_seen(result))
