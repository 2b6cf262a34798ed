"""Velocities and wavelets as other programs write them."""

import h5py
import numpy as np
import pytest
import xarray

import hpcseis
from hpcseis import Axis, Field, InputError
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.io.grids.labels import Labels
from hpcseis.io.grids.trace_writing import write_trace_grid
from hpcseis.io.maps.frame import Frame
from hpcseis.io.maps.projection import Placement
from hpcseis.io.store.result_file import write_fields
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_file import read_velocity
from hpcseis.job.wavelet import WaveletSettings

X, Z, T = Axis("x", 10, 20, 200), Axis("z", 6, 10), Axis("t", 6, 0.004)
VALUES = (1500 + 0.2 * X.values[:, None] + 10 * Z.values).astype(np.float32)
LINE = Placement((500_000, 6_000_000), (0.6, 0.8))


def velocity(path, placement=None, **keys):
    return read_velocity(VelocitySettings(file=path, **keys), "z", None, None, Frame(placement))


def assert_is_the_model(found, down=Z, scale=1):
    np.testing.assert_allclose(found.values, scale * VALUES, rtol=1e-6)
    for axis, expected in zip(found.axes, (X, down), strict=True):
        assert axis.name == expected.name
        np.testing.assert_allclose(axis.values, scale * expected.values, atol=1e-6)


PLAIN = "n1=6 d1=10 n2=10 d2=20 o2=200 "
HEADERS = {
    "feet": (PLAIN + 'unit1=feet unit2="feet" unit="feet/sec"', VALUES, Z, 0.3048),
    "milliseconds": (PLAIN + "d1=4 label1=Time unit1=msec", VALUES, T, 1),
    "turned": ("n1=10 d1=20 o1=200 label1=Distance n2=6 d2=10 label2=Depth", VALUES.T, Z, 1),
    "an empty second axis": ("n1=6 d1=10 n2=1 n3=10 d3=20 o3=200", VALUES, Z, 1),
    "falling": (PLAIN + "d2=-20 o2=380", VALUES[::-1], Z, 1),
    "text": (PLAIN + "data_format=ascii_float", VALUES, Z, 1),
}


@pytest.mark.parametrize("form", HEADERS)
def test_rsf_is_read_by_its_units_and_labels(tmp_path, form):
    header, values, down, scale = HEADERS[form]
    values.tofile(tmp_path / "v.bin", sep="\n" * (form == "text"))
    (tmp_path / "v.rsf").write_text(f"{header}\nin=v.bin\n")
    assert_is_the_model(velocity(tmp_path / "v.rsf"), down, scale)


def test_an_unknown_unit_gets_a_warning_and_a_long_word_a_refusal(tmp_path, caplog):
    VALUES.tofile(tmp_path / "v.bin")
    (tmp_path / "v.rsf").write_text(PLAIN + "unit1=cubits in=v.bin")
    assert_is_the_model(velocity(tmp_path / "v.rsf"))
    assert "unit1 is 'cubits'" in caplog.text
    (tmp_path / "v.rsf").write_text("n1=6 " + "a" * 900_000)
    with pytest.raises(InputError, match="not a usable"):
        velocity(tmp_path / "v.rsf")


def test_packed_netcdf_is_unpacked_onto_its_coordinates(tmp_path):
    coordinates = {
        "depth": ("depth", -Z.values / 1000, {"units": "km", "positive": "up"}),
        "x": X.values[::-1],
    }
    array = xarray.DataArray(VALUES.T[:, ::-1], coordinates, name="vp")
    packing = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 1000, "_FillValue": -1}
    array.to_netcdf(tmp_path / "v.h5", engine="h5netcdf", encoding={"vp": packing})
    assert_is_the_model(velocity(tmp_path / "v.h5"))


@pytest.mark.parametrize("stride", [1, 2])
def test_a_result_that_xarray_has_saved_again_opens(tmp_path, stride):
    write_fields(tmp_path / "a.h5", {"velocity": Field(VALUES, (X, Z), "m/s")}, "")
    with xarray.open_dataset(tmp_path / "a.h5", engine="h5netcdf") as result:
        result.isel(x=slice(None, None, stride)).to_netcdf(tmp_path / "b.h5", engine="h5netcdf")
    found = hpcseis.open_result(tmp_path / "b.h5")["velocity"]
    assert found.axes == (X[::stride], Z) and found.unit == "m/s"
    np.testing.assert_array_equal(found, VALUES[::stride])


def test_a_result_that_is_open_in_h5py_opens(tmp_path):
    write_fields(tmp_path / "a.h5", {"velocity": Field(VALUES, (X, Z), "m/s")}, "")
    with h5py.File(tmp_path / "a.h5"):
        assert_is_the_model(velocity(tmp_path / "a.h5"))


def foreign_segy(path, down, order=slice(None)):
    """On the map, with no text header to say what its axes are."""
    places = {k: Field(v.values[order], (X,), "m") for k, v in LINE.fields(LateralGrid(X)).items()}
    write_trace_grid(path, "segy", Field(VALUES[order], (X, down)), Labels(places))
    path.write_bytes(bytes(3200) + path.read_bytes()[3200:])
    return path


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_a_velocity_on_the_map_lands_on_the_lines_axis(tmp_path, order):
    assert_is_the_model(
        velocity(foreign_segy(tmp_path / "v.sgy", T, order), LINE, domain="time"), T
    )


def test_a_velocity_from_another_line_or_of_unknown_domain_gets_a_warning(tmp_path, caplog):
    velocity(foreign_segy(tmp_path / "v.sgy", T), Placement((0, 0), (1, 0)))
    assert "beside the line" in caplog.text and "velocity.domain" in caplog.text


@pytest.mark.parametrize("kind", ["su", "segy"])
@pytest.mark.parametrize("unit", ["m", "ft"])
def test_an_export_on_the_map_reads_back_unchanged(tmp_path, kind, unit):
    line = Placement(LINE.origin, LINE.direction, unit)
    write_trace_grid(
        tmp_path / "v", kind, Field(VALUES, (X, Z), "m/s"), Labels(line.fields(LateralGrid(X)))
    )
    for placement in (None, line):
        assert_is_the_model(velocity(tmp_path / "v", placement))


def test_picks_between_semicolons_may_have_decimal_commas(tmp_path):
    (tmp_path / "p.csv").write_text("x;t;v\n0;0,0;1600\n0; 1,0 ;1900,5\n")
    settings = VelocitySettings(file=tmp_path / "p.csv")
    found = read_velocity(settings, "t", Axis("x", 1, 1), Axis("t", 2, 1))
    np.testing.assert_allclose(found, [[1600, 1900.5]])


def test_a_wavelet_in_milliseconds_is_noticed(tmp_path):
    np.savetxt(tmp_path / "w.txt", np.c_[2 * np.arange(50), np.hanning(50)])
    with pytest.raises(InputError, match=r"set wavelet.dt to 0.002"):
        WaveletSettings(file=tmp_path / "w.txt").wavelet(Axis("t", 500, 0.004))
