"""The same line, as different people would write it, must give the same image."""

import struct

import numpy as np
import pytest
import segyio
from support import direct_wave, misfit

import hpcseis
from hpcseis.io.formats.headers import SEGY_FIELDS, record_dtype
from hpcseis.io.formats.trace_writer import file_header

GRID = {"x": {"n": 21, "step": 50, "origin": 800}, "t": {"n": 280, "step": 0.004}}


@pytest.fixture(scope="module")
def clean(line):
    return np.fromfile(line, record_dtype("<", "f4", 326))


def write(path, records, order="<", head=b"", gap=0, **fields):
    samples = fields.pop("samples", records["samples"])
    changed = np.zeros(
        len(records), record_dtype(order, "f4", samples.shape[1], SEGY_FIELDS, 240 + gap)
    )
    for name in records.dtype.names[:-1]:
        changed[name] = records[name]
    for name, values in {"ns": samples.shape[1], "samples": samples, **fields}.items():
        changed[name] = values
    path.write_bytes(head + changed.tobytes())
    return {"file": path}


def segy_head(extra=b"", **binary):
    head = bytearray(file_header(326, 4000, []))
    for key, value in binary.items():
        struct.pack_into(f">{key[0]}", head, int(key[1:]) - 1, value)
    return bytes(head) + extra


def on_map(r, degrees, scale=100):
    east, north = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    places = {f"{s}x": np.rint(scale * (400_000 + east * r[f"{s}x"])) for s in "sg"}
    return (
        places
        | {f"{s}y": np.rint(scale * (6_000_000 + north * r[f"{s}x"])) for s in "sg"}
        | {"scalco": -scale}
    )


def mixed_scalars(r):
    scalar = np.resize([0, -10, -100, 5], len(r))
    factor = np.resize([1, 10, 100, 0.2], len(r))
    return {"scalco": scalar, "sx": np.rint(r["sx"] * factor), "gx": np.rint(r["gx"] * factor)}


def in_feet(r):
    lengths = {key: np.rint(r[key] * 1000 / 0.3048) for key in ("sx", "gx")}
    return lengths | {"scalco": -1000, "offset": np.rint(r["offset"] / 0.3048)}


