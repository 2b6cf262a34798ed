import resource

import pytest
from support import model_job, needs_proc

import hpcseis
from hpcseis.core.machine import limits
from hpcseis.core.machine.resources import Estimate, Resources
from hpcseis.parallel.team import Team

GB = 1e9


@pytest.mark.parametrize(
    ("group", "mount", "name"),
    [
        ("0::/slurm/job_7/task_0", "/ {} rw - cgroup2 cgroup2 rw", "memory.max"),
        (
            "4:memory:/slurm/job_7/task_0",
            "/ {} rw - cgroup none rw,memory",
            "memory.limit_in_bytes",
        ),
        ("0::/pod/slurm/job_7/task_0", "/pod {} rw shared:9 - cgroup2 cgroup2 rw", "memory.max"),
    ],
)
def test_the_limit_of_a_cgroup_above_the_process_counts(tmp_path, monkeypatch, group, mount, name):
    (task := tmp_path / "groups/slurm/job_7/task_0").mkdir(parents=True)
    (task / name).write_text("max\n")
    (task.parent / name).write_text("123456789\n")
    (tmp_path / "self").mkdir()
    (tmp_path / "self/cgroup").write_text(f"1:cpu:/\n{group}\n")
    (tmp_path / "self/mountinfo").write_text(f"30 23 0:26 {mount.format(tmp_path / 'groups')}\n")
    monkeypatch.setattr(limits, "_PROC", tmp_path)
    assert limits.node_memory() == 123456789


def test_slurms_grant_counts_without_a_cgroup(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "3")
    assert limits.node_memory() == 300 * 2**20
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "200")
    assert limits.node_memory() == 200 * 2**20


def test_separate_jobs_of_one_step_share_its_memory(monkeypatch):
    grant = {"SLURM_MEM_PER_NODE": "16000", "SLURM_STEP_TASKS_PER_NODE": "8(x2),3"}
    for name, value in (grant | {"HPCSEIS_SEPARATE_JOBS": "1"}).items():
        monkeypatch.setenv(name, value)
    resources = Team().resources
    assert resources.ranks_per_node == 8 and resources.spare(Estimate(0, "")) < 2 * GB


def test_what_a_caller_holds_is_not_free(tmp_path, monkeypatch):
    (tmp_path / "self").mkdir()
    (tmp_path / "self/status").write_text("VmRSS:\t 1000000 kB\n")
    monkeypatch.setattr(limits, "_PROC", tmp_path)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "2000")
    assert limits.free_memory(2) == 2000 * 2**20 - 2 * (1.024 * GB - limits.PYTHON_BYTES)


def test_ranks_that_fit_one_by_one_are_refused_together():
    estimate = Estimate(7.67 * GB, "")
    Resources(4, 1, 2, 23 * GB).check(estimate)
    with pytest.raises(hpcseis.InputError, match=r"4 rank.* of 7\.9 GB .* 31\.6 GB .* has 23 GB"):
        Resources(4, 1, 4, 23 * GB).check(estimate)
    Resources(4, 1, 4, 23 * GB).check(Estimate(0, "", shared_bytes=20 * GB))


@needs_proc
def test_a_job_is_refused_under_ulimit(line, tmp_path, monkeypatch):
    used, usual = limits._stated(limits._PROC / "self/status"), resource.getrlimit
    limit = used["VmSize"] - used["VmRSS"] + 10**9
    monkeypatch.setattr(
        resource,
        "getrlimit",
        lambda kind: (limit,) * 2 if kind == resource.RLIMIT_DATA else usual(kind),
    )
    grid = {"x": {"n": 6000, "step": 0.4}}
    job = {"task": "pstm", "data": line, "velocity": 2000, "output": tmp_path / "out", "grid": grid}
    with pytest.raises(hpcseis.InputError, match=r"GB of memory, and `ulimit` leaves it"):
        hpcseis.run(job | {"pstm": {"gather_spacing": 0.4, "offset_step": 2}}, quiet=True)


def test_an_endless_reflector_is_refused(tmp_path):
    job = model_job(tmp_path / "out", reflectors=[{"points": [[0, 500], [1e12, 500]]}])
    with pytest.raises(hpcseis.InputError, match=r"a reflector 1e\+12 m long would take"):
        hpcseis.run(job, quiet=True)
