import numpy as np
import pytest
from support import gradient_rms, misfit, model_job, ricker

import hpcseis
from hpcseis.estimation.mva.first_model import FirstModel
from hpcseis.estimation.mva.flattening import Flattening
from hpcseis.estimation.mva.gathers.coherence import MEASURES
from hpcseis.parallel.context import Context
from hpcseis.tasks.catalogue import load_job
from hpcseis.tasks.mva import plan


def analyse(data, folder, **keys):
    job = {"task": "mva", "data": data, "output": folder, "report": False, **keys}
    return hpcseis.run(job, quiet=True)


def velocity_error(result, top=1800, gradient=0.6):
    velocity = result["velocity"]
    x, t = velocity.axes
    error = velocity.values / gradient_rms(top, gradient, t.values) - 1
    return np.abs(error[x.n // 4 : -x.n // 4, int(0.3 * t.n) : int(0.75 * t.n)]).mean()


@pytest.fixture(scope="module")
def result(line, tmp_path_factory):
    return analyse(line, tmp_path_factory.mktemp("mva"), velocity=1500, report=True)


@pytest.mark.parametrize("parameter", ["rms", "interval"])
@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("safeguards", [True, False])
def test_the_gradient_matches_differences(line, parameter, measure, safeguards):
    settings = {"parameter": parameter, "safeguards": safeguards}
    job = {"task": "mva", "data": line, "output": "unused", "mva": settings}
    planned = plan(load_job({**job, "velocity": {"top": 1900, "gradient": 350}})).analysis
    gathers, random = planned.gathers(Context()), np.random.default_rng(0)
    stages = Flattening(gathers, planned.settings, planned.sampling, None, Context())
    stages.begin_at(FirstModel(planned.start.coefficients, (300, 7500)), planned.start)
    gathers.freeze(planned.start, (0.3, 1.0))
    # Away from the frozen model, and rough enough for the penalty to count.
    point = planned.start.coefficients * random.uniform(
        0.98, 1.02, planned.start.coefficients.shape
    )

    def objective(coefficients):
        return stages.objective(planned.start.with_coefficients(coefficients), measure)

    gradient = objective(point)[1]
    for _ in range(3):
        step = random.normal(size=point.shape)
        change = (objective(point + step)[0] - objective(point - step)[0]) / 2
        assert abs(np.vdot(gradient, step) - change) < 2e-3 * np.linalg.norm(gradient)


def test_a_poor_start_ends_near_the_truth(result):
    assert velocity_error(result) < 0.01
    history = result["history/objective"].values
    assert history[-1] < 0.2 * history[0]


@pytest.mark.long
@pytest.mark.parametrize(
    ("medium", "keys"),
    [
        ({"top": 1800, "gradient": 0.6, "noise": 2}, {"mva": {"parameter": "interval"}}),
        ({"top": 1800, "gradient": 0.6}, {"velocity": 1700, "mva": {"scan": False}}),
        ({"top": 4500, "gradient": 0.2, "scale": 2.5, "noise": 0.5}, {}),
        ({"top": 600, "gradient": 4, "scale": 1 / 12, "ricker": 80, "noise": 0.5}, {}),
    ],
)
def test_defaults_suit_other_media_and_scales(tmp_path, medium, keys):
    hpcseis.run(model_job(tmp_path / "line", **medium), quiet=True)
    found = analyse(tmp_path / "line/data.su", tmp_path / "mva", **keys)
    assert velocity_error(found, medium["top"], medium["gradient"]) < 0.01


@pytest.mark.long
def test_lateral_change_is_recovered(tmp_path):
    source_x = np.repeat(np.arange(61) * 100.0, 24)
    time = hpcseis.Axis("t", 400, 0.004)
    survey = hpcseis.Survey(source_x, source_x + np.tile(np.arange(-12, 12) * 100 + 50, 61), time)

    def truth(x, t):
        return (1900 + 400 * t) * (1 + 0.05 * np.sin(x / 1100))

    traces = 0
    for t0 in (0.5, 0.8, 1.1, 1.35):
        arrival = np.hypot(t0, survey.offset / truth(survey.midpoint, t0))
        traces += ricker(time.values - arrival[:, None], 25)
    hpcseis.write_su(tmp_path / "a.su", traces, survey)
    x, t = hpcseis.Axis("x", 41, 100, 1000), hpcseis.Axis("t", 9, 0.1, 0.5)
    found = analyse(tmp_path / "a.su", tmp_path / "mva")["velocity"].resampled(x, t).values
    assert np.abs(found / truth(x.values[:, None], t.values) - 1).mean() < 0.007


def test_every_iteration_is_saved(result):
    saved = sorted((result.folder / "iterations").iterdir())
    assert len(saved) == len(result["history/objective"].values) == result.summary["iterations"] + 2
    first, last = hpcseis.open_result(saved[0]), hpcseis.open_result(saved[-1])
    np.testing.assert_allclose(first["velocity"], 1500, rtol=1e-6)
    np.testing.assert_array_equal(last["spline/rms"], result["spline/rms"])
    # Saved gathers are weighted by their stage's first model, and final ones by the last.
    final = result["gathers"].resampled(*last["gathers"].axes).values.ravel()
    assert np.corrcoef(last["gathers"].values.ravel(), final)[0, 1] > 0.995


@pytest.mark.parametrize("name", ["result.h5", "spline.rsf"])
def test_pstm_in_the_saved_velocity_gives_the_same_image(result, line, tmp_path, name):
    again = analyse(line, tmp_path, task="pstm", velocity={"file": result.folder / name})
    assert misfit(again["image"], result["image"]) < 1e-3


def test_the_scan_keeps_a_better_start(result, line, tmp_path):
    settings = {"iterations": 0, "save_images": True}
    again = analyse(line, tmp_path, velocity=result.folder / "spline.rsf", mva=settings)
    assert misfit(again["velocity"], result["velocity"]) < 1e-5
    assert (
        misfit(hpcseis.open_result(tmp_path / "iterations/0000.h5")["image"], again["image"]) < 1e-5
    )


def test_bounds_hold_and_are_reported(line, tmp_path):
    found = analyse(line, tmp_path, mva={"bounds": [1500, 1950], "iterations": 5})
    assert found["velocity"].values.max() <= 1950.001
    assert "mva.bounds" in found.summary["warnings"][0]


def test_the_report_has_its_figures(result):
    page = (result.folder / "report.html").read_text()
    assert page.count("data:image/png;base64") == 8 and "<h2>Iterations</h2>" in page
    assert page.split("<h2>")[1].startswith("Verdict")
    assert all(f"<td>{name}</td>" in page for name in MEASURES)


def test_one_offset_is_refused(tmp_path):
    hpcseis.run(model_job(tmp_path / "line", channels=1), quiet=True)
    with pytest.raises(hpcseis.InputError, match="compares offsets"):
        analyse(tmp_path / "line/data.su", tmp_path / "mva")
