import contextlib
import re

import h5py
import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st

from hpcseis import Axis, Field, InputError
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.io.grids.labels import Labels
from hpcseis.io.lines.conversion import write_grid
from hpcseis.job.common import DepthGridSettings
from hpcseis.job.medium.velocity import VelocitySettings
from hpcseis.job.medium.velocity_model import depth_velocity, rms_velocity

X, Z = Axis("x", 30, 25, 100), Axis("z", 20, 12.5)
MODEL = (1500 + 3 * Z.values + np.arange(X.n)[:, None]).astype(np.float32)
AXES = {"x": {"n": 30, "step": 25, "origin": 100}, "z": {"n": 20, "step": 12.5}}


def read(path, **keys):
    return depth_velocity(VelocitySettings(file=path, **keys), DepthGridSettings())


def foreign_segy(path):
    spec = segyio.spec()
    spec.samples, spec.tracecount, spec.format = Z.values, X.n, 1
    with segyio.create(path, spec) as file:
        for n, column in enumerate(MODEL):
            file.header[n], file.trace[n] = {181: int(10 * X.values[n]), 71: -10}, column.copy()


def foreign_hdf5(path):
    with h5py.File(path, "w") as file:
        file["model/vp"] = MODEL / 1000
        file["model/vp"].attrs["units"] = "km/s"


def madagascar(path):
    header = 'n1=7 n2=30\nsfwindow:\n n1=20 d1=.0125 unit1="km" d2=.025 o2=.1 unit2=km unit="km/s"'
    tail = b' data_format="xdr_float" in="stdin"\n\x0c\x0c\x04'
    path.write_bytes(header.encode() + tail + (MODEL / 1000).astype(">f4").tobytes())


def ours(path):
    write_grid(path, Field(MODEL, (X, Z), "m/s"), "velocity", Labels())


FORMS = {
    "little.bin": (MODEL.astype("<f4").tofile, AXES),
    "big.bin": (MODEL.astype(">f4").tofile, AXES),
    "feet.bin": ((MODEL / np.float32(0.3048)).tofile, AXES | {"units": "FT/s"}),
    "x_fast.bin": (MODEL.T.tofile, AXES | {"transpose": True}),
    "a.npy": (lambda path: np.save(path, MODEL.astype(float)), AXES),
    "rows_are_depths.txt": (lambda path: np.savetxt(path, MODEL.T), AXES),
    "a.csv": (lambda path: np.savetxt(path, MODEL, delimiter=",", encoding="utf-16"), AXES),
    "one_column.txt": (
        lambda path: np.savetxt(path, MODEL.ravel() / 1000),
        AXES | {"units": "km/s"},
    ),
    "foreign.sgy": (foreign_segy, {}),
    "foreign.h5": (foreign_hdf5, AXES),
    "joined.rsf": (madagascar, {}),
    **{f"ours{ending}": (ours, {}) for ending in (".su", ".sgy", ".rsf", ".h5")},
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_model(tmp_path, caplog, name):
    write, keys = FORMS[name]
    write(tmp_path / name)
    found = read(tmp_path / name, **keys)
    assert found.axes == (X, Z) and "transposed" not in caplog.text
    np.testing.assert_allclose(found, MODEL, rtol=1e-6)


def test_a_transposed_model_is_warned_of(tmp_path, caplog):
    MODEL.T.tofile(tmp_path / "v")
    read(tmp_path / "v", **AXES)
    assert "velocity.transpose" in caplog.text


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (MODEL[1:], "2320 bytes (580 values), but 30 x 20 float32 values take 2400"),
        (MODEL / 1000, "looks like km/s"),
        (MODEL * 5, "looks like ft/s"),
    ],
)
def test_a_wrong_size_or_unit_is_named(tmp_path, values, message):
    values.tofile(tmp_path / "v")
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path / "v", **AXES)


def picked(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    axes = LateralGrid(Axis("x", 3, 500)), Axis("t", 3, 0.5)
    return rms_velocity(VelocitySettings(file=path), *axes)(*axes)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("0 0 1500\n0 1 2000\n1000 1 2400\n1000 0 1.7e3\n", "utf-8"),
        (
            "Linha São "
            "João\r\n\r\nx;t;v\r\n0;0;1500\r\n0;1;2000\r\n;;\r\n1000;0;1700\r\n1000;1;2400",
            "cp1252",
        ),
        (
            '"Vrms (km/s)","TWT (ms)","X (km)"\n1.5,0,0\n2,1000,0\n1.7,0,1\n2.4,1000,1\n',
            "utf-8-sig",
        ),
        ("# x t v\n0\t0\t1500\n0\t1\t2000 # good\n1000\t0\t1700\n1000\t1\t2400\n", "utf-16"),
    ],
)
def test_picks_are_interpolated_however_they_were_saved(tmp_path, text, encoding):
    expected = [[1500, 1750, 2000], [1600, 1900, 2200], [1700, 2050, 2400]]
    np.testing.assert_allclose(picked(tmp_path / "p.txt", text, encoding), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0;0;1500\n0;1;1.800,5\n", "line 2: '1.800,5' has a decimal comma"),
        ("0 0,5 1800\n", "line 1: '0,5' has a decimal comma"),
        ("0,0,1500\n0,0,5,1800\n", "line 2: this row has another length"),
        ("0 0 1500\n0 800 1800\n", "line 2: this pick has no time in seconds"),
        ("0 0 1500\n0 0 1800\n", "line 2: this pick repeats"),
        ("cdp t v\n1 0 1500\n", "by CDP number"),
    ],
)
def test_ambiguous_picks_name_their_line(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        picked(tmp_path / "p.txt", text)


@given(st.text("0123456789.,;-e #xtv\t\n\r", max_size=60))
def test_any_table_gives_velocities_or_our_own_error(tmp_path_factory, text):
    with contextlib.suppress(InputError):
        found = picked(tmp_path_factory.mktemp("picks") / "p", "0 0 1500\n" + text)
        assert (found >= 20).all() and np.isfinite(found).all()


@given(
    st.sampled_from(["a.npy", "foreign.sgy", "joined.rsf", "ours.su", "ours.sgy", "a.csv"]),
    st.lists(
        st.tuples(st.sampled_from([0, 3200, 3600]), st.integers(0, 240), st.integers(0, 255)),
        max_size=6,
    ),
    st.integers(0, 9),
)
def test_a_damaged_model_is_read_or_refused(tmp_path_factory, name, changes, cut):
    path, (write, keys) = tmp_path_factory.mktemp("model") / name, FORMS[name]
    write(path)
    content = bytearray(path.read_bytes())
    for start, place, value in changes:
        content[(start + place) % len(content)] = value
    path.write_bytes(content[: -cut if cut > 6 else None])
    with contextlib.suppress(InputError):
        assert (read(path, **keys).values >= 20).all()
