"""Lines at sea through the tasks, against exact shots with no sea surface."""

import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from layered_sea import LayeredSea
from scipy import signal
from support import (
    ROOT,
    advice_of,
    correlation,
    launch,
    misfit,
    stopped_at_every_safe_point,
    write_job,
)

import hpcseis
from hpcseis import Axis, InputError
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.io.grids.rsf import read_spline
from hpcseis.job.data.section import DataSettings, open_data
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.medium.model import Model
from hpcseis.medium.water import WaterLayer, sea_floor
from hpcseis.processing.demultiple.srme import gaps_in_shooting
from hpcseis.processing.marine.near_section import NearSection
from hpcseis.processing.marine.sea import find_sea
from hpcseis.signal.shot_reading import ShotReader

SEA = LayeredSea()


def job_for(line, folder, **process):
    folder.mkdir(exist_ok=True)
    hpcseis.write_su(folder / "line.su", line.traces, line.survey)
    job = {"task": "process", "data": folder / "line.su", "output": folder / "out"}
    return job | {"process": process, "report": False}


def applied(result):
    return {name for name, step in result.summary["steps"].items() if step["applied"]}


def traces_of(folder):
    return hpcseis.read_traces(folder / "data.su")[0]


def error_under_the_floor(line, traces, after):
    """Against the line with no surface, on a middle shot's near traces."""
    near, late = slice(14 * 32, 14 * 32 + 12), line.survey.time.values > after
    late[-30:] = False
    return misfit(traces[near][:, late], replace(line, free_surface=False).traces[near][:, late])


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    job = job_for(SEA, tmp_path_factory.mktemp("sea")) | {"task": "auto", "report": True}
    return hpcseis.run(job | {"tomography": {"iterations": 1}}, quiet=True)


@pytest.mark.long
def test_ghosts_and_multiples_go(chain, tmp_path):
    folder = chain.folder / "process"
    assert applied(hpcseis.open_result(folder)) == {"water", "multiples", "deghost", "mute"}
    kept = hpcseis.run(job_for(SEA, tmp_path, multiples=False), quiet=True).folder
    before, after = (error_under_the_floor(SEA, traces_of(one), 0.45) for one in (kept, folder))
    assert after < 0.15 and after < 0.15 * before
    page = (folder / "report.html").read_text()
    assert all(title in page for title in ("Step multiples", "Multiples: stack", "Step deghost"))
    assert not list(folder.glob(".*"))


@pytest.mark.long
def test_the_verdict_names_where_no_shot_predicts_the_multiples(chain):
    last_shot, last_midpoint = 27 * 25, 27 * 25 + 875 / 2
    ((first, last),) = chain.summary["steps"]["process"]["multiples_left"]
    assert (first, last) == (last_shot, last_midpoint)
    np.testing.assert_allclose(advice_of(chain)["multiples_left"]["gaps"], [[675, 1112]], atol=1)


@pytest.mark.parametrize(
    ("shots", "offsets", "stretches"),
    [
        (range(0, 1001, 50), range(-800, -99, 100), [(-400, -50)]),
        ([0, 50, 100, 900, 950, 1000], range(100, 801, 100), [(100, 500), (1000, 1400)]),
        (range(0, 2001, 100), range(-1200, -99, 100), [(-600, -50)]),
        (range(0, 1001, 50), range(-200, 201, 100), []),
    ],
)
def test_stretches_without_shots_lie_under_the_streamer_and_in_gaps(shots, offsets, stretches):
    source, offset = (one.ravel() * 1.0 for one in np.meshgrid(shots, offsets, indexing="ij"))
    survey = hpcseis.Survey(source, source + offset, Axis("t", 10, 0.004))
    assert gaps_in_shooting(survey) == stretches


@pytest.mark.long
def test_the_water_keeps_its_sharp_floor_in_time_and_in_depth(chain):
    analysis = hpcseis.open_result(chain.folder / "mva")
    assert analysis["water_depth"].at(600) == pytest.approx(200, abs=2)
    above, below = (analysis["interval_velocity"].at(600, t) for t in (0.26, 0.28))
    assert above == pytest.approx(1490, rel=0.005) and below > 1650
    rms = np.sqrt((2 * 200 * 1490 + 2 * 460 * 2000) / SEA.bed_time)
    assert analysis["velocity"].at(600, SEA.bed_time) == pytest.approx(rms, rel=0.015)
    assert np.median(sea_floor(Model(chain["velocity"]))) == pytest.approx(200, abs=8)
    splines = read_spline(chain.folder / "mva/spline.rsf")
    x, t = analysis["velocity"].axes
    assert misfit(splines.rms(LateralGrid(x), t), analysis["velocity"]) < 1e-4


