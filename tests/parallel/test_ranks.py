import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import launch, misfit, model_job, write_job

import hpcseis
from hpcseis.parallel.sharing import share_groups
from hpcseis.parallel.team import Team

SCRIPT = Path(__file__).with_name("gradient_on_ranks.py")


@given(st.lists(st.integers(0, 9), min_size=1, max_size=200), st.integers(1, 12))
def test_shares_cover_everything_evenly_and_split_few_groups(groups, parts):
    group, cost = np.array(groups), 1.0 + np.array(groups) % 3
    shares = share_groups(group, np.arange(len(group)), cost, parts)
    assert sorted(np.concatenate(shares)) == list(range(len(group)))
    assert max(cost[share].sum() for share in shares) <= cost.sum() / parts + 3
    assert sum(len(set(group[share])) for share in shares) < len(set(groups)) + parts


@pytest.mark.parametrize(
    "settings",
    [{}, pytest.param({"offset_step": 400, "gather_spacing": 600}, marks=pytest.mark.long)],
    ids=["16 offsets", "fewer offsets and gathers than ranks"],
)
def test_any_number_of_ranks_agrees(line, tmp_path, settings):
    job = {"task": "mva", "data": line, "output": "out", "velocity": 2050, "pstm": settings}
    path, runs = write_job(tmp_path / "job.yaml", job), []
    for ranks, threads in ((1, 1), (5, 1)) if settings else ((1, 1), (3, 2)):
        done = launch(ranks, SCRIPT, path, tmp_path / f"{ranks}.npz", threads)
        assert done.returncode == 0, done.stderr
        runs.append(dict(np.load(tmp_path / f"{ranks}.npz")))
    for run in runs[1:]:
        for name, expected in runs[0].items():
            assert misfit(run[name], expected) < 1e-6, name


@pytest.mark.long
def test_ranks_model_the_same_file(tmp_path):
    hpcseis.run(model_job(tmp_path / "one", noise=0.5), quiet=True)
    job = write_job(tmp_path / "job.yaml", model_job(tmp_path / "three", noise=0.5))
    assert launch(3, "-m", "hpcseis", "run", job).returncode == 0
    assert (tmp_path / "three/data.su").read_bytes() == (tmp_path / "one/data.su").read_bytes()


def test_a_bad_job_gives_one_message(tmp_path):
    job = write_job(tmp_path / "job.yaml", {"task": "mva", "data": "a.su", "outptu": "out"})
    done = launch(3, "-m", "hpcseis", "run", job)
    assert (done.returncode, done.stderr.count("Did you mean 'output'")) == (2, 1)
    assert "Traceback" not in done.stderr


@pytest.mark.long
@pytest.mark.parametrize(("ranks", "failing"), [(2, {0}), (2, {1}), (2, {0, 1}), (3, {1, 2})])
def test_a_fault_on_any_rank_ends_the_job_with_one_message(line, tmp_path, ranks, failing):
    job = write_job(tmp_path / "job.yaml", {"task": "mva", "data": line, "output": "out"})
    program = f"""
import sys
from mpi4py import MPI
from hpcseis.cli.main import main
from hpcseis.estimation.mva.gathers.image_gathers import ImageGathers
if MPI.COMM_WORLD.rank in {failing}:
    ImageGathers.coherence = lambda *_: 1 / 0
sys.exit(main(["run", sys.argv[1]]))
"""
    done = launch(ranks, "-c", program, job, timeout=60)
    assert (done.returncode, done.stderr.count("ZeroDivisionError")) == (1, 1)
    assert "ZeroDivisionError" in (tmp_path / "out/run.log").read_text()
    assert not (tmp_path / "out/result.h5").exists()


def test_one_rank_runs_without_an_mpi_library(line, tmp_path):
    job = {"task": "pstm", "data": line, "output": "out", "velocity": 2000, "report": False}
    program = "import sys, hpcseis; sys.modules['mpi4py'] = None; hpcseis.run(sys.argv[1])"
    assert launch(1, "-c", program, write_job(tmp_path / "job.yaml", job)).returncode == 0
    assert hpcseis.open_result(tmp_path / "out")["image"].values.max() > 0.02


@pytest.mark.long
def test_a_killed_worker_ends_the_job(line, tmp_path):
    job = write_job(tmp_path / "job.yaml", {"task": "mva", "data": line, "output": "out"})
    program = """
import os, sys
from mpi4py import MPI
from hpcseis.cli.main import main
from hpcseis.estimation.mva.gathers.image_gathers import ImageGathers
if MPI.COMM_WORLD.rank == 1:
    ImageGathers.evaluate = lambda *_: os.kill(os.getpid(), 9)
sys.exit(main(["run", sys.argv[1]]))
"""
    assert launch(2, "-c", program, job, timeout=60).returncode != 0
    assert not (tmp_path / "out/summary.json").exists()


def test_ranks_that_the_library_does_not_join_are_refused(line, tmp_path):
    job = write_job(tmp_path / "job.yaml", {"task": "mva", "data": line, "output": "out"})
    as_srun = os.environ | {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
    command = [sys.executable, "-m", "hpcseis", "run", job]
    done = subprocess.run(command, env=as_srun, capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "--mpi=pmi2" in done.stderr and not (tmp_path / "out").exists()


@pytest.mark.long
def test_many_ranks_start_from_a_cold_cache(line, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    job = {"task": "pstm", "data": line, "output": "out", "velocity": 2000, "report": False}
    done = launch(3, "-m", "hpcseis", "run", write_job(tmp_path / "job.yaml", job))
    assert done.returncode == 0 and list((tmp_path / "cache").rglob("*.kernel")), done.stderr


def test_threads_keep_to_the_cores_that_slurm_grants(monkeypatch):
    monkeypatch.setattr("hpcseis.parallel.team.available_cores", lambda: frozenset(range(8)))
    monkeypatch.setattr("hpcseis.parallel.threads.cgroup_folders", lambda _: [])
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert Team().threads == 3


def test_ranks_join_where_another_package_has_put_off_starting_mpi():
    program = """
import mpi4py
mpi4py.rc(initialize=False)
from hpcseis.parallel.launch import world
assert world().size == 2
"""
    assert launch(2, "-c", program).returncode == 0
