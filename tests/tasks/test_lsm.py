import numpy as np
import pytest
from scipy import signal
from support import correlation, lens, misfit, small_medium, small_shots

import hpcseis
from hpcseis.migration.least_squares.hessian import Hessian
from hpcseis.migration.least_squares.point_spread import windowed

POINTS = [(29, 17), (52, 24)]  # cells, off the lattice


def migrate(folder, data, task="lsm", **keys):
    job = {"task": task, "output": folder / task, "data": data, "rtm": {"direct_wave": "keep"}}
    return hpcseis.run(small_medium(folder / "v.bin", lens(0)) | job | keys, quiet=True)


@pytest.fixture(scope="module")
def shots(tmp_path_factory):
    points = {"points": [[25 * x, 25 * z, 0.1] for x, z in POINTS]}
    folder = tmp_path_factory.mktemp("points")
    return small_shots(folder, lens(0), shots=9, kind="born", perturbation=points)


@pytest.fixture(scope="module")
def solved(shots):
    return migrate(shots.parent, shots, report=True)


def test_the_blur_predicts_the_image_of_points_off_the_lattice(shots, solved):
    hessian = Hessian(windowed(solved["functions"], "wide"), solved["image"].axes)
    true = hpcseis.open_result(shots.parent)["perturbation"].values
    assert correlation(hessian.forward(true), solved["image"]) > 0.9


def width(envelope, centre):
    """At half the height, in cells."""
    fine = np.interp(np.arange(centre - 8, centre + 8, 0.01), np.arange(len(envelope)), envelope)
    return 0.01 * np.sum(fine > fine.max() / 2)


@pytest.mark.parametrize("point", POINTS)
def test_points_come_out_narrower_and_in_their_places(solved, point):
    (x, z), found = point, solved["perturbation"].values
    assert found[point] == found[x - 6 : x + 7, z - 6 : z + 7].max()
    before, after = (
        np.abs(signal.hilbert(solved[name].values)) for name in ("image", "perturbation")
    )
    assert width(after[x], z) < 0.8 * width(before[x], z)
    assert width(after[:, z], x) < 0.8 * width(before[:, z], x)


def test_the_plain_image_is_that_of_rtm(shots, solved, tmp_path):
    assert misfit(solved["image"], migrate(tmp_path, shots, "rtm")["image"]) < 1e-6


def test_stored_functions_are_solved_again_without_the_data(solved, tmp_path):
    def again(name, damping):
        (tmp_path / name).mkdir()
        settings = {"functions": solved.folder / "result.h5", "damping": damping}
        return migrate(tmp_path / name, "gone.su", lsm=settings)["perturbation"].values

    assert misfit(again("same", solved.summary["damping"]), solved["perturbation"]) < 1e-6
    assert again("damped", 0.5).max() < 0.7 * solved["perturbation"].values.max()


def test_a_spacing_in_cells_is_refused(shots, tmp_path):
    with pytest.raises(hpcseis.InputError, match=r"set lsm\.spacing"):
        migrate(tmp_path, shots, lsm={"spacing": 20})
