import h5py
import numpy as np
import pytest

from hpcseis import Axis, Field, InputError, open_result
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.io.atomic import replacing
from hpcseis.io.grids.rsf import read_spline, write_spline
from hpcseis.io.store.result_file import write_fields
from hpcseis.medium.in_time.splines import SplineModel

AXES = Axis("x", 2, 12.5, 100), Axis("t", 3, 0.004)
VALUES = np.arange(1500.0, 1506).reshape(2, 3)


def test_fields_keep_their_axes_and_units(tmp_path):
    write_fields(tmp_path / "result.h5", {"a/velocity": Field(VALUES, AXES, "m/s")}, "task: mva")
    with h5py.File(tmp_path / "result.h5") as file:
        assert (file.attrs["format_version"], file.attrs["job"]) == (1, "task: mva")
        scale = file["a/velocity"].dims[0][0]
        assert (list(scale), scale.attrs["units"]) == ([100, 112.5], "m")
    (name, field), *others = open_result(tmp_path).items()
    assert (name, field.axes, field.unit, others) == ("a/velocity", AXES, "m/s", [])
    np.testing.assert_array_equal(field, VALUES)


def test_a_later_format_is_refused(tmp_path):
    with h5py.File(tmp_path / "result.h5", "w") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="upgrade"):
        open_result(tmp_path)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(OSError, match="full"), replacing(tmp_path / "a") as temporary:
        temporary.write_text("half")
        raise OSError("disk full")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_splines_come_back(tmp_path):
    write_spline(
        tmp_path / "my model.rsf", SplineModel(VALUES, LateralGrid(AXES[0]), AXES[1], "interval")
    )
    np.testing.assert_array_equal(np.fromfile(tmp_path / "my model.bin", "<f4"), VALUES.ravel())
    model = read_spline(tmp_path / "my model.rsf")
    assert (model.nodes.x, model.t, model.parameter) == (*AXES, "interval")
    np.testing.assert_array_equal(model.coefficients, VALUES)
