"""Exported files, as other programs read them."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import segyio
from support import misfit

import hpcseis
from hpcseis import Axis, InputError
from hpcseis.cli.main import main
from hpcseis.io.grids.reading import read_grid

TEXT = ["Client: Østerås & Sons, 100% {x} $(id)", "VERTICAL AXIS: DEPTH", "C 3 x 5 to 9 m (2 every"]
FIELD = segyio.TraceField


@pytest.fixture(scope="module")
def placed(line, tmp_path_factory):
    """The line on the map, 120 m above the sea, with CDPs that fall from 900."""
    traces, survey = hpcseis.read_traces(line)
    ends = {"s": survey.source_x, "g": survey.receiver_x}
    headers = {f"{end}x": 500_000 + 0.6 * x for end, x in ends.items()}
    headers |= {f"{end}y": 6_000_000 + 0.8 * x for end, x in ends.items()}
    headers |= {"cdp": 900 - np.round((survey.midpoint - 25) / 12.5), "gdel": 120}
    path = tmp_path_factory.mktemp("placed") / "shots.su"
    hpcseis.write_su(path, traces, replace(survey, headers=headers))
    process = {"flow": [{"statics": {"velocity": 1750}}, {"bandpass": [3, 6, 60, 80]}]}
    job = {"task": "process", "data": path, "output": path.with_name("process"), "report": False}
    job |= {"export": "segy", "delivery": {"text": "Line 12"}}
    return hpcseis.run(job | {"process": process}, quiet=True).folder / "data.su"


@pytest.fixture(scope="module")
def delivered(placed):
    job = {
        "task": "pstm",
        "data": placed,
        "velocity": 2000,
        "output": placed.parent.with_name("out"),
    }
    job["grid"] = {"x": {"n": 41, "step": 25, "origin": 400}}
    job |= {"pstm": {"gather_spacing": 100}, "report": False, "export": ["segy", "csv", "vtk"]}
    return hpcseis.run(
        job | {"delivery": {"domain": "both", "units": "feet", "text": TEXT}}, quiet=True
    )


def opened(path):
    return segyio.open(path, ignore_geometry=True)


def test_every_file_has_the_inputs_cdps_at_their_places(delivered, placed, tmp_path):
    assert (
        main(["convert", str(delivered.folder), str(tmp_path / "a.sgy"), "--name", "gathers"]) == 0
    )
    for path in [*delivered.folder.glob("*.sgy"), tmp_path / "a.sgy"]:
        with opened(path) as file:
            cdp, east, scalar = (
                file.attributes(k)[:] for k in (FIELD.CDP, FIELD.CDP_X, FIELD.SourceGroupScalar)
            )
            unit = 0.3048 if file.bin[segyio.BinField.MeasurementSystem] == 2 else 1
        assert len(set(cdp)) == (11 if path.stem.startswith(("gathers", "a")) else 41)
        assert np.allclose(
            unit * east / np.abs(scalar), 500_000 + 0.6 * (25 + 12.5 * (900 - cdp)), atol=0.01
        )
    survey = hpcseis.read_traces(placed)[1]
    with segyio.open(delivered.folder / "image.sgy") as file:
        assert list(file.xlines) == list(range(870, 788, -2))
        header = file.header[20]
    assert header[FIELD.NStackedTraces] == np.sum(np.abs(survey.midpoint - 900) < 19)
    assert header[FIELD.ReceiverDatumElevation] / -header[FIELD.ElevationScalar] == 393.7
    assert header[FIELD.SubWeatheringVelocity] == 5741


def test_the_text_header_has_the_datum_the_history_and_the_users_lines(delivered):
    text = (delivered.folder / "image.sgy").read_bytes()[:3200].decode("cp037")
    cards = [text[first + 4 : first + 80].rstrip() for first in range(0, 3200, 80)]
    joined = " ".join(cards)
    assert all(line in cards for line in TEXT) and cards[-1] == "END TEXTUAL HEADER"
    for fact in (
        "ELEVATION 393.70 FT",
        "5741 FT/S",
        "POLARITY",
        "3, 6, 60 and 80 Hz",
        "time migration",
    ):
        assert fact in joined
    read = read_grid(
        delivered.folder / "image.sgy", None, ()
    )  # which the user's lines do not mislead
    assert read.axes == delivered["image"].axes and np.array_equal(
        read.values, delivered["image"].values
    )


def test_a_velocity_that_is_delivered_in_feet_is_read_back_as_such(delivered, placed, tmp_path):
    job = {
        "task": "pstm",
        "data": placed,
        "velocity": delivered.folder / "velocity.sgy",
        "output": tmp_path,
    }
    found = hpcseis.run(
        job | {"grid": {"t": {"n": 20, "step": 0.004}}, "report": False}, quiet=True
    )
    assert np.allclose(found["velocity"].values, 2000)


def test_the_shots_copy_has_the_history_and_statics_tables_are_along_the_line(placed):
    text = placed.with_suffix(".sgy").read_bytes()[:3200].decode("cp037")
    assert "HISTORY: statics" in text and "Line 12" in text
    table = np.loadtxt(placed.parent / "choices/statics_receivers.txt", skiprows=2)
    assert np.allclose(
        table[:, 0], np.unique(hpcseis.read_traces(placed)[1].receiver_x.round(2)), atol=0.01
    )


def test_the_other_domain_is_stretched_by_the_velocity_and_in_feet(delivered):
    with opened(delivered.folder / "image_depth.sgy") as file:
        feet, trace = np.array(file.samples), file.trace[20]
    t, in_time = delivered["image"].axes[1].values, delivered["image"].values[20]
    fine = np.fft.irfft(np.fft.rfft(in_time), 8 * len(t)) * 8
    assert (
        misfit(trace, np.interp(0.3048 * feet / 1000, np.arange(len(fine)) * 0.0005, fine)) < 0.02
    )
    with opened(delivered.folder / "velocity_depth.sgy") as file:
        assert np.allclose(file.trace.raw[:], 2000 / 0.3048)


def test_csv_and_vtk_hold_the_values_and_blanks_where_nothing_is_seen(delivered):
    with (delivered.folder / "velocity.csv").open() as file:
        heading, *rows = csv.reader(file)
    assert heading == ["cdp", "x (ft)", "easting (ft)", "northing (ft)", "t (s)", "velocity (ft/s)"]
    image = delivered["image"].values
    assert [row[-1] == "" for row in rows] == (image == 0).ravel().tolist() and rows[0][-1] == ""
    assert list(map(float, rows[326 + 100])) == pytest.approx(
        [868, *np.array([425, 500255, 6000340]) / 0.3048, 0.4, 6561.68]
    )
    head, _, rest = (delivered.folder / "image.vtk").read_bytes().partition(b" double\n")
    assert b"DIMENSIONS 326 41 1\nPOINTS 13366" in head
    points = np.frombuffer(rest, ">f8", 3 * image.size).reshape(41, 326, 3)
    assert points[1, 100] == pytest.approx([500255 / 0.3048, 6000340 / 0.3048, -400], abs=0.01)
    values = np.frombuffer(rest.partition(b"default\n")[2], ">f4", image.size)
    assert np.array_equal(values, np.where(image == 0, np.nan, image).ravel(), equal_nan=True)


def test_gathers_are_numbered_as_the_image_where_the_input_has_no_cdps(tmp_path):
    survey = hpcseis.Survey(np.repeat(np.arange(20) * 25, 4), 0, Axis("t", 60, 0.004))
    survey = replace(survey, receiver_x=survey.source_x + np.tile([50, 100, 150, 200], 20))
    hpcseis.write_su(tmp_path / "a.su", np.random.default_rng(0).normal(size=(80, 60)), survey)
    records = np.fromfile(tmp_path / "a.su", "<i4").reshape(80, -1)
    records[:, 5] = 0
    records.tofile(tmp_path / "a.su")
    job = {"task": "pstm", "data": tmp_path / "a.su", "velocity": 2000, "output": tmp_path / "out"}
    hpcseis.run(
        job | {"pstm": {"gather_spacing": 75}, "export": "segy", "report": False}, quiet=True
    )
    for name in ("image", "gathers"):
        with opened(tmp_path / f"out/{name}.sgy") as file:
            assert np.array_equal(
                file.attributes(FIELD.CDP)[:] * 25, file.attributes(FIELD.CDP_X)[:]
            )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"delivery": {"units": "feet"}}, "add one, as in `export: segy`"),
        ({"export": "segy", "delivery": {"text": ["word " * 300]}}, "has room for 12"),
        ({"export": "segy", "delivery": {"text": [{"Client": "A"}]}}, "between quotes"),
    ],
)
def test_a_delivery_that_cannot_be_made_is_refused(line, tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        hpcseis.run({"task": "pstm", "data": line, "velocity": 2000, "output": tmp_path} | keys)
