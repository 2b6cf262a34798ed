import io
import json
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, launch, misfit, model_job, write_job

import hpcseis
from hpcseis.runner import progress
from hpcseis.tasks.catalogue import load_job


def migrate(data, folder, overwrite=False, **keys):
    job = {"task": "pstm", "data": data, "output": folder, "velocity": 2000, "report": False}
    return hpcseis.run(job | keys, quiet=True, overwrite=overwrite)


def test_the_resolved_job_runs_again_to_the_same_result(line, tmp_path):
    first = migrate(line, tmp_path / "a")
    names = {path.name for path in first.folder.iterdir()}
    assert names == {"result.h5", "summary.json", "job.yaml", "run.log", "checkpoint.h5"}
    assert json.loads((first.folder / "summary.json").read_text())["seconds"]["migrate"] > 0
    assert load_job(first.folder / "job.yaml").grid.x.n == first["image"].axes[0].n
    second = hpcseis.run(first.folder / "job.yaml", overwrite=True, quiet=True)
    np.testing.assert_array_equal(second["gathers"], first["gathers"])


def test_trace_order_does_not_matter(line, tmp_path):
    traces, survey = hpcseis.read_traces(line)
    order = np.random.default_rng(0).permutation(len(survey))
    hpcseis.write_su(tmp_path / "mixed.su", traces[order], survey[order])
    mixed, ordered = migrate(tmp_path / "mixed.su", tmp_path / "a"), migrate(line, tmp_path / "b")
    np.testing.assert_array_equal(mixed["image"], ordered["image"])


def test_a_wavelet_delay_is_taken_off_again(line, tmp_path):
    delayed = {"ricker": 20, "delay": 0.06}
    hpcseis.run(model_job(tmp_path / "line") | {"wavelet": delayed}, quiet=True)
    late = migrate(tmp_path / "line/data.su", tmp_path / "a", wavelet=delayed)["image"]
    assert (
        misfit(late.values[:, :220], migrate(line, tmp_path / "b")["image"].values[:, :220]) < 0.01
    )


def test_conditioning_reaches_the_image(line, tmp_path):
    plain = migrate(line, tmp_path / "a")["image"].values
    muted = migrate({"file": line, "mute": {"velocity": 1500, "delay": 0.5}}, tmp_path / "b")
    assert np.abs(muted["image"].values[:, 80:105]).max() < 0.05 * np.abs(plain[:, 80:105]).max()


def test_modelled_noise_has_the_level_asked(line, tmp_path):
    hpcseis.run(
        model_job(tmp_path, noise=0.5) | {"survey": {"like": line}, "report": True}, quiet=True
    )
    noisy, clean = hpcseis.read_traces(tmp_path / "data.su")[0], hpcseis.read_traces(line)[0]
    assert misfit(noisy, clean) == pytest.approx(0.5, rel=0.01)


def test_results_and_users_files_are_not_replaced_unasked(line, tmp_path):
    migrate(line, tmp_path / "a")
    with pytest.raises(hpcseis.InputError, match="--overwrite"):
        migrate(line, tmp_path / "a")
    with pytest.raises(hpcseis.InputError, match="km/s"):
        migrate(line, tmp_path / "a", overwrite=True, velocity=2)
    assert hpcseis.open_result(tmp_path / "a")["velocity"].values.max() == 2000
    (tmp_path / "job.yaml").write_text("mine")
    with pytest.raises(hpcseis.InputError, match="your own"):
        migrate(line, tmp_path, overwrite=True)


def test_a_report_that_cannot_be_drawn_costs_no_result(line, tmp_path, monkeypatch):
    monkeypatch.setattr("hpcseis.runner.execution._REPORT_FAULTS", (Exception,))
    monkeypatch.setattr("hpcseis.runner.execution.render_page", lambda *_: 1 / 0)
    migrate(line, tmp_path, report=True)
    result = hpcseis.open_result(tmp_path)
    assert "report could not be drawn" in result.summary["warnings"][-1] and "image" in result
    assert "Traceback" in (tmp_path / "run.log").read_text()


