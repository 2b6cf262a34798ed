"""Jobs that meet each other, a slow rank 0, or an MPI library with no threads."""

import fcntl
import os
import signal
import subprocess
import sys
import threading
import time

import pytest
from support import launch, model_job, write_job

import hpcseis
from hpcseis.io.store import lock
from hpcseis.parallel import accumulation
from hpcseis.runner.checkpoints import JobCheckpoints


def pstm_job(line, output, **keys):
    return {
        "task": "pstm",
        "data": line,
        "velocity": 2000,
        "output": output,
        "report": False,
    } | keys


@pytest.mark.long
def test_separate_jobs_of_one_launch_both_run(line, tmp_path, monkeypatch):
    monkeypatch.setenv("HPCSEIS_SEPARATE_JOBS", "1")
    first, second = (write_job(tmp_path / f"{name}.yaml", pstm_job(line, name)) for name in "ab")
    command = "-m", "hpcseis", "run"
    done = launch(1, *command, first, ":", "-n", 1, sys.executable, *command, second)
    assert done.returncode == 0, done.stderr
    assert [hpcseis.open_result(tmp_path / name).summary["ranks"] for name in "ab"] == [1, 1]


def test_a_job_waits_for_an_earlier_one_that_is_running_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_BEAT", 0.1)
    earlier = write_job(tmp_path / "model.yaml", model_job(tmp_path / "model"))
    job = pstm_job(tmp_path / "model/data.su", tmp_path / "out", after=earlier)
    (tmp_path / "model").mkdir()
    holder = lock.locked(tmp_path / "model")
    holder.__enter__()
    with pytest.raises(hpcseis.Stopped, match="wall_time"):
        hpcseis.run(job | {"wall_time": 0.5}, quiet=True)
    threading.Timer(0.5, holder.__exit__, (None,) * 3).start()  # it dies unfinished
    assert hpcseis.run(job, quiet=True)["image"].values.max() > 0.02
    assert "waiting for the job" in (tmp_path / "out/run.log").read_text()


@pytest.mark.long
def test_a_stop_keeps_its_status_however_slow_rank_0_is_to_unlock(line, tmp_path):
    job = write_job(tmp_path / "job.yaml", pstm_job(line, "out", wall_time=1e-6))
    program = """
import sys, time
from hpcseis.cli.main import main
from hpcseis.io.store.lock import Lock
from hpcseis.parallel import failure
failure._WAIT_FOR_ALL, failure._abort = 0.1, lambda *_: sys.exit(9)
sign = Lock.sign
Lock.sign = lambda lock: (time.sleep(0.7 * bool(lock._beats)), sign(lock))
sys.exit(main(["run", sys.argv[1]]))
"""
    done = launch(2, "-c", program, job)
    assert (done.returncode, done.stderr.count("--resume")) == (75, 1), done.stderr


def test_one_rank_on_one_thread_saves_between_its_batches(line, tmp_path, monkeypatch):
    monkeypatch.setattr(accumulation, "_LONGEST_ROUND", 0)
    saved = []
    monkeypatch.setattr(
        JobCheckpoints, "save", lambda _, name, state: saved.append(state["done"].sum())
    )
    hpcseis.run(pstm_job(line, tmp_path / "out"), quiet=True, threads=1)
    assert set(saved) >= set(range(82, 656, 82))


def test_a_lock_that_has_not_been_signed_yet_is_respected(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_BEAT", 0.1)
    (tmp_path / ".lock").touch()
    threading.Timer(0.15, (tmp_path / ".lock").write_text, ["elsewhere process 1\n0"]).start()
    with pytest.raises(lock.FolderInUse):
        lock.locked(tmp_path).__enter__()


LONG_FAULT = """
import logging, mpi4py
logging.disable()
mpi4py.rc.thread_level = "funneled"
from hpcseis.parallel.failure import fail_together
from hpcseis.parallel.launch import world
with fail_together(ranks := world()):
    if ranks.rank:
        raise ValueError("long " * 20_000)
    ranks.Barrier()
"""


@pytest.mark.long
def test_a_long_message_ends_a_job_whose_library_allows_no_threads():
    done = launch(2, "-c", LONG_FAULT, timeout=30)
    assert (done.returncode, done.stderr.count("ValueError: long")) == (1, 1)


@pytest.mark.long
@pytest.mark.parametrize("has_finished", [False, True])
def test_a_holder_that_was_suspended_notices_its_successor(
    line, tmp_path, monkeypatch, has_finished
):
    program = """
import os, signal, sys
from hpcseis.cli.main import main
from hpcseis.io.store import lock
from hpcseis.migration.kirchhoff.time import imaging as time_imaging
lock._BEAT = 0.05
time_imaging.compile_kernels = lambda *_: os.kill(os.getpid(), signal.SIGSTOP)
sys.exit(main(["run", sys.argv[1]]))
"""
    command = [sys.executable, "-c", program, write_job(tmp_path / "a.yaml", pstm_job(line, "out"))]
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=dict(os.environ)) as first:
        os.waitpid(first.pid, os.WUNTRACED)
        monkeypatch.setattr(fcntl, "flock", lambda *_: None)  # as if it were on another node
        monkeypatch.setattr(lock.socket, "gethostname", lambda: "elsewhere")
        monkeypatch.setattr(lock, "_BEAT", 0.05)
        successor = lock.locked(tmp_path / "out")
        held = successor.__enter__()
        if has_finished:
            successor.__exit__(None, None, None)
        first.send_signal(signal.SIGCONT)
        assert first.wait(60) == 2 and "taken by another job" in first.stderr.read().decode()
    assert not (tmp_path / "out/result.h5").exists()
    if not has_finished:
        time.sleep(0.15)
        held.check()
        successor.__exit__(None, None, None)
