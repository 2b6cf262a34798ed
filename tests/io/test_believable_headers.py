"""Positions, elevations and velocities that no earth has; and headers that must not get lost."""

from dataclasses import replace

import numpy as np
import pytest
import segyio
from crew_files import LINE, RECEIVERS, TIME, TRACES, hammer, su_records, su_with

import hpcseis
from hpcseis import Axis, Field, InputError, Survey, read_traces, write_su
from hpcseis.cli.main import main
from hpcseis.io.formats.layout import detect_layout
from hpcseis.io.grids.labels import Labels
from hpcseis.io.grids.reading import read_grid
from hpcseis.io.lines.conversion import copy_traces, write_grid
from hpcseis.medium.checks import check_velocity

ONE = np.arange(40) == 19
SPREAD = Survey(np.repeat([0, 22, 46], 24), np.tile(RECEIVERS, 3), TIME)
BLOWS = np.vstack([hammer(x) for x in (0, 22, 46)])


@pytest.mark.parametrize("ends", [("sx", "gx"), ("gx",), ("sx",)])
def test_a_stray_trace_is_named_and_left_out(tmp_path, caplog, ends):
    places = {"sx": LINE.source_x, "gx": LINE.receiver_x}
    path = su_with(tmp_path / "a.su", **{key: places[key] + 200_000 * ONE for key in ends})
    assert read_traces(path)[1].receiver_x.tolist() == LINE.receiver_x[~ONE].tolist()
    assert "200 km from all the others: record 3, channel 4" in caplog.text
    if len(ends) == 2:
        assert len(read_traces(path, keep_strays=True)[1]) == 40


def test_a_far_shot_whose_waves_arrive_is_no_stray(tmp_path, caplog):
    sources = np.repeat([*range(0, 48, 2), -400], 24)
    survey = Survey(sources, np.tile(RECEIVERS, 25), TIME)
    assert len(read_traces(su_with(tmp_path / "a.su", np.ones((600, 400)), survey))[1]) == 600
    assert not caplog.text


def test_elevations_in_centimetres_are_noticed_and_a_key_sets_their_scalar(tmp_path, caplog):
    path = su_with(tmp_path / "a.su", gelev=61_850, selev=61_900, sdepth=1800, scalel=0)
    survey = read_traces(path)[1]
    assert (survey.source_z[0], survey.receiver_z[0]) == (-601, -618.5)
    assert "data.elevation_scalar, here -100" in caplog.text
    caplog.clear()
    assert read_traces(path, elevation_scalar=-1000)[1].receiver_z[0] == -61.85 and not caplog.text
    with pytest.raises(InputError, match="61900 m, which no ground has"):
        read_traces(path, elevation_scalar=1)


@pytest.mark.parametrize(
    ("elevations", "traces", "warning"),
    [
        (np.where(ONE, 99_999, 500), 39, "no ground has, as for a null: record 3, channel 4"),
        (np.where(ONE, 0, 500), 40, "500 m above or below all the others"),
        (2000 + 3 * LINE.receiver_x, 40, "steeper than ground"),
        (500 + 0.3 * LINE.receiver_x, 40, None),
    ],
)
def test_odd_elevations_are_named(tmp_path, caplog, elevations, traces, warning):
    assert (
        len(
            read_traces(su_with(tmp_path / "a.su", gelev=elevations, selev=500, sdepth=200 * ONE))[
                1
            ]
        )
        == traces
    )
    assert warning in caplog.text if warning else not caplog.text


def test_the_first_arrivals_decide_between_the_scalar_and_the_offsets(tmp_path, caplog):
    in_centimetres = {"sx": 100 * SPREAD.source_x, "gx": 100 * SPREAD.receiver_x}
    path = su_with(
        tmp_path / "a.su", BLOWS, SPREAD, scalco=-100, offset=100 * SPREAD.offset, **in_centimetres
    )
    assert read_traces(path)[1].receiver_interval == 2
    assert "scalar of -100 is kept" in caplog.text
    with pytest.raises(InputError, match="coordinate_scalar: 1 fits"):
        read_traces(su_with(path, BLOWS, SPREAD, scalco=-100))


@pytest.mark.parametrize("scale", [0.01, 1, 19])
def test_first_arrivals_that_no_ground_carries_are_warned_of(tmp_path, capsys, scale):
    survey = replace(SPREAD, source_x=scale * SPREAD.source_x, receiver_x=scale * SPREAD.receiver_x)
    data = {"file": su_with(tmp_path / "a.su", BLOWS, survey), "units": "metres"}
    job = {"task": "pstm", "data": data, "velocity": 400 * max(scale, 1), "report": False}
    warnings = hpcseis.run(job | {"output": tmp_path / "out"}, quiet=True).summary["warnings"]
    assert any("which no ground does" in warning for warning in warnings) == (scale != 1)


def test_a_velocity_that_no_rock_has_is_warned_of(caplog):
    check_velocity(Field(np.array([[2000, 21_000.0]]), (Axis("x", 1, 1), Axis("z", 2, 5)), "m/s"))
    assert "21000 m/s at x = 0 m, z = 5 m, which is faster than any rock" in caplog.text