def test_names_stay_text_in_the_report(line, tmp_path):
    page = (migrate(line, tmp_path / "<b>$x_$&", report=True).folder / "report.html").read_text()
    assert "&lt;b&gt;$x_$&amp;" in page and "<b>" not in page


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_tells_the_time_left(monkeypatch, caplog, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with caplog.at_level("INFO"), closing(progress.ShownProgress("work", 4)) as bar:
        bar.advance()
    assert ("left" in screen.getvalue(), "work: 25%, about" in caplog.text) == (
        terminal,
        not terminal,
    )


def test_a_job_runs_the_one_that_it_comes_after_once(tmp_path):
    first = write_job(tmp_path / "model.yaml", model_job(tmp_path / "line"))
    migrate(tmp_path / "line/data.su", tmp_path / "a", after=first)
    made = (tmp_path / "line/data.su").stat().st_mtime_ns
    migrate(tmp_path / "line/data.su", tmp_path / "b", after=first)
    assert (tmp_path / "line/data.su").stat().st_mtime_ns == made
    write_job(first, model_job(tmp_path / "other") | {"after": first})
    with pytest.raises(hpcseis.InputError, match="after itself"):
        hpcseis.run(first)


@pytest.mark.long
def test_the_objectives_driver_prints_its_table(line, tmp_path):
    driver = ROOT / "drivers/objectives_table.py"
    done = launch(2, driver, line, "--top=1800", "--iterations=2", "--output", tmp_path)
    start, *rows = (row.split(" | ") for row in done.stdout.splitlines()[2:])
    assert len(rows) == 8, done.stderr
    for number, row in enumerate(rows):
        assert float(row[2 + number % 4]) < float(start[2 + number % 4])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"mute": {"velocity": 1500, "delay": 100}}, "leaves nothing"),
        ({"dt": 4}, "4 ms is 0.004"),
        ({"agc": 500}, "give it in seconds"),
        ({"bandpass": [5, 60]}, "four corner"),
    ],
)
def test_slips_of_unit_are_refused(line, tmp_path, data, message):
    with pytest.raises(hpcseis.InputError, match=message):
        migrate({"file": line, **data}, tmp_path)


def test_a_depth_step_that_could_miss_a_peak_is_warned_of(line, tmp_path):
    grid = {"x": {"n": 3, "step": 50}, "z": {"n": 30, "step": 40}}
    (warning,) = migrate(line, tmp_path, task="psdm", grid=grid).summary["warnings"]
    assert "too coarse" in warning


def test_too_few_shots_for_velocity_analysis_are_warned_of(line, tmp_path):
    traces, survey = hpcseis.read_traces(line)
    hpcseis.write_su(tmp_path / "a.su", traces[:32], survey[:32])
    result = migrate(tmp_path / "a.su", tmp_path / "out", task="mva", mva={"iterations": 0})
    assert any("too few shots" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize("task", ["pstm", "psdm"])
def test_images_of_gained_data_are_balanced(line, tmp_path, task):
    velocity = {"top": 1800, "gradient": 290 if task == "pstm" else 0.6}
    image = migrate({"file": line, "agc": 0.2}, tmp_path, task=task, velocity=velocity)["image"]
    down, column = image.axes[1].values, np.abs(image.values[image.axes[0].n // 2])
    places = (0.37, 0.7, 1.0) if task == "pstm" else (350, 700, 1050)
    heights = [column[np.abs(down - place) < 0.1 * places[1]].max() for place in places]
    assert max(heights) < 1.35 * min(heights)


def test_files_carry_their_kind_of_source_to_every_task(tmp_path):
    hpcseis.run(model_job(tmp_path / "line", source="line") | {"export": "segy"}, quiet=True)
    for name in ("data.su", "data.sgy"):
        found = migrate(tmp_path / "line" / name, tmp_path / name, velocity=1890)
        assert load_job(found.folder / "job.yaml").data.source == "line"
        assert found["image"].at(1300, 0.368) == pytest.approx(0.1, rel=0.1)
    traces, survey = hpcseis.read_traces(tmp_path / "line/data.su")
    hpcseis.write_su(tmp_path / "bare.su", traces, replace(survey, source_kind=None))
    assert (
        "point is assumed"
        in (migrate(tmp_path / "bare.su", tmp_path / "a").folder / "run.log").read_text()
    )
    overruled = migrate({"file": tmp_path / "line/data.su", "source": "point"}, tmp_path / "b")
    assert "written for a line source" in overruled.summary["warnings"][0]
