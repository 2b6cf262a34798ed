import sys
from unittest import mock

import numpy as np
import pytest
import segyio
from support import advice_of, correlation, launch, misfit, model_job, ricker, write_job

import hpcseis
from hpcseis.job.data.section import open_data
from hpcseis.signal.spectrum import estimate_wavelet
from hpcseis.tasks.auto.chain import Chain
from hpcseis.tasks.auto.steps import STEPS
from hpcseis.tasks.catalogue import load_job

BRIEF = {
    "task": "auto",
    "report": False,
    "tomography": {"iterations": 1},
    "psdm": {"table_spacing": 400},
}


def reflector_depths(image, x=1300):
    """Of the line's three reflectors, by their signs."""
    z = hpcseis.Axis("z", 1500, 1)
    column = image.resampled(hpcseis.Axis("x", 1, 1, x), z).values[0]
    expected = ((350, 1), (700, -1), (1050, 1))
    return [np.argmax(sign * column * (np.abs(z.values - depth) < 60)) for depth, sign in expected]


@pytest.fixture(scope="module")
def result(line, tmp_path_factory):
    return hpcseis.run(
        BRIEF | {"data": line, "output": tmp_path_factory.mktemp("auto")}, quiet=True, threads=2
    )


def test_data_alone_give_the_depths_and_flat_gathers(result):
    np.testing.assert_allclose(reflector_depths(result["image"]), [350, 700, 1050], atol=12)
    assert result["velocity"].at(1300, 700) == pytest.approx(1800 + 0.6 * 700, rel=0.02)
    assert result.summary["semblance"] > 0.7 and set(result.summary["steps"]) == {
        "process",
        "mva",
        "tomography",
        "psdm",
        "finish",
    }


@pytest.mark.long
def test_ranks_resume_within_and_between_steps(line, result, tmp_path):
    job = BRIEF | {"data": line, "output": tmp_path / "out"}
    path = write_job(tmp_path / "job.yaml", job)
    assert launch(2, "-m", "hpcseis", "run", path, "--set", "wall_time=1e-6").returncode == 75
    hpcseis.run(tmp_path / "out/process/job.yaml", resume=True, quiet=True)
    assert launch(2, "-m", "hpcseis", "run", path, "--resume").returncode == 0
    assert "already finished" in (tmp_path / "out/run.log").read_text()
    assert misfit(hpcseis.open_result(tmp_path / "out")["image"], result["image"]) < 0.01


@pytest.mark.long
def test_wave_steps_get_a_grid_and_a_wavelet_from_the_data(line, tmp_path):
    traces, survey = hpcseis.read_traces(line)
    few = np.concatenate(survey.shots[8:32:2])
    raised = hpcseis.Survey(survey.source_x[few], survey.receiver_x[few], survey.time, -200, -200)
    hpcseis.write_su(tmp_path / "a.su", traces[few], raised)
    job = {"task": "auto", "data": tmp_path / "a.su", "output": tmp_path / "out", "rtm": True}
    found = hpcseis.run(job | BRIEF, quiet=True)
    image, (x, z) = found["image"].values, found["image"].axes
    lowered = hpcseis.Field(image, (x, hpcseis.Axis("z", z.n, z.step, z.origin + 200)))
    np.testing.assert_allclose(reflector_depths(lowered), [350, 700, 1050], atol=20)


@pytest.mark.parametrize("first", ["process", "mva"])
def test_the_first_step_is_planned_once_and_its_log_tells_its_choices(line, tmp_path, first):
    job = BRIEF | {"data": line, "output": tmp_path, "auto": {"process": first == "process"}}
    opened = mock.Mock(wraps=open_data)
    where = {"process": "tasks.process.plan", "mva": "job.time_job"}[first]
    counting = mock.patch.object(sys.modules[f"hpcseis.{where}"], "open_data", opened)
    with counting, pytest.raises(hpcseis.Stopped):
        hpcseis.run(job | {"wall_time": 1e-6}, quiet=True)
    assert opened.call_count == 1 and "data.su" in (tmp_path / first / "run.log").read_text()


