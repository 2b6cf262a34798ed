import numpy as np
import pytest
from support import SMALL_GRID, correlation, lens, small_medium, small_shots

import hpcseis

TRUE = np.zeros((81, 41))
TRUE[10:70, 16:18], TRUE[20:60, 28] = 0.02, -0.02


def invert(folder, data, **settings):
    job = {"task": "lsrtm", "output": folder / "out", "data": data, "lsrtm": settings}
    return hpcseis.run(small_medium(folder / "v.bin", lens(0)) | job | {"report": True}, quiet=True)


@pytest.fixture(scope="module")
def born_shots(tmp_path_factory):
    folder = tmp_path_factory.mktemp("born")
    TRUE.astype("<f4").tofile(folder / "true.bin")
    perturbation = {"file": folder / "true.bin", **SMALL_GRID}
    return small_shots(folder, lens(0), kind="born", perturbation=perturbation)


@pytest.mark.long
@pytest.mark.parametrize("optimizer", ["cgls", "lbfgs"])
def test_born_data_are_fitted_and_the_image_sharpens(born_shots, tmp_path, optimizer):
    result = invert(tmp_path, born_shots, optimizer=optimizer)
    misfits = result["history/objective"].values
    assert misfits[0] == pytest.approx(1) and misfits[-1] < 0.05 and (np.diff(misfits) < 0).all()
    assert correlation(result["perturbation"], TRUE) > correlation(result["image"], TRUE) + 0.15
    traces, survey = hpcseis.read_traces(born_shots)
    waves = hpcseis.WaveOperator(result["velocity"], survey, hpcseis.Ricker(8))
    residual = waves.born(result["perturbation"]) - traces
    assert np.sum(residual**2) / np.sum(traces**2) == pytest.approx(misfits[-1], rel=0.01)


def test_the_background_is_taken_from_full_wave_data(tmp_path):
    result = invert(tmp_path, small_shots(tmp_path, lens(0) * (1 + TRUE)), iterations=10)
    assert correlation(result["perturbation"], TRUE) > 0.6
