import json
from itertools import pairwise

import numpy as np
import pytest
import segyio
import xarray

import hpcseis
from hpcseis.cli.main import main


def convert(*arguments):
    return main(["convert", *map(str, arguments)])


@pytest.fixture(scope="module")
def result(line, tmp_path_factory):
    grid = {"z": {"n": 101, "step": 12.5, "origin": -25}}
    job = {"task": "psdm", "data": line, "velocity": 2000, "grid": grid, "export": ["su", "segy"]}
    return hpcseis.run(job | {"output": tmp_path_factory.mktemp("psdm")}, quiet=True)


def test_shots_keep_every_header_through_segy_and_back(line, tmp_path):
    assert convert(line, tmp_path / "a.sgy") == convert(tmp_path / "a.sgy", tmp_path / "b.su") == 0
    assert (tmp_path / "b.su").read_bytes() == line.read_bytes()
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], hpcseis.read_traces(line)[0])
        assert [file.header[17][byte] for byte in (9, 37, 73, 81, 117)] == [2, 125, 50, 175, 4000]


def test_segyio_and_xarray_read_a_depth_result_with_its_axes(result):
    with segyio.open(result.folder / "image.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], result["image"])
        np.testing.assert_allclose(file.samples, result["image"].axes[1].values)
    with segyio.su.open(
        result.folder / "gathers.su", ignore_geometry=True, endian="little"
    ) as file:
        assert file.attributes(37)[:3].tolist() == [50, 125, 200]
    with xarray.open_dataset(result.folder / "result.h5", engine="h5netcdf") as dataset:
        assert dataset["image"].dims == ("x", "z") and dataset["z"][1] == -12.5


def test_a_grid_keeps_its_axes_through_a_chain_of_formats(result, tmp_path):
    chain = [
        result.folder / "result.h5",
        *(tmp_path / f"a.{e}" for e in ("rsf", "su", "sgy", "h5")),
    ]
    for source, target in pairwise(chain):
        assert convert(source, target) == 0
    (found,) = hpcseis.open_result(chain[-1]).values()
    np.testing.assert_array_equal(found, result["image"])
    assert found.axes == result["image"].axes


def test_raw_needs_its_axes_and_nothing_is_replaced_unasked(tmp_path, capsys):
    np.arange(12, dtype=">f4").tofile(tmp_path / "v.bin")
    files = tmp_path / "v.bin", tmp_path / "v.npy"
    assert convert(*files) == 2 and "give its axes" in capsys.readouterr().err
    assert convert(*files, "--x", "3,10", "--z", "4,5") == 0
    np.testing.assert_array_equal(np.load(files[1]), np.arange(12).reshape(3, 4))
    assert convert(*files, "--x", "4,10", "--z", "3,5") == 2
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["image", "gathers", "velocity", None])
def test_plot_draws_results_and_shots(result, line, tmp_path, name):
    source = [str(result.folder), "--name", name] if name else [str(line)]
    assert main(["plot", *source, "-o", str(tmp_path / "$a_.png")]) == 0
    assert (tmp_path / "$a_.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid": {"z": {"n": 30, "step": 50}}, "export": "segy"}, "SEG-Y headers cannot hold"),
        ({"grid": {"x": {"n": 10**7, "step": 1}, "z": {"n": 10**7, "step": 1}}}, "GB of memory"),
    ],
)
def test_what_could_not_be_written_or_held_is_refused_first(line, tmp_path, keys, message):
    job = {"task": "psdm", "data": line, "velocity": 2000, "output": tmp_path / "out"}
    with pytest.raises(hpcseis.InputError, match=message):
        hpcseis.run(job | keys, quiet=True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "beside"), [("image.sgy", "\nmidpoint "), ("image.su", "holds depth")]
)
def test_info_gives_depths_of_an_export_as_depths(result, tmp_path, capsys, name, beside):
    assert main(["convert", str(result.folder / "result.h5"), str(tmp_path / name)]) == 0
    capsys.readouterr()
    assert main(["info", str(tmp_path / name)]) == 0
    printed = capsys.readouterr().out
    assert "z -25 to 1225 m (101 every 12.5)" in printed and "\ndt " not in printed
    assert beside in printed
    assert main(["info", str(tmp_path / name), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["dt"] == 0.0125  # as the header has it


def test_info_gives_a_results_axes(result, capsys):
    assert main(["info", str(result.folder / "result.h5")]) == 0
    assert "z -25 to 1225 m (101 every 12.5)" in capsys.readouterr().out
