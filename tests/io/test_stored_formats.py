import shutil

import numpy as np
import pytest
from support import ROOT, misfit

import hpcseis
from hpcseis.io.store.checkpoint import read_checkpoint

FIXTURES = ROOT / "tests/fixtures/format1"


def test_a_stored_result_opens_whole():
    result = hpcseis.open_result(FIXTURES / "mva.result.h5")
    assert {"image", "gathers", "interval_velocity", "history/objective", "spline/rms"} < set(
        result
    )
    velocity = result["velocity"]
    assert velocity.axes[0] == hpcseis.Axis("x", 6, 120, 300) and velocity.unit == "m/s"
    assert velocity.at(600, 0.5) == pytest.approx(2000, rel=0.03)


STORED = [
    *((1, task) for task in ("pstm", "mva", "rtm", "lsm", "lsrtm", "fwi")),
    *((2, task) for task in ("process", "pstm", "mva", "rtm", "lsrtm", "fwi")),
    *((3, task) for task in ("process", "mva", "tomography", "rtm", "fwi")),
    *((4, task) for task in ("lsm", "lsrtm", "fwi")),
    *((5, task) for task in ("rtm", "fwi", "mva")),
]


@pytest.mark.parametrize(("version", "task"), STORED)
def test_a_stored_checkpoint_is_resumed_to_its_result(tmp_path, version, task):
    folder = shutil.copytree(FIXTURES.parent, tmp_path / "copy") / f"format{version}"
    (folder / "out").mkdir()
    shutil.copy(folder / f"{task}.checkpoint.h5", folder / "out/checkpoint.h5")
    assert read_checkpoint(folder / "out/checkpoint.h5")["format"] == version
    result = hpcseis.run(folder / f"{task}.yaml", resume=True, quiet=True)
    # Task process kept its cleaned shots in a working file, without which it starts again.
    assert task == "process" or "resuming" in (folder / "out/run.log").read_text()
    stored = hpcseis.open_result(folder / f"{task}.result.h5")
    for name in {"velocity", "image", "perturbation", "stack", "eta"} & set(stored):
        assert misfit(result[name], stored[name]) < 1e-3, name


@pytest.mark.parametrize("version", [3, 4])
def test_a_stored_file_of_shots_is_finished(tmp_path, version):
    folder = shutil.copytree(FIXTURES.parent / f"format{version}", tmp_path / "copy")
    (folder / "out").mkdir()
    shutil.copy(folder / "model.checkpoint.h5", folder / "out/checkpoint.h5")
    shutil.copy(folder / "model.partial.su", folder / "out/.data.su.partial")
    hpcseis.run(folder / "model.yaml", resume=True, quiet=True)
    assert "resuming with" in (folder / "out/run.log").read_text()
    resumed = (folder / "out/data.su").read_bytes()
    hpcseis.run(folder / "model.yaml", overwrite=True, quiet=True)
    whole = (folder / "out/data.su").read_bytes()
    assert (
        misfit(*(np.frombuffer(one, "<f4").reshape(12, -1)[:, 60:] for one in (resumed, whole)))
        < 1e-5
    )


def test_a_stored_auto_run_goes_on_without_the_later_steps_through_further_stops(tmp_path):
    folder = shutil.copytree(FIXTURES, tmp_path / "copy")
    (folder / "out/mva").mkdir(parents=True)
    shutil.copy(folder / "auto.checkpoint.h5", folder / "out/checkpoint.h5")
    shutil.copy(folder / "auto.mva.checkpoint.h5", folder / "out/mva/checkpoint.h5")
    hurried = folder / "hurried.yaml"
    hurried.write_text((folder / "auto.yaml").read_text() + "wall_time: 1.0e-6\n")
    with pytest.raises(hpcseis.Stopped):
        hpcseis.run(hurried, resume=True, quiet=True)
    result = hpcseis.run(folder / "auto.yaml", resume=True, quiet=True)
    assert "afresh" not in (folder / "out/run.log").read_text()
    assert set(result.summary["steps"]) == {"mva", "psdm"}
    stored = hpcseis.open_result(folder / "auto.result.h5")
    assert misfit(result["velocity"], stored["velocity"]) < 1e-3
    assert hpcseis.run(folder / "auto.yaml", resume=True, quiet=True).summary == result.summary
