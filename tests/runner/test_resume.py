import fcntl
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from support import (
    launch,
    lens,
    misfit,
    model_job,
    small_medium,
    stopped_at_every_safe_point,
    write_job,
)

import hpcseis
from hpcseis.core.machine.resources import Resources
from hpcseis.io.store import lock
from hpcseis.io.store.checkpoint import read_checkpoint

STAGES = [{"frequency": 10, "iterations": 2}, {"iterations": 3}]
TASKS = ("pstm", "psdm", "psdm by beams", "mva", "rtm", "lsm", "lsrtm", "lsrtm by L-BFGS", "fwi")


@pytest.fixture
def jobs(line, lens_shots, tmp_path):
    data, x = {"file": line, "shots": [11, 30]}, {"n": 16, "step": 80, "origin": 720}
    kirchhoff = {"data": data, "velocity": 2000, "grid": {"x": x}}
    waves = small_medium(tmp_path / "v.bin", lens(0)) | {"data": lens_shots}
    own = {
        "pstm": kirchhoff,
        "psdm": kirchhoff,
        "psdm by beams": kirchhoff | {"psdm": {"method": "gaussian_beams", "angle_gathers": True}},
        "mva": kirchhoff | {"mva": {"iterations": 4}},
        "rtm": waves | {"rtm": {"angle_gathers": True}},
        "lsm": waves | {"lsm": {"iterations": 4}},
        "lsrtm": waves | {"lsrtm": {"iterations": 4}},
        "lsrtm by L-BFGS": waves | {"lsrtm": {"iterations": 3, "optimizer": "lbfgs"}},
        "fwi": waves | {"fwi": {"stages": STAGES, "estimate_source": True}},
    }
    common = {"output": tmp_path / "out", "report": False}
    return {name: {"task": name.split()[0], **common, **keys} for name, keys in own.items()}


def run(job, **options):
    return hpcseis.run(job, quiet=True, **options)


def assert_same(found, expected):
    assert set(found) == set(expected)
    for name in expected:
        assert misfit(found[name], expected[name]) < 1e-5, name


@pytest.mark.parametrize(
    "task", [TASKS[0], *(pytest.param(task, marks=pytest.mark.long) for task in TASKS[1:])]
)
def test_a_job_that_is_stopped_over_and_over_ends_the_same(jobs, tmp_path, task):
    result, stops = stopped_at_every_safe_point(jobs[task])
    assert stops >= 3
    assert_same(result, run(jobs[task] | {"output": tmp_path / "whole"}, threads=2))


def test_the_solve_of_least_squares_migration_has_safe_points(jobs, tmp_path):
    whole = run(jobs["lsm"])
    keys = jobs["lsm"] | {"output": tmp_path / "solve"}
    solve = {"functions": whole.folder, "iterations": 4, "damping": whole.summary["damping"]}
    result, stops = stopped_at_every_safe_point(keys | {"lsm": solve})
    assert stops == 4 and misfit(result["perturbation"], whole["perturbation"]) < 1e-5


@pytest.mark.long
def test_an_analysis_whose_traces_do_not_fit_reads_them_from_disk(jobs, tmp_path, monkeypatch):
    kept = run(jobs["mva"])
    monkeypatch.setattr(Resources, "spare", lambda *_: 2e5)
    spilt = run(jobs["mva"] | {"output": tmp_path / "spilt"})
    assert "traces will wait on disk" in (spilt.folder / "run.log").read_text()
    assert_same(spilt, kept)


def test_modelling_resumes_into_the_same_file(tmp_path):
    assert stopped_at_every_safe_point(model_job(tmp_path / "a", noise=0.5), every=9)[1] >= 3
    run(model_job(tmp_path / "b", noise=0.5), threads=2)
    assert (tmp_path / "a/data.su").read_bytes() == (tmp_path / "b/data.su").read_bytes()


@pytest.mark.long
@pytest.mark.parametrize(("task", "before", "after"), [("mva", 2, 3), ("lsm", 1, 2), ("fwi", 2, 1)])
def test_other_ranks_go_on_from_a_stop(jobs, tmp_path, task, before, after):
    path = write_job(tmp_path / "job.yaml", jobs[task])
    done = launch(before, "-m", "hpcseis", "run", path, "--set", "wall_time=1e-6")
    assert (done.returncode, done.stderr.count("--resume")) == (75, 1), done.stderr
    assert launch(after, "-m", "hpcseis", "run", path, "--resume").returncode == 0
    whole, name = (
        run(jobs[task] | {"output": tmp_path / "whole"}),
        "perturbation" if task == "lsm" else "velocity",
    )
    assert misfit(hpcseis.open_result(tmp_path / "out")[name], whole[name]) < 1e-5


