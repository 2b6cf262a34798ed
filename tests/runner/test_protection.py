"""No job or command writes what it reads, or replaces a file of the user's unasked."""

import contextlib
import errno
import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from crew_files import LINE, RECEIVERS, TIME, TRACES, hammer, su_with
from hypothesis import given, settings
from hypothesis import strategies as st
from support import launch, write_job

import hpcseis
from hpcseis import Axis, Field, InputError, Survey
from hpcseis.cli.main import main
from hpcseis.core.errors import explain
from hpcseis.io.grids.labels import Labels
from hpcseis.io.lines.conversion import write_grid
from hpcseis.io.store.scratch import ScratchTraces
from hpcseis.runner.context import JobContext
from hpcseis.runner.execution import render_page

X, Z = Axis("x", 21, 25, 50), Axis("z", 17, 25)
MODEL = Field(np.full((X.n, Z.n), 2000.0), (X, Z), "m/s")
BRIEF = {
    "pstm": {},
    "psdm": {},
    "mva": {"mva": {"iterations": 0, "safeguards": False}},
    "process": {"process": {"flow": ["gain"], "waveforms": True}},
    "model": {"model": {"kind": "kirchhoff", "reflectors": [{"points": [[0, 300], [900, 300]]}]}},
    "refraction": {"refraction": {"iterations": 1}},
    "auto": {"auto": {"tomography": False, "process": False}, "mva": {"iterations": 0}},
}
FLAGS = [{}, {"overwrite": True}, {"resume": True}, {"resume": True, "overwrite": True}]


def job_of(task, data, output, velocity=2000):
    job = {"task": task, "output": output, "report": False, **BRIEF[task]}
    if task == "model":
        return job | {"survey": {"like": data}, "velocity": 2000, "wavelet": {"ricker": 20}}
    return (
        job | {"data": data} | ({} if task in ("process", "refraction") else {"velocity": velocity})
    )


def run(job, **flags):
    return hpcseis.run(job, quiet=True, **flags)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def shots(tmp_path):
    return su_with(tmp_path / "shots.su")


SHOT_NAMES = ["data.su", "data.sgy", "waveforms.su", "image.su", "stack.su", "gathers.su",
              "picks.txt", "run.log", "mva/result.h5", "spline.bin", "shots.su"]  # fmt: skip
MODEL_NAMES = ["velocity.su", "result.h5", "iterations/0000.h5", "psdm/result.h5", "spline.rsf",
               "checkpoint.h5", "image.sgy", "v.h5"]  # fmt: skip


@settings(max_examples=40)
@given(
    st.sampled_from(list(BRIEF)),
    st.sampled_from(FLAGS),
    st.sampled_from(SHOT_NAMES),
    st.sampled_from(MODEL_NAMES),
    st.sampled_from([None, "su", ["su", "segy"]]),
    st.sampled_from(["name", "folder", "link", "hard link"]),
)
def test_no_input_ever_changes(tmp_path_factory, task, flags, name, model, export, named_by):
    out = tmp_path_factory.mktemp("overlap") / "out"
    for path in (out / name, out / model):
        path.parent.mkdir(parents=True, exist_ok=True)
    spread = Survey(np.repeat([0, 22, 46], 24), np.tile(RECEIVERS, 3), TIME)
    line = (np.vstack([hammer(x) for x in (0, 22, 46)]), spread) if task == "refraction" else ()
    data = su_with(out / name, *line)
    write_grid(out / model, MODEL, "velocity", Labels())
    if named_by == "folder" and name.endswith(".su") and task != "model":
        data = out
    elif named_by in ("link", "hard link"):
        (os.symlink if named_by == "link" else os.link)(data, data := out.parent / "other.su")
    job = job_of(task, data, out, out / model) | {"export": export}
    inputs = [out / name, *[out / model] * (job.get("velocity") == out / model)]
    before = {path: path.read_bytes() for path in inputs}
    for _ in range(2):
        with contextlib.suppress(InputError):
            run(job, **flags)
        assert {path: path.read_bytes() for path in inputs} == before


@pytest.mark.parametrize("flags", FLAGS, ids=str)
@pytest.mark.parametrize("case", ["folder", "like", "export", "own result"])
def test_an_input_in_the_output_is_refused_with_no_advice_to_overwrite(
    shots, tmp_path, case, flags
):
    out = tmp_path / "out"
    run(job_of("pstm", shots, out) | {"export": "su"})
    (folder := tmp_path / "raw").mkdir()
    shutil.copy(shots, folder / "data.su")
    job = {
        "folder": job_of("process", folder, folder),
        "like": job_of("model", folder / "data.su", folder),
        "export": job_of("pstm", shots, out, {"file": out / "velocity.su", "domain": "time"})
        | {"export": "su"},
        "own result": job_of("pstm", shots, out, out),
    }[case]
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"your input .* would be replaced") as refusal:
        run(job, **flags)
    assert "--overwrite" not in str(refusal.value) and contents(tmp_path) == before
    assert main(["check", str(write_job(tmp_path / "job.yaml", job)), "--no-trial"]) == 2