@pytest.mark.parametrize("water", [True, False, {"velocity": 1490, "depth": 80}])
def test_the_analysis_has_the_water_that_the_processing_is_told_of(water):
    job = load_job({"task": "auto", "data": "a", "output": "b", "process": {"water": water}})
    assert Chain(job).job_of(STEPS["mva"]).mva.water.choice == job.process.water.choice


def test_every_product_that_a_step_takes_is_given_by_an_earlier_one():
    given = set()
    for step in STEPS.values():
        assert given >= set(step.takes), step.name
        given |= set(step.gives)


def test_the_wavelet_of_white_reflectivity_is_found():
    spikes, t = np.random.default_rng(0).normal(size=(200, 500)), 0.004 * np.arange(-50, 51)
    found = estimate_wavelet(
        np.array([np.convolve(s, ricker(t, 25), "same") for s in spikes]), 0.004, False
    )
    assert correlation(found, ricker(0.004 * (np.arange(len(found)) - len(found) // 2), 25)) > 0.99


@pytest.mark.long
def test_a_raw_line_gives_the_depths_in_a_balanced_image(raw_line, tmp_path):
    job = {"task": "auto", "data": raw_line.folder / "data.su", "output": tmp_path}
    found = hpcseis.run(job | {"tomography": {"iterations": 1}}, quiet=True, threads=2)
    np.testing.assert_allclose(reflector_depths(found["image"]), [350, 700, 1050], rtol=0.02)
    heights = [abs(found["image"].at(1300, z)) for z in reflector_depths(found["image"])]
    assert max(heights) < 2 * min(heights)
    assert found.summary["verdict"]["status"] == "good"
    assert next(iter(advice_of(found))) == "in_depth"
    assert (tmp_path / "report.html").read_text().split("<h2>")[1].startswith("Verdict")


@pytest.mark.long
def test_fits_get_true_amplitudes_first_arrivals_and_the_users_filters(raw_line, tmp_path):
    grid = {"x": {"n": 60, "step": 60}, "z": {"n": 24, "step": 60}}
    keys = {"fwi": {"stages": [{"frequency": 6}], "iterations": 1}, "lsm": True, "grid": grid}
    data = {"file": raw_line.folder / "data.su", "mute": {"velocity": 2050, "delay": 0.1}}
    job = {"task": "auto", "data": data, "output": tmp_path, "report": False}
    keys |= {
        "wavelet": {"ricker": 4},
        "mva": {"iterations": 0},
        "auto": {"tomography": False, "keep_fwi": True},
    }
    found = hpcseis.run(job | keys, quiet=True)
    inverted, sharpened = (hpcseis.open_result(tmp_path / step) for step in ("fwi", "lsm"))
    assert inverted["history/objective"].values[1] < inverted["history/objective"].values[0]
    assert misfit(found["velocity"], inverted["velocity"]) < 1e-6
    assert misfit(found["velocity"], inverted["start_velocity"]) > 1e-3
    assert (found["perturbation"] == sharpened["perturbation"]).all()
    assert sharpened["history/objective"].values[-1] < 0.5
    given = [load_job(tmp_path / step / "job.yaml").data for step in ("mva", "fwi", "lsm", "psdm")]
    assert [one.file[0].stem for one in given] == ["data", "waveforms", "data", "data"]
    assert [one.agc is None for one in given] == [False, True, True, False]
    assert all(one.mute.velocity == 2050 for one in given)
    assert hpcseis.read_traces(given[1].file[0])[0][:, :20].any()


@pytest.mark.long
def test_depths_that_the_data_choose_are_ones_that_the_export_can_hold(tmp_path):
    hpcseis.run(
        model_job(tmp_path / "line", top=6000, gradient=0.05, scale=16, ricker=4), quiet=True
    )
    job = {"task": "auto", "data": tmp_path / "line/data.su", "output": tmp_path / "out"}
    keys = {"export": "segy", "report": False, "auto": {"process": False}, "mva": {"iterations": 0}}
    result = hpcseis.run(BRIEF | job | keys, quiet=True)
    assert "which SEG-Y can hold" in (tmp_path / "out/run.log").read_text()
    with segyio.open(tmp_path / "out/image.sgy", ignore_geometry=True) as file:
        np.testing.assert_allclose(file.samples, result["image"].axes[1].values)
