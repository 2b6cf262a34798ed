import shutil

import pytest
from support import ROOT, misfit

import hpcseis

FIXTURES = ROOT / "tests/fixtures/format1"


def test_a_stored_result_opens_whole():
    result = hpcseis.open_result(FIXTURES / "mva.result.h5")
    assert {"image", "gathers", "interval_velocity", "history/objective", "spline/rms"} < set(
        result
    )
    velocity = result["velocity"]
    assert velocity.axes[0] == hpcseis.Axis("x", 6, 120, 300) and velocity.unit == "m/s"
    assert velocity.at(600, 0.5) == pytest.approx(2000, rel=0.03)


@pytest.mark.parametrize(
    ("task", "name"), [("mva", "velocity"), ("rtm", "image"), ("fwi", "velocity")]
)
def test_a_stored_checkpoint_is_resumed_to_its_result(tmp_path, task, name):
    folder = shutil.copytree(FIXTURES, tmp_path / "copy")
    (folder / "out").mkdir()
    shutil.copy(folder / f"{task}.checkpoint.h5", folder / "out/checkpoint.h5")
    result = hpcseis.run(folder / f"{task}.yaml", resume=True, quiet=True)
    assert "resuming" in (folder / "out/run.log").read_text()
    assert misfit(result[name], hpcseis.open_result(folder / f"{task}.result.h5")[name]) < 1e-3