def test_an_input_in_the_output_that_is_not_written_is_welcome(shots, tmp_path):
    run(job_of("model", shots, tmp_path / "out"))
    modelled = (tmp_path / "out/data.su").read_bytes()
    run(job_of("pstm", tmp_path / "out/data.su", tmp_path / "out"), overwrite=True)
    assert (tmp_path / "out/data.su").read_bytes() == modelled


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize("name", ["run.log", "velocity.sgy", "summary.json", "result.h5", ".lock"])
def test_a_file_of_the_user_is_kept(shots, tmp_path, name, resume):
    job = job_of("pstm", shots, tmp_path / "out")
    run(job) if resume else job["output"].mkdir()
    (own := job["output"] / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        run(job | {"export": "segy"}, resume=resume)
    assert own.read_text() == "mine"
    if name != ".lock":
        run(job | {"export": "segy"}, overwrite=True)
        assert own.read_bytes() != b"mine"


def test_a_file_that_the_user_has_edited_is_no_longer_the_jobs(shots, tmp_path):
    job = job_of("pstm", shots, tmp_path / "out")
    run(job | {"export": "su"})
    (edited := job["output"] / "velocity.su").write_bytes(edited.read_bytes()[:-4] + bytes(4))
    moved = shutil.copytree(job["output"], tmp_path / "copy", copy_function=shutil.copy)
    run(job | {"output": moved}, overwrite=True)
    assert [path.name for path in moved.glob("*.su")] == ["velocity.su"]


def test_a_resolved_job_that_has_been_edited_is_kept(shots, tmp_path):
    job = job_of("pstm", shots, tmp_path / "out")
    text = (path := run(job).folder / "job.yaml").read_text().replace("2000", "2100")
    shutil.rmtree(job["output"])
    job["output"].mkdir()
    path.write_text(text)
    with pytest.raises(InputError, match=r"job\.yaml exists"):
        run(job)


def test_a_step_of_auto_keeps_a_file_of_the_user_on_resuming(shots, tmp_path):
    job = job_of("auto", shots, tmp_path / "out")
    with pytest.raises(hpcseis.Stopped):
        run(job | {"wall_time": 1e-6})
    (own := job["output"] / "psdm/run.log").parent.mkdir(exist_ok=True)
    own.write_text("mine")
    with pytest.raises(InputError, match=r"psdm/run\.log"):
        run(job, resume=True)
    own.unlink()
    assert "image" in run(job, resume=True)


@pytest.mark.long
def test_a_run_that_is_killed_among_its_exports_still_knows_them(shots, tmp_path, monkeypatch):
    job = job_of("pstm", shots, tmp_path / "out") | {"export": "su", "report": True}
    monkeypatch.setattr("hpcseis.runner.execution.render_page", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(job)
    monkeypatch.setattr("hpcseis.runner.execution.render_page", render_page)
    assert "image.su" in run(job, resume=True).summary["files"]


def test_the_exports_of_an_earlier_release_are_still_its_own(shots, tmp_path):
    job = job_of("pstm", shots, tmp_path / "out")
    summary = run(job | {"export": "su"}).summary
    del summary["files"]
    (job["output"] / "summary.json").write_text(json.dumps(summary))
    (job["output"] / "image.sgy").write_text("mine")
    with pytest.raises(InputError, match=r"image\.sgy"):
        run(job | {"export": "segy"}, resume=True)
    run(job, resume=True)
    assert not list(job["output"].glob("*.su")) and (job["output"] / "image.sgy").exists()


@pytest.mark.parametrize("export", [None, "segy"])
def test_the_shots_of_an_earlier_release_go_only_if_it_wrote_them(shots, tmp_path, export):
    job = job_of("model", shots, tmp_path / "out")
    summary = run(job | {"export": export}).summary
    del summary["files"]
    (job["output"] / "summary.json").write_text(json.dumps(summary))
    (job["output"] / "data.sgy").touch()
    run(job, overwrite=True)
    assert (job["output"] / "data.sgy").exists() == (export is None)


def test_process_leaves_no_shots_of_an_earlier_run(shots, tmp_path):
    job = job_of("process", shots, tmp_path / "out")
    run(job | {"export": "segy"})
    run(job | {"process": {"flow": ["gain"]}}, overwrite=True)
    assert [path.name for path in job["output"].glob("*.s[gu]*")] == ["data.su"]


def test_a_job_that_is_run_from_its_own_folder_leaves_its_file_alone(shots, tmp_path):
    path = run(job_of("pstm", shots, tmp_path / "out")).folder / "job.yaml"
    path.write_text(text := path.read_text() + "# a remark\n")
    assert main(["run", str(path), "--overwrite", "--set", "velocity.top=2100"]) == 0
    assert path.read_text() == text and "2100" in path.with_name("resolved.yaml").read_text()


def test_commands_keep_what_they_read_and_what_is_not_theirs(shots, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_grid(Path("v.rsf"), MODEL, "velocity", Labels())
    Path("in.rsf").write_text(Path("v.rsf").read_text().replace("v.rsf@", "in.bin"))
    shutil.copy("v.rsf@", "in.bin")
    write_job(Path("job.yaml"), job_of("pstm", shots, "out"))
    for name in ("w.rsf@", "own.png", "own.html"):
        Path(name).write_text("mine")
    before = contents(tmp_path)
    for command, complaint in [
        ("convert v.rsf w.rsf", "w.rsf@ exists"),
        ("convert shots.su shots.su --overwrite", "your input"),
        ("convert in.rsf in.bin", "your input"),
        ("plot v.rsf -o own.png", "own.png exists"),
        ("plot v.rsf -o own.html", "own.html exists"),
        ("check job.yaml --no-trial --geometry own.png", "own.png exists"),
    ]:
        assert main(command.split()) == 2 and complaint in capsys.readouterr().err
    assert contents(tmp_path) == before
    assert main(["plot", "v.rsf", "-o", "own.png", "--overwrite"]) == 0


@pytest.mark.parametrize("ending", ["png", "pdf", "svg", "html"])
def test_plot_replaces_its_own_picture(shots, tmp_path, ending):
    command = ["plot", str(shots), "-o", str(tmp_path / f"a.{ending}")]
    assert main(command) == main(command) == 0
    if ending == "html":
        assert "Licensed under the MIT license" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize("change", ["replaced", "removed", "touched"])
def test_an_input_that_changes_during_a_run_stops_it(shots, tmp_path, monkeypatch, change):
    def changing(self, kernels, usual=JobContext.compile):
        if change == "replaced":
            shots.write_bytes(other)
        else:
            shots.unlink(missing_ok=True) if change == "removed" else os.utime(shots, (0, 0))
        return usual(self, kernels)

    job, other = (
        job_of("pstm", shots, tmp_path / "out"),
        su_with(tmp_path / "b", -TRACES).read_bytes(),
    )
    clean = run(job | {"output": tmp_path / "clean"})["image"]
    with monkeypatch.context() as patch:
        patch.setattr(JobContext, "compile", changing)
        if change != "touched":
            with pytest.raises(InputError, match=r"shots\.su has been changed or removed"):
                run(job)
            assert not (job["output"] / "result.h5").exists()
            patch.undo()
            su_with(shots)
        np.testing.assert_array_equal(run(job, resume=True)["image"], clean)


ON_TWO_NODES = """
import os, pathlib, sys
from mpi4py import MPI
from hpcseis.cli.main import main
# Names stay relative, so that each rank finds its own copy, as on a node's local disk.
pathlib.Path.resolve = pathlib.Path.absolute = lambda path: path
os.chdir(sys.argv[1 + MPI.COMM_WORLD.rank])
sys.exit(main(["run", "job.yaml", "--overwrite"]))
"""


@pytest.mark.long
def test_copies_that_differ_between_nodes_stop_a_job(tmp_path):
    nodes = [tmp_path / "a", tmp_path / "b"]
    for node in nodes:
        node.mkdir()
        su_with(node / "shots.su")
        write_job(node / "job.yaml", job_of("pstm", "shots.su", tmp_path / "out"))
    assert launch(2, "-c", ON_TWO_NODES, *nodes).returncode == 0
    su_with(nodes[1] / "shots.su", -TRACES)
    done = launch(2, "-c", ON_TWO_NODES, *nodes)
    assert done.returncode == 2 and done.stderr.count("shots.su differs between the nodes") == 1


def test_a_full_disk_is_named_before_the_work(shots, tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(total=10**9, free=1000))
    with pytest.raises(OSError, match=r"the disk has 0\.001 MB free: make room"):
        run(job_of("process", shots, tmp_path / "out"))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="only Linux has a file that is full")
def test_a_disk_that_fills_up_is_named():
    scratch = ScratchTraces.of(Path("/dev/full"), LINE.shots, LINE.time.n)
    with pytest.raises(OSError, match="the disk or your quota is full"):
        scratch.write_shot(LINE.shots[0], TRACES[:8])
    assert "Make room" in explain(OSError(errno.ENOSPC, "No space left on device"))[0]


@pytest.mark.parametrize("command", ["convert shots.su a.sgy", "plot shots.su", "auto shots.su"])
def test_a_folder_that_is_read_only_is_named(shots, monkeypatch, capsys, command):
    def read_only(**_):  # which the folder's mode would not be for root
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.chdir(shots.parent)
    monkeypatch.setattr("tempfile.TemporaryFile", read_only)
    assert main(command.split()) == 2
    assert "not a folder that you can write to (Read-only file" in capsys.readouterr().err


def test_tables_a_micrometre_apart_are_refused(shots, tmp_path):
    with pytest.raises(InputError, match="table_spacing is 1e-06 m"):
        run(job_of("psdm", shots, tmp_path / "out") | {"psdm": {"table_spacing": 1e-6}})