@pytest.mark.long
def test_processed_shots_need_nothing_more(chain, tmp_path):
    job = {"task": "process", "data": chain.folder / "process/data.su", "output": tmp_path}
    assert applied(hpcseis.run(job | {"report": False}, quiet=True)) == {"water"}


def test_a_line_with_no_surface_is_only_muted(tmp_path):
    line = replace(SEA, free_surface=False)
    result = hpcseis.run(job_for(line, tmp_path), quiet=True)
    assert applied(result) == {"water", "mute"}
    assert error_under_the_floor(line, traces_of(result.folder), 0.5) == 0


@pytest.mark.long
def test_shallow_water_is_predicted_from_its_floor(tmp_path):
    line = LayeredSea(55)
    result = hpcseis.run(job_for(line, tmp_path), quiet=True)
    assert "from the sea floor" in result.summary["steps"]["multiples"]["finding"]
    kept = hpcseis.run(
        job_for(line, tmp_path / "kept", multiples=False, deghost=True, deconvolution=False),
        quiet=True,
    )
    before, after = (
        error_under_the_floor(line, traces_of(one.folder), 0.5) for one in (kept, result)
    )
    assert after < 0.4 * before


def test_an_air_gun_comes_out_zero_phase_on_the_true_floor(tmp_path):
    gun = signal.sosfilt(signal.butter(4, 30, fs=250, output="sos"), np.r_[1.0, np.zeros(299)])
    size = np.abs(np.fft.rfft(gun, 1024))
    job = job_for(SEA, tmp_path, deconvolution=False, signature="auto")
    hpcseis.write_su(job["data"], signal.lfilter(gun, 1, SEA.traces), SEA.survey)
    result = hpcseis.run(job, quiet=True)
    wanted = np.fft.irfft(size * np.fft.rfft(replace(SEA, free_surface=False).traces[448], 1024))
    t = SEA.survey.time.values
    for time in (2 * 200 / 1490, SEA.bed_time):
        near = np.flatnonzero(np.abs(t - time) < 0.07)
        assert correlation(traces_of(result.folder)[448, near], wanted[near]) > 0.95
    assert result["water_depth"].at(500) == pytest.approx(200, abs=2)
    assert (result.folder / "run.log").read_text().count("down to a floor") == 1


@pytest.mark.parametrize("is_causal", [False, True])
def test_over_a_shallow_floor_the_direct_wave_tells_the_phase(tmp_path, is_causal):
    line = LayeredSea(40, shots=4)
    traces = np.roll(line.traces, 14 * is_causal, axis=1)
    hpcseis.write_su(tmp_path / "line.su", traces, line.survey)
    reader = ShotReader(open_data(DataSettings(file=(tmp_path / "line.su",)), 0.0))
    assert NearSection.of(reader, 1490).begins_early(1490) != is_causal


def test_ghost_depths_hold_when_the_step_is_optional(tmp_path):
    step = {"deghost": {"source_depth": 5, "receiver_depth": 9, "optional": True}}
    result = hpcseis.run(job_for(replace(SEA, shots=16), tmp_path, flow=[step]), quiet=True)
    assert "5 m and receivers at 9 m" in str(result.summary["steps"]["deghost"])


def test_a_few_streamer_shots_keep_their_polarity_and_their_times(tmp_path):
    line = replace(SEA, shots=3)
    result = hpcseis.run(job_for(line, tmp_path, multiples=False), quiet=True)
    assert applied(result) == {"water", "mute"} and "too few" in result.summary["warnings"][0]
    assert misfit(traces_of(result.folder)[:10, 100:], line.traces[:10, 100:]) < 0.02


NEW_STEP = """
from hpcseis.flow.step import Candidate, Step
from hpcseis.settings.switches import FlowStepSettings


class HalveStep(FlowStepSettings):
    "Halves every sample."


def halved(shot):
    return shot.changed(shot.traces / 2)


STEP = Step("halve", HalveStep, True, lambda *_: [Candidate("all is halved", halved)])
"""


@pytest.mark.long
def test_a_new_step_is_one_file_and_one_line(tmp_path):
    package = shutil.copytree(ROOT / "hpcseis", tmp_path / "hpcseis")
    (package / "flow/steps/halve.py").write_text(NEW_STEP)
    listed = (package / "flow/catalogue.py").read_text()
    (package / "flow/catalogue.py").write_text(listed.replace('"radon",', '"radon", "halve",'))
    line = replace(SEA, free_surface=False)
    path = write_job(tmp_path / "job.yaml", job_for(line, tmp_path) | {"report": True})
    subprocess.run([sys.executable, "-m", "hpcseis", "run", path], cwd=tmp_path, check=True)
    assert error_under_the_floor(line, 2 * traces_of(tmp_path / "out"), 0.5) == 0
    assert "<h2>Step halve</h2>" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(("velocity", "is_wet"), [(1360, 0), (1410, 1), (1565, 1), (1610, 0)])