@pytest.mark.long
@pytest.mark.parametrize(
    ("task", "more"), [("mva", {"objective": "differential"}), ("fwi", {"stages": [{}]})]
)
def test_a_higher_limit_continues_a_finished_run(jobs, tmp_path, task, more):
    short, long = (jobs[task] | {task: more | {"iterations": count}} for count in (2, 4))
    first = run(short)
    assert run(short, resume=True).summary == first.summary  # nothing was left to do
    continued = run(long, resume=True)
    assert "resuming after entry" in (continued.folder / "run.log").read_text()
    assert_same(continued, run(long | {"output": tmp_path / "whole"}))


def test_another_job_is_refused_with_its_difference(jobs, tmp_path):
    with pytest.raises(hpcseis.Stopped):
        run(jobs["rtm"] | {"wall_time": 1e-6})
    with pytest.raises(hpcseis.InputError, match="go on with --resume"):
        run(jobs["rtm"])
    with pytest.raises(hpcseis.InputError, match=r"wavelet\.ricker was 8\.0 and is now 9\.0"):
        run(jobs["rtm"] | {"wavelet": {"ricker": 9}}, resume=True)
    small_medium(tmp_path / "v.bin", lens(0.01))
    with pytest.raises(hpcseis.InputError, match=r"v\.bin has changed"):
        run(jobs["rtm"], resume=True)


def start(job, folder, ready):
    """A process that has got as far as the file `ready`."""
    command = [
        sys.executable,
        "-m",
        "hpcseis",
        "run",
        write_job(folder / "job.yaml", job),
        "--resume",
    ]
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=dict(os.environ)
    )
    while not (job["output"] / ready).exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)
    return process


@pytest.mark.long
@pytest.mark.parametrize("name", ["SIGTERM", "SIGUSR1", "SIGINT"])
def test_a_signal_stops_a_job_that_had_its_folder_to_itself(jobs, tmp_path, name):
    job = jobs["fwi"] | {"fwi": {"stages": [{"iterations": 500}], "tolerance": 0}}
    with start(job, tmp_path, "iterations/0001.h5") as process:
        with pytest.raises(hpcseis.InputError, match="in use by a running job"):
            run(job, overwrite=True)
        process.send_signal(getattr(signal, name))
        assert process.wait(60) == 75 and name in process.stderr.read().decode()
    assert read_checkpoint(tmp_path / "out/checkpoint.h5")["states"]["inversion"]["search"]["pairs"]


@pytest.mark.long
def test_a_job_that_is_killed_over_and_over_ends_the_same(jobs, tmp_path):
    for entry, delay in enumerate(np.random.default_rng(0).uniform(0, 0.02, 3)):
        with start(jobs["fwi"], tmp_path, f"iterations/{entry:04d}.h5") as process:
            time.sleep(delay)
            process.kill()
    assert_same(run(jobs["fwi"], resume=True), run(jobs["fwi"] | {"output": tmp_path / "whole"}))


@pytest.mark.long
def test_a_full_disk_is_told_and_spares_the_checkpoint(jobs, tmp_path):
    with pytest.raises(hpcseis.Stopped):
        run(jobs["fwi"] | {"wall_time": 1e-6})
    before = (tmp_path / "out/checkpoint.h5").read_bytes()
    program = f"""
import resource, sys
from hpcseis.cli.main import main
sys.modules["mpi4py"] = None
resource.setrlimit(resource.RLIMIT_FSIZE, ({len(before)},) * 2)
sys.exit(main(["run", sys.argv[1], "--resume"]))
"""
    done = launch(1, "-c", program, write_job(tmp_path / "job.yaml", jobs["fwi"]))
    assert done.returncode == 1 and "disk or your quota is full" in done.stderr
    hidden = [path.name for path in (tmp_path / "out").glob(".*")]
    assert "Traceback" not in done.stderr and hidden == [".files.partial"]  # the list of its files
    assert (tmp_path / "out/checkpoint.h5").read_bytes() == before


def test_overwriting_removes_only_our_own_files(jobs, tmp_path):
    run(jobs["pstm"] | {"export": "su"})
    for name in ("image.sgy", "notes.txt"):
        (tmp_path / "out" / name).write_text("mine")
    run(jobs["pstm"], overwrite=True)
    left = {path.name for path in (tmp_path / "out").iterdir()}
    assert {"image.sgy", "notes.txt"} <= left and "image.su" not in left
    assert json.loads((tmp_path / "out/summary.json").read_text())["exported"] == []


def test_without_file_locks_a_holder_is_known_by_its_beats(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(38, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(lock, "_BEAT", 0.1)
    (tmp_path / ".lock").write_text("elsewhere process 1\n7")  # it has died
    with lock.locked(tmp_path), pytest.raises(hpcseis.InputError, match="in use"):
        lock.locked(tmp_path).__enter__()