def test_other_sensors_of_revision_2_are_no_part_of_the_wavefield(tmp_path):
    su = su_with(tmp_path / "a.su", trid=np.tile([12, 39, 12, 29], 10))
    copy_traces(detect_layout(su), path := tmp_path / "a.sgy", "segy")
    path.write_bytes((content := path.read_bytes())[:3500] + b"\2" + content[3501:])
    np.testing.assert_allclose(read_traces(path)[0], TRACES[::2], atol=1e-7)


def test_one_line_of_an_area_is_a_line(tmp_path):
    x, y = np.meshgrid(25.0 * np.arange(8), [0, 100, 200, 300, 400])
    area = Survey(-25, x.ravel(), LINE.time, source_y=100, receiver_y=y.ravel())
    path = su_with(tmp_path / "a.su", TRACES, area)
    assert read_traces(path, channels=[1, 24])[1].is_3d
    line = read_traces(path, channels=[9, 16])[1]
    assert not line.is_3d and line.offset.tolist() == LINE.offset[:8].tolist()


FIELD_HEADERS = {
    "fldr": np.repeat(range(101, 106), 8), "tracf": np.tile(range(8, 0, -1), 5), "ep": 7,
    "cdp": 200 + np.arange(40), "sut": np.repeat(range(9, 14), 8), "sdepth": 15, "selev": 120,
    "gelev": 100 + np.arange(40), "gdel": 90, "sstat": -3, "year": 1998, "afilf": 125,
    "sx": 500_000 + 0.6 * LINE.source_x, "sy": 6_000_000 + 0.8 * LINE.source_x,
    "gx": 500_000 + 0.6 * LINE.receiver_x, "gy": 6_000_000 + 0.8 * LINE.receiver_x,
}  # fmt: skip


def test_headers_come_through_read_traces_and_write_su(tmp_path):
    traces, survey = read_traces(su_with(tmp_path / "a.su", **FIELD_HEADERS))
    assert survey[8:].headers["sut"][0] == 10
    write_su(tmp_path / "b.su", traces, survey)
    assert (tmp_path / "b.su").read_bytes() == (tmp_path / "a.su").read_bytes()


def test_the_survey_overrules_the_headers_that_it_carries(tmp_path, caplog):
    traces, survey = read_traces(su_with(tmp_path / "a.su", **FIELD_HEADERS))
    moved = replace(survey, source_z=survey.source_z + 5)[8:]
    write_su(tmp_path / "b.su", traces[8:], moved)
    again = read_traces(tmp_path / "b.su")[1]
    for name in ("source_x", "receiver_x", "source_z", "receiver_z"):
        np.testing.assert_allclose(getattr(again, name), getattr(moved, name), atol=1e-3)
    assert su_records(tmp_path / "b.su", 150)["sut"][0] == 10 and "own x is written" in caplog.text
    with pytest.raises(InputError, match="header 'sut' must hold a number for each"):
        replace(survey, headers={"sut": [1, 2]})
    with pytest.raises(InputError, match="has 'uphole', which is not written"):
        write_su(tmp_path / "c.su", traces, replace(survey, headers={"uphole": 9}))


X, Z = Axis("x", 20, 50), Axis("z", 60, 10, -200)
MODEL = Field(np.add.outer(X.values, 2000 + Z.values), (X, Z), "m/s")


def test_a_first_sample_in_lag_time_a_is_read_and_written(tmp_path):
    write_grid(path := tmp_path / "v.sgy", MODEL, "velocity", Labels())
    with segyio.open(path, "r+") as file:
        assert file.header[0][segyio.TraceField.LagTimeA] == 200
        for header in file.header:
            header[segyio.TraceField.DelayRecordingTime] = 0
    assert read_grid(path).axes[1] == Z


def test_an_exported_line_opens_in_segyio_as_it_is(tmp_path):
    offset = Axis("offset", 3, 100, 100)
    gathers = Field(np.ones((X.n, 3, Z.n)), (X.named("gather_x"), offset, Z))
    for field, ensemble in ((MODEL, 1), (gathers, 3)):
        write_grid(path := tmp_path / f"{ensemble}.sgy", field, "a", Labels())
        with segyio.open(path) as file:
            assert file.ilines.tolist() == [1] and file.xlines.tolist() == list(range(1, 21))
            assert file.bin[segyio.BinField.Traces] == ensemble == len(file.offsets)
    assert main(["convert", str(su_with(tmp_path / "a.su")), str(tmp_path / "shots.sgy")]) == 0
    assert (tmp_path / "shots.sgy").read_bytes()[3212:3214] == b"\0\x08"


def test_rsf_names_its_samples_in_full_and_a_copy_keeps_its_own(tmp_path):
    write_grid(path := tmp_path / "v.rsf", MODEL, "velocity", Labels())
    assert f'in="{path}@"' in path.read_text()
    (copy := tmp_path / "copy").mkdir()
    for name in ("v.rsf", "v.rsf@"):
        (copy / name).write_bytes((tmp_path / name).read_bytes())
    write_grid(path, 2 * MODEL, "velocity", Labels())
    np.testing.assert_array_equal(read_grid(copy / "v.rsf").values, MODEL)