def test_a_line_and_a_model_agree_on_what_is_water(tmp_path, velocity, is_wet):
    line = replace(SEA, velocity=velocity, shots=8)
    hpcseis.write_su(tmp_path / "line.su", line.traces, line.survey)
    reader = ShotReader(open_data(DataSettings(file=(tmp_path / "line.su",)), 0.0))
    layered = np.tile(np.where(np.arange(60) < 20, velocity, 2000.0), (5, 1))
    floor = sea_floor(Model(hpcseis.Field(layered, (Axis("x", 5, 10), Axis("z", 60, 10)))))
    assert (find_sea(reader, None, None) is not None) == (floor > 150).all() == is_wet


@pytest.mark.long
@pytest.mark.parametrize("fault", ["tiny", "short", "gap", "late"])
def test_awkward_lines_lose_their_ghosts(tmp_path, fault):
    line = LayeredSea(500 if fault == "short" else 200, shots=12)
    traces, survey, scale = line.traces, line.survey, 1e-12 if fault == "tiny" else 1
    first = 30 * (fault == "late")
    along = 2000.0 * (survey.source_x > 130) * (fault == "gap")
    survey = replace(survey, source_x=survey.source_x + along, receiver_x=survey.receiver_x + along)
    job = job_for(line, tmp_path)
    hpcseis.write_su(job["data"], scale * traces[:, first:], survey.timed(survey.time[first:]))
    result = hpcseis.run(job, quiet=True)
    floor = np.abs(survey.time.values[first:] - 2 * line.depth / 1490) < 0.06
    wanted = replace(line, free_surface=False).traces[64, first:]
    assert misfit(traces_of(result.folder)[64, floor] / scale, wanted[floor]) < 0.15


@pytest.mark.long
def test_ranks_agree_and_a_stopped_job_goes_on(tmp_path):
    job = job_for(replace(SEA, shots=12), tmp_path, multiples={"iterations": 2}, radon=True)
    expected = traces_of(hpcseis.run(job, quiet=True, threads=2).folder)
    path = write_job(tmp_path / "job.yaml", job | {"output": tmp_path / "three", "report": True})
    done = launch(3, "-m", "hpcseis", "run", path)
    assert done.returncode == 0, done.stderr
    assert misfit(traces_of(tmp_path / "three"), expected) < 1e-4
    result, stops = stopped_at_every_safe_point(job | {"output": tmp_path / "stopped"}, every=3)
    assert stops > 4 and misfit(traces_of(result.folder), expected) < 1e-4


@pytest.mark.parametrize(
    ("depth", "keys", "words"),
    [
        (0, {"deghost": True}, "source_depth and a receiver_depth"),
        (7, {"flow": ["statics", "deghost"]}, r"step 2 .deghost.: it cannot come after statics"),
        (
            7,
            {"flow": ["deghost", "multiples"]},
            r"step 2 .multiples.: it cannot come after deghost",
        ),
        (120, {"water": True}, "is for streamers"),
        (7, {"water": False, "swell": True}, "for a line at sea"),
    ],
)
def test_steps_that_cannot_be_taken_are_refused(tmp_path, depth, keys, words):
    job = job_for(SEA, tmp_path, **keys)
    hpcseis.write_su(job["data"], SEA.traces, replace(SEA.survey, source_z=depth, receiver_z=depth))
    with pytest.raises(InputError, match=words):
        hpcseis.run(job, quiet=True)


@pytest.mark.parametrize("parameter", ["rms", "interval"])
def test_splines_under_water_have_their_gradient_and_their_rms(parameter):
    random, x, t = np.random.default_rng(0), LateralGrid(Axis("x", 7, 100)), Axis("t", 400, 0.004)
    water = WaterLayer(1500, np.array([0, 600.0]), np.array([150, 400.0]))
    nodes = LateralGrid(Axis("x", 3, 300)), Axis("t", 4, 0.53)
    model = SplineModel(random.uniform(2200, 2400, (3, 4)), *nodes, parameter, water)
    squares = np.cumsum(model.interval(x, t) ** 2, axis=1)
    assert misfit(model.rms(x, t), np.sqrt(squares / np.arange(1, 401))) < 0.002
    weights, change = random.standard_normal((7, 400)), random.standard_normal((3, 4))
    moved = [
        model.with_coefficients(model.coefficients + way * change).rms(x, t) for way in (1, -1)
    ]
    expected = np.vdot(weights, moved[0] - moved[1]) / 2
    assert np.vdot(model.gradient(weights, x, t), change) == pytest.approx(expected, rel=1e-4)
