"""The job scripts on a one-node SLURM of the test's own, on the loopback address.

Opt in with HPCSEIS_TEST_SLURM=1. It needs root, two cores, the mpich wheel, and Debian's
slurmctld, slurmd, slurm-client and munge; it takes a few minutes.
"""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from support import ROOT, model_job, write_job

import hpcseis

pytestmark = pytest.mark.skipif(not os.environ.get("HPCSEIS_TEST_SLURM"), reason="opt-in")

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser=root
AuthInfo=socket={folder}/munge,cred_expire=10
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
MpiDefault=pmi2
KillOnBadExit=1
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
MailProg=/bin/true
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.5)


@pytest.fixture(scope="module")
def slurm():
    """Runs one of SLURM's commands."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        host, ports = socket.gethostname().partition(".")[0], (free_port(), free_port())
        (folder / "slurm.conf").write_text(
            CONFIGURATION.format(host=host, ports=ports, folder=folder)
        )
        (folder / "key").write_bytes(os.urandom(64))
        search = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin"
        environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": search}
        files = {"socket": "munge", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        munge = [
            "munged",
            "-F",
            "--force",
            *(f"--{k}={folder / name}" for k, name in files.items()),
        ]
        for command in (munge, ["slurmctld", "-D"], ["slurmd", "-D"]):
            stack.callback(
                stack.enter_context(subprocess.Popen(command, env=environment)).terminate
            )
            wait_for((folder / "munge").exists, 10)

        def call(*command, cwd=folder):
            words = list(map(str, command))
            return subprocess.run(
                words, env=environment, cwd=cwd, capture_output=True, text=True, check=False
            )

        wait_for(lambda: "idle" in call("sinfo").stdout, 60)
        yield call
        call("scancel", "--partition=all")


def submit(slurm, folder, script, options, *arguments):
    """Returns what the job printed."""
    done = slurm(
        "sbatch", *options.split(), ROOT / f"jobscripts/{script}.sbatch", *arguments, cwd=folder
    )
    assert done.returncode == 0, done.stderr
    wait_for(lambda: not slurm("squeue", "--noheader").stdout, 900)
    return "".join(path.read_text() for path in folder.glob("slurm-*.out"))


@pytest.fixture
def job(line, tmp_path):
    keys = {"task": "pstm", "data": line, "velocity": 2000, "output": "out", "report": False}
    return write_job(tmp_path / "a job.yaml", keys)


@pytest.mark.parametrize(
    ("script", "options", "team"),
    [("mpi", "-n2", (2, 1)), ("hybrid", "-N1 --ntasks-per-node=1 -c2 --mem=2G", (1, 2))],
)
def test_ranks_and_threads_fill_the_allocation(slurm, job, tmp_path, script, options, team):
    printed = submit(slurm, tmp_path, script, options, job)
    summary = hpcseis.open_result(tmp_path / "out").summary
    assert (summary["ranks"], summary["threads"]) == team, printed


def test_a_job_that_has_asked_for_too_little_memory_is_refused(slurm, job, tmp_path):
    printed = submit(slurm, tmp_path, "mpi", "-n2 --mem-per-cpu=200M", job)
    assert "the job has 0.419 GB there" in printed and not (tmp_path / "out").exists(), printed


def test_the_suggested_command_runs(slurm, job, tmp_path):
    suggested = slurm("hpcseis", "check", job, "--node", "2,7G").stdout
    options = re.search(r"sbatch (.*) jobscripts/hybrid", suggested)[1]
    printed = submit(slurm, tmp_path, "hybrid", options, job)
    assert hpcseis.open_result(tmp_path / "out").summary["ranks"] == 2, printed


def test_an_array_runs_each_value_after_one_shared_job(slurm, tmp_path):
    write_job(tmp_path / "model.yaml", model_job("model"))
    keys = {"task": "pstm", "data": "model/data.su", "after": "model.yaml", "report": False}
    job = write_job(tmp_path / "job.yaml", keys | {"output": "out"})
    submit(slurm, tmp_path, "array", "-n1 --array=0-1", job, "it's: #1", "velocity", 1900, 2100)
    results = (hpcseis.open_result(tmp_path / f"it's: #1/{n}") for n in (0, 1))
    assert [result["velocity"].values.max() for result in results] == [1900, 2100]


def test_a_launcher_that_does_not_match_is_named_once(slurm, job):
    done = slurm("srun", "--mpi=none", "-n2", "hpcseis", "run", job)
    assert (done.returncode, done.stderr.count("--mpi=pmi2")) == (2, 1), done.stderr


def test_an_inversion_is_requeued_through_its_time_limit(slurm, tmp_path):
    model, inversion = ROOT / "inputs/model_wave.yaml", ROOT / "inputs/fwi.yaml"
    assert slurm("hpcseis", "run", model, f"--set=output={tmp_path}/model").returncode == 0
    keys = (
        f"output={tmp_path}/out",
        f"data.file={tmp_path}/model/data.su",
        "fwi.stages=[{frequency: 9, iterations: 40}]",
    )
    settings = (f"--set={key}" for key in (*keys, "fwi.tolerance=0"))
    printed = submit(
        slurm, tmp_path, "requeue", "-n2 --time=1 --signal=USR1@20", inversion, *settings
    )
    assert "stopped by SIGUSR1" in printed and "resuming after entry" in printed, printed
    assert hpcseis.open_result(tmp_path / "out").summary["iterations"] == 40
