"""A few nodes on the sea floor, under many shots."""

import numpy as np
import pytest
from support import SMALL_GRID, correlation, lens, misfit, small_medium

import hpcseis

SURVEY = {
    "sources": {"x": {"n": 31, "step": 55, "origin": 170}, "z": 20},
    "receivers": {"x": {"n": 3, "step": 500, "origin": 510}, "z": 160},
    "t": {"n": 150, "step": 0.008},
}
LAYERED = lens(0) + 300 * (25 * np.arange(SMALL_GRID["z"]["n"]) > 590)


def run(folder, task, velocity, reciprocity, **keys):
    job = small_medium(folder / f"{task}.bin", velocity) | {"task": task, **keys}
    job |= {"output": folder / f"{task}{reciprocity}", "wave": {"reciprocity": reciprocity}}
    return hpcseis.run(job, quiet=True)


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    return run(tmp_path_factory.mktemp("nodes"), "model", LAYERED, None, survey=SURVEY).folder


def test_modelling_from_the_nodes_gives_the_same_file(nodes, tmp_path):
    assert "3 receivers stand in for the 31 shots" in (nodes / "run.log").read_text()
    shots = run(tmp_path, "model", LAYERED, False, survey=SURVEY).folder
    (traces, survey), (expected, same) = (
        hpcseis.read_traces(f / "data.su") for f in (nodes, shots)
    )
    np.testing.assert_array_equal(survey.offset, same.offset)
    assert misfit(traces, expected) < 0.01


def test_the_reflector_is_imaged_from_the_nodes(nodes, tmp_path):
    keys = {"data": nodes / "data.su", "rtm": {"direct_wave": "subtract"}}
    result = run(tmp_path, "rtm", lens(0), None, **keys)
    assert result.summary["shots"] == 3
    assert 16 + result["image"].values[40, 16:].argmax() in (23, 24)


def test_an_inversion_fits_the_same_data_either_way(nodes, tmp_path):
    keys = {"data": nodes / "data.su", "fwi": {"stages": [{"iterations": 1}], "optimizer": "lbfgs"}}
    found, expected = (run(tmp_path, "fwi", lens(0), way, **keys) for way in (None, False))
    first = [one["history/objective"].values[0] for one in (found, expected)]
    assert first[0] == pytest.approx(first[1], rel=0.02)
    assert correlation(*(one["velocity"].values - lens(0) for one in (found, expected))) > 0.9
    with pytest.raises(hpcseis.InputError, match="needs the shots themselves"):
        run(tmp_path, "fwi", lens(0), True, data=keys["data"], fwi={"estimate_source": "shot"})