def by_cdp(r, sign=1):
    return {"sx": 0, "gx": 0, "cdp": (r["sx"] + r["gx"]) // 25 + 1000, "offset": sign * r["offset"]}


def varying_delays(r):
    skipped = np.arange(len(r)) % 3 * 5
    samples = np.array(
        [
            np.roll(t, -k) * (np.arange(326) < 326 - k)
            for t, k in zip(r["samples"], skipped, strict=True)
        ]
    )
    return {"samples": samples, "delrt": 4 * skipped}


def with_rubbish(path, r):
    both = np.concatenate([r, r[:30]])
    both["trid"][-30:-10], both["samples"][-30:-10] = np.resize([2, 3, 4, 9], 20), 1e6
    both["samples"][-10:, 7] = np.resize([np.nan, np.inf, 1e35], 10)
    return write(path, both)


END = "((SEG: EndText))".ljust(3200).encode()
FORMS = {
    "big-endian SU": lambda p, r: write(p, r, ">"),
    "extended text": lambda p, r: write(p, r, ">", segy_head(b"@" * 6400, h3505=2)),
    "text to a mark": lambda p, r: write(p, r, ">", segy_head(b" " * 3200 + END, h3505=-1)),
    "a stray count of texts": lambda p, r: write(p, r, ">", segy_head(h3505=3)),
    "revision 2": lambda p, r: write(
        p, r, ">", segy_head(H3501=512, H3221=0, I3269=326, I3507=1), gap=240
    ),
    "sampling in the file header": lambda p, r: write(p, r, ">", segy_head(), dt=0, ns=0),
    "sampling in the traces": lambda p, r: write(p, r, ">", segy_head(H3217=0, H3221=0)),
    "a delay": lambda p, r: write(p, r, samples=r["samples"][:, 25:], delrt=100),
    "a negative, scaled delay": lambda p, r: write(
        p,
        r,
        ">",
        segy_head(H3221=336),
        samples=np.pad(r["samples"], ((0, 0), (10, 0))),
        delrt=-400,
        scalt=-10,
    ),
    "varying delays": lambda p, r: write(p, r, **varying_delays(r)),
    "two files": lambda p, r: {
        "file": [write(p, r[:99])["file"], write(p.with_stem("b"), r[99:], ">")["file"]]
    },
    "mixed scalars": lambda p, r: write(p, r, **mixed_scalars(r)),
    "feet": lambda p, r: write(p, r, ">", segy_head(H3255=2), **in_feet(r)),
    "feet by key": lambda p, r: write(p, r, **in_feet(r)) | {"units": "Feet"},
    "diagonal": lambda p, r: write(p, r, **on_map(r, 35)),
    "northward": lambda p, r: write(p, r, **on_map(r, 90)),
    "reversed": lambda p, r: write(p, r, **on_map(r, 200)),
    "CDP and offset": lambda p, r: write(p, r, **by_cdp(r)),
    "offsets of the wrong sign": lambda p, r: write(p, r, **by_cdp(r, -1)),
    "CDP and no shots": lambda p, r: write(p, r, **by_cdp(r), fldr=0) | {"cdp_spacing": 12.5},
    "other bytes": lambda p, r: (
        write(p, r, sx=7, gx=9, cdpx=r["sx"], cdpy=r["gx"])
        | {"header_bytes": {"sx": 181, "gx": 185}}
    ),
    "a plateau": lambda p, r: write(p, r, selev=362, sdepth=12, gelev=350),
    "split spread": lambda p, r: (
        write(
            p,
            r,
            sx=np.where(r["tracf"] % 2, r["sx"], r["gx"]),
            gx=np.where(r["tracf"] % 2, r["gx"], r["sx"]),
        )
        | {"pstm": {"offset_step": 75}}
    ),
    "repeated shot numbers": lambda p, r: write(p, r, fldr=r["fldr"] % 3, ep=0),
    "dead and broken traces": with_rubbish,
}


def migrate(folder, data, **keys):
    job = {"task": "pstm", "output": folder, "velocity": 2000, "grid": GRID, "report": False}
    return hpcseis.run(job | {"pstm": data.pop("pstm", {}), "data": data} | keys, quiet=True)


@pytest.fixture(scope="module")
def expected(line, tmp_path_factory):
    return migrate(tmp_path_factory.mktemp("clean"), {"file": line})["image"]


@pytest.mark.parametrize("form", FORMS)
def test_the_image_is_that_of_the_clean_line(clean, expected, tmp_path, form):
    image = migrate(tmp_path / "out", FORMS[form](tmp_path / "a.dat", clean))["image"]
    assert misfit(image, expected) < 1e-3


def test_map_positions_reach_the_result_and_its_export(clean, tmp_path):
    result = migrate(
        tmp_path / "out", write(tmp_path / "a", clean, **on_map(clean, 200)), export="SEGY"
    )
    along = result["image"].axes[0].values
    east, north = (
        400_000 + np.cos(np.radians(200)) * along,
        6_000_000 + np.sin(np.radians(200)) * along,
    )
    np.testing.assert_allclose([result["map_x"], result["map_y"]], [east, north], atol=0.02, rtol=0)
    with segyio.open(result.folder / "image.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], result["image"])
        assert file.header[3][185] / -file.header[3][71] == pytest.approx(north[3], abs=0.02)


def test_a_crooked_line_keeps_its_true_offsets(clean, tmp_path):
    aside = {f"{s}y": np.rint(150 * np.sin(clean[f"{s}x"] / 400)) for s in "sg"}
    _, survey = hpcseis.read_traces(write(tmp_path / "a", clean, **aside)["file"])
    np.testing.assert_allclose(survey.offset, np.hypot(clean["offset"], aside["gy"] - aside["sy"]))
    assert len(survey.shots) == 41


def test_a_narrow_swath_is_three_dimensional(clean, tmp_path):
    swath = write(tmp_path / "a", np.tile(clean, 2), gy=np.repeat([-40, 40], len(clean)))
    assert set(hpcseis.read_traces(swath["file"])[1].receiver_y) == {-40, 40}


def test_one_shot_with_another_scalar_is_noticed(clean, tmp_path):
    data = write(tmp_path / "a", clean, scalco=np.where(clean["fldr"] == 9, 10, 1))
    with pytest.raises(hpcseis.InputError, match=r"in 1. of 65. traces.*coordinate_scalar: 1 fits"):
        hpcseis.read_traces(data["file"])


def test_bytes_lost_in_the_middle_name_their_trace(line, tmp_path):
    content = line.read_bytes()
    (tmp_path / "a.su").write_bytes(content[: 1544 * 50 + 700] + content[1544 * 50 + 704 :])
    with pytest.raises(hpcseis.InputError, match="damaged from trace 52 on"):
        hpcseis.read_traces(tmp_path / "a.su")


@pytest.mark.parametrize("datum", [300, 420])
def test_time_migration_takes_hills_to_the_datum(tmp_path, datum):
    source_x = np.arange(0, 2600, 12.5)
    up, far_up = (300 + 50 * np.sin(x / 300) for x in (source_x, source_x + 300))
    survey = hpcseis.Survey(source_x, source_x + 300, hpcseis.Axis("t", 300, 0.004), -up, -far_up)
    traces = direct_wave(np.hypot(300, up + far_up + 2 * 400), 2000, survey.time, 20, "point")
    hpcseis.write_su(tmp_path / "a.su", traces, survey)
    image = migrate(tmp_path / "out", {"file": tmp_path / "a.su", "datum": datum})["image"].values
    assert (image.argmax(axis=1) == (datum + 400) // 4).all()
    np.testing.assert_allclose(image.max(axis=1), 1, atol=0.06)
