"""--update runs again what has changed, and loses nothing on the way."""

from unittest import mock

import numpy as np
import pytest
from support import misfit, write_job

import hpcseis
from hpcseis import Axis, Field, InputError, Stopped
from hpcseis.cli.main import main
from hpcseis.runner.checkpoints import JobCheckpoints


def stamps(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.rglob("result.h5")}


@pytest.fixture
def job(line, tmp_path):
    return {
        "task": "pstm",
        "data": line,
        "velocity": 2000,
        "output": tmp_path / "out",
        "report": False,
        "export": "segy",
    }


def test_a_job_runs_again_only_if_it_has_changed(job):
    hpcseis.run(job, quiet=True, update=True)
    before = stamps(job["output"])
    hpcseis.run(job, quiet=True, update=True)
    assert stamps(job["output"]) == before
    with pytest.raises(InputError, match="--update"):
        hpcseis.run(job | {"velocity": 2100}, quiet=True)
    assert (
        hpcseis.run(job | {"velocity": 2100}, quiet=True, update=True)["velocity"].at(0, 1) == 2100
    )


def test_other_exports_are_written_without_migrating_again(job):
    hpcseis.run(job, quiet=True)
    before, other = stamps(job["output"]), job | {"export": "su", "delivery": {"domain": "depth"}}
    found = hpcseis.run(other, quiet=True, update=True)
    assert stamps(job["output"]) == before and "image_depth.su" in found.summary["exported"]
    assert not list(job["output"].glob("*.sgy"))
    assert hpcseis.run(other, quiet=True, update=True).summary == found.summary
    (job["output"] / "image_depth.su").unlink()
    hpcseis.run(other, quiet=True, update=True)
    assert stamps(job["output"]) == before and (job["output"] / "image_depth.su").exists()


def test_an_interrupted_update_leaves_the_old_results_and_goes_on(job, tmp_path):
    hpcseis.run(job, quiet=True)
    names = "result.h5", "summary.json", "image.sgy"
    old, changed = [(job["output"] / name).read_bytes() for name in names], job | {"velocity": 2200}
    with mock.patch.object(JobCheckpoints, "must_stop", lambda *_: True):
        for _ in range(2):
            with pytest.raises(Stopped):
                hpcseis.run(changed, quiet=True, update=True)
            assert [(job["output"] / name).read_bytes() for name in names] == old
    found = hpcseis.run(changed, quiet=True, update=True)
    fresh = hpcseis.run(changed | {"output": tmp_path / "fresh"}, quiet=True)
    assert misfit(found["image"], fresh["image"]) < 1e-6
    before = stamps(job["output"])
    hpcseis.run(changed, quiet=True, update=True)
    assert stamps(job["output"]) == before


def test_an_update_reaches_the_jobs_before_and_spares_the_users_files(job, tmp_path):
    first = write_job(tmp_path / "first.yaml", job)
    second = {
        "task": "finish",
        "after": first,
        "result": job["output"],
        "output": tmp_path / "done",
    }
    second = write_job(
        tmp_path / "second.yaml", second | {"finish": {"flow": ["gain"]}, "report": False}
    )
    assert main(["run", str(second)]) == 0
    (tmp_path / "done/choices/keys.yaml").write_text("my own")
    write_job(first, job | {"velocity": 2100})
    assert main(["run", str(second), "--update"]) == 0
    assert hpcseis.open_result(tmp_path / "done")["velocity"].at(0, 1) == 2100
    assert (tmp_path / "done/choices/keys.yaml").read_text() == "my own"
    (tmp_path / "out/image.sgy").write_text("my own")
    with pytest.raises(InputError, match=r"image\.sgy exists, and would be lost"):
        hpcseis.run(job, quiet=True, update=True)


def test_a_job_takes_arrays_where_it_takes_files(job, line):
    x, t = Axis("x", 3, 1500), Axis("t", 4, 0.5)
    velocity = Field(np.tile(1.8 + 0.3 * t.values[:, None], 3), (t, x), "km/s")
    arrays = job | {"velocity": velocity, "data": hpcseis.read_traces(line)}
    found = hpcseis.run(arrays, quiet=True)
    again = hpcseis.run(
        job | {"velocity": {"top": 1800, "gradient": 300}, "output": job["output"] / "b"},
        quiet=True,
    )
    assert misfit(found["image"], again["image"]) < 1e-4
    before = stamps(job["output"])
    hpcseis.run(job["output"] / "job.yaml", quiet=True, update=True)
    assert stamps(job["output"]) == before
    faster = hpcseis.run(arrays | {"velocity": 1.1 * velocity}, quiet=True, update=True)
    assert faster["velocity"].at(0, 0) == pytest.approx(1980)


@pytest.mark.long
def test_auto_repeats_only_the_steps_that_a_change_reaches(line, tmp_path):
    (picks := tmp_path / "picks.txt").write_text("x t v\n1300 0.7 2010\n")
    keys = {"mva": {"iterations": 1}, "psdm": {"table_spacing": 600}, "report": False}
    keys["tomography"] = {"iterations": 0, "picks": picks}
    out = tmp_path / "out"
    first = hpcseis.run({"task": "auto", "data": line, "output": out, **keys}, quiet=True)
    arrays = hpcseis.image_shots(*hpcseis.read_traces(line), **keys)
    assert all(np.array_equal(arrays[name].values, first[name].values) for name in first)

    def repeated(*settings):
        before = stamps(out)
        words = [word for one in settings for word in ("--set", one)]
        assert main(["run", str(out / "job.yaml"), "--update", *words]) == 0
        return {name for name, stamp in stamps(out).items() if stamp != before[name]} - {"out"}

    assert repeated() == set()
    picks.write_text("x t v\n1300 0.7 2040\n")
    assert repeated() == {"tomography", "psdm", "finish"}
    assert repeated("finish.phase=30") == {"finish"}
    assert repeated("psdm.max_stretch=0.6") == {"tomography", "psdm", "finish"}
