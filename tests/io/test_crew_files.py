"""SEG-2 shots, geometry from outside the headers, and the selection of traces."""

import contextlib
import struct
from dataclasses import replace

import numpy as np
import pytest
import segyio
from crew_files import LINE, RECEIVERS, TIME, TRACES, folder_of, hammer, seg2, sps_files
from hypothesis import given
from hypothesis import strategies as st
from support import ricker, streamer, write_job

import hpcseis
from hpcseis import Axis, InputError, Survey, read_traces, write_su
from hpcseis.cli.files import recorded_shots
from hpcseis.cli.main import main
from hpcseis.io.formats.headers import wide_headers
from hpcseis.io.formats.layout import detect_layout
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.geometry.sps import read_sps
from hpcseis.io.lines.conversion import copy_traces
from hpcseis.io.lines.describe import describe_file
from hpcseis.io.tables.stations import StationTables
from hpcseis.picking.geometry_check import Arrivals
from hpcseis.report.trace_files import recorded_panels


@given(st.sampled_from("<>"), st.sampled_from([1, 2, 4, 5]), st.integers(1, 30), st.integers(0, 99))
def test_seg2_comes_back_in_every_format(tmp_path_factory, order, code, samples, seed):
    traces = np.random.default_rng(seed).integers(-999, 999, (3, samples))
    content = seg2(traces, 7, order, code, own=["DESCALING_FACTOR 2.5E-001"])
    found, survey = read_traces(folder_of(tmp_path_factory.mktemp("s"), {1: content}))
    np.testing.assert_array_equal(found, traces / 4)
    assert survey.offset.tolist() == [-7, -5, -3] and survey.time == TIME[:samples]


def test_seg2_floats_of_twenty_bits(tmp_path):
    data = struct.pack("<H4h", 0xF210, 5, -6, 7, 1)  # -6 is -5 in one's complement
    folder_of(tmp_path, {1: seg2(np.zeros((2, 4)), 0, code=3, data=data)})
    assert read_traces(tmp_path)[0][0].tolist() == [5, -10, 28, 2**15]


def test_seg2_units_heights_components_and_delays(tmp_path):
    own = ["RECEIVER_LOCATION {x} 0 10", "RECEIVER VERTICAL_GEOPHONE 1", "DELAY 0,2"]
    shared = ["UNITS FEET", "INSTRUMENT SUMMIT X One"]
    folder_of(tmp_path, {1: seg2(hammer(4), "4 0 20", shared=shared, own=own)})
    survey = read_traces(tmp_path, component="vertical")[1]
    np.testing.assert_allclose(survey.offset, 0.3048 * (RECEIVERS - 4))
    assert (survey.source_z[0], survey.receiver_z[0]) == pytest.approx((-6.096, -3.048))
    assert survey.time.origin == -0.2 and read_traces(tmp_path, start=0.2)[1].time.origin == 0.2
    assert describe_file(tmp_path / "1.dat")["format"] == "seg2"


def test_a_folder_is_read_in_order_and_bad_shots_are_named(tmp_path, caplog):
    shots = {n: seg2(hammer(4 * n, 0.02 * (n == 3)), 4 * n) for n in (1, 2, 3, 4, 5, 10)}
    shots[11] = seg2(hammer(12), 44)
    survey = read_traces(folder_of(tmp_path, shots))[1]
    assert survey.source_x[::24].tolist() == [4, 8, 12, 16, 20, 40, 44]
    assert "of record 3 (+20 ms) are" in caplog.text
    assert "of record 11 (at x = 12 m, not 44) is" in caplog.text
    caplog.clear()
    assert len(read_traces(tmp_path, skip_shots=[3, 11])[1].shots) == 5 and not caplog.text


def test_repeats_are_stacked_and_opposite_blows_subtracted(tmp_path):
    shear, pressure = hammer(10), 0.3 * hammer(10, 0.05)
    blows = {1: pressure + shear, 2: pressure - shear}
    folder_of(tmp_path, {n: seg2(traces, 10) for n, traces in blows.items()})
    for rule, expected in (("auto", shear), ("subtract", shear), ("stack", pressure)):
        np.testing.assert_allclose(read_traces(tmp_path, repeats=rule)[0], expected, atol=1e-6)
    assert len(read_traces(tmp_path, repeats="keep")[1]) == 48


@given(st.lists(st.tuples(st.integers(0, 700), st.integers(0, 255)), max_size=5), st.integers(0, 9))
def test_damaged_seg2_is_read_or_refused(tmp_path_factory, changes, cut):
    content = bytearray(seg2(hammer(0)[:4, :20], 0))
    for place, value in changes:
        content[place] = value
    path = tmp_path_factory.mktemp("s") / "1.sg2"
    path.write_bytes(content[: len(content) - 100 * (cut > 7) * cut // 2])
    with contextlib.suppress(InputError):
        assert np.isfinite(read_traces(path)[0]).all()


@given(st.integers(0, 1), st.integers(1, 9999), st.integers(1, 9000))
def test_sps_places_every_channel(tmp_path_factory, revision, line, first):
    headers = wide_headers(40)
    headers["fldr"], headers["tracf"] = np.mgrid[1:6, 1:9].reshape(2, -1)
    found = read_sps(sps_files(tmp_path_factory.mktemp("s"), revision, line, first))(headers)
    np.testing.assert_allclose(found["gy"] - 6_000_000, 0.8 * LINE.receiver_x)
    np.testing.assert_allclose(found["sx"] - 500_000, 0.6 * LINE.source_x)
    assert (found["gelev"] == 12).all() and (found["sstat"] == -8).all()


def test_sps_gives_positions_and_statics_and_names_what_it_lacks(stripped, tmp_path, caplog):
    files = sps_files(tmp_path, 1)
    traces, survey = read_traces(stripped, sps=files, apply_statics=True)
    np.testing.assert_allclose(survey.offset, LINE.offset, atol=1e-6)
    np.testing.assert_allclose(traces[:, :-4], TRACES[:, 4:], atol=1e-5)
    files[0].write_text(files[0].read_text().rpartition("\n")[0])
    assert len(read_traces(stripped, sps=files)[1]) == 32
    assert "8 traces" in caplog.text and "record 5, 8 channels from 1 to 8" in caplog.text
    with pytest.raises(InputError, match="no X records"):
        read_traces(stripped, sps=files[1:])
    with pytest.raises(InputError, match=r"name it in data\.sps"):
        read_traces(files[1])


@given(
    st.sampled_from([("\t", "."), (" ", "."), (",", "."), (";", ","), (";", "."), (" | ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Profil Süd\n\n", "# levelled\n"]),
    st.sampled_from(
        [None, ["Station", "X", "Y", "Z"], ["No", "Easting(m)", "Northing(m)", "Elev"]]
    ),
)
def test_a_table_reads_the_same_however_it_is_saved(
    tmp_path_factory, marks, encoding, title, names
):
    rows = [["2", "10.5", "0", "-1.25"], ["1", "0.0", "0", "3"]]
    lines = (marks[0].join(row).replace(".", marks[1]) for row in [names] * bool(names) + rows)
    path = tmp_path_factory.mktemp("s") / "t.csv"
    path.write_text(title + "\r\n".join(lines), encoding)
    headers = wide_headers(2)
    headers["fldr"], headers["station"] = 1, [2, 3]
    found = StationTables(path, path, 1)(headers)
    np.testing.assert_array_equal([found["gx"], found["gelev"]], [[10.5, np.nan], [-1.25, np.nan]])
    assert found["selev"].tolist() == [3, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 0 5\n2 1 5\n", "does not say what its 3 columns are"),
        ("1 0,5\n2 1,5\n", "decimal comma"),
        ("1 0\n1 5\n", "repeats an earlier row"),
        ("1 0 0 0\n2 5 0\n", "line 2: this row has another length"),
        ("71 0\n72 5\n", "no trace of"),
    ],
)
def test_a_table_that_cannot_be_used_names_the_cause(stripped, tmp_path, text, message):
    (table := tmp_path / "t.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_traces(stripped, tables={"sources": table, "receivers": table})


def test_a_table_of_traces_and_a_pattern_give_the_same_image(stripped, tmp_path):
    rows = np.c_[LINE.receiver_x / 0.3048, np.mgrid[1:6, 1:9].reshape(2, -1).T, LINE.source_x]
    np.savetxt(tmp_path / "t.csv", rows[::-1], delimiter=",", header="gx (ft),FFID,Channel,sx")
    write_su(tmp_path / "whole.su", TRACES, LINE)
    pattern = {"first_shot": 100, "shot_step": 50, "first_offset": 25, "receiver_step": 25}
    sections = [
        {"file": tmp_path / "whole.su"},
        {"file": stripped, "tables": {"traces": tmp_path / "t.csv"}},
        {"file": stripped, "pattern": pattern},
    ]
    job = {"task": "pstm", "velocity": 2000, "report": False, "output": tmp_path / "out"}
    whole, *joined = (
        hpcseis.run(job | {"data": data}, overwrite=True, quiet=True)["image"] for data in sections
    )
    for image in joined:
        np.testing.assert_allclose(image, whole, atol=1e-4 * whole.max())


def test_a_part_of_a_line_is_selected_and_resampled(tmp_path):
    write_su(path := tmp_path / "line.su", TRACES + 0.2 * np.cos(np.pi * np.arange(150)), LINE)
    keys = {"shots": [2, 3], "channels": [2, 8], "offsets": [0, 100], "times": [0.1, 0.45]}
    traces, survey = read_traces(path, resample=0.006, **keys)
    assert survey.source_x.tolist() == [150] * 3 + [200] * 3 and survey.offset.min() == 50
    assert (survey.time.origin, survey.time.last) == pytest.approx((0.102, 0.45))
    expected = ricker(survey.time.values - np.hypot(0.3, survey.offset / 2000)[:, None], 20)
    np.testing.assert_allclose(traces, expected, atol=2e-3)
    with pytest.raises(InputError, match="shots 1 to 5"):
        read_traces(path, shots=[7, 9])


@pytest.mark.parametrize("step", [1 / 48_000, 5e-7])
def test_laboratory_sampling_and_spacing_come_back(tmp_path, step):
    sources = 0.0003 * np.arange(64)
    survey = Survey(sources, sources + 0.01, Axis("t", 20, step))
    write_su(tmp_path / "a.su", np.ones((64, 20)), survey)
    copy_traces(detect_layout(tmp_path / "a.su"), tmp_path / "a.sgy", "segy")
    for name in ("a.su", "a.sgy"):
        found = read_traces(tmp_path / name)[1]
        assert len(found.shots) == 64 and found.time.step == pytest.approx(step, rel=1e-6)
        np.testing.assert_allclose(found.source_x, sources, atol=1e-9)
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        assert file.tracecount == 64


def test_files_that_share_a_record_number_stay_separate_shots(tmp_path):
    folder_of(tmp_path, {f"shot{n}_20240512": seg2(hammer(4 * n), "0 m") for n in range(3)})
    pattern = {"shot_step": 4, "first_receiver": 0, "receiver_step": 2}
    assert read_traces(tmp_path, pattern=pattern)[1].source_x[::24].tolist() == [0, 4, 8]


def test_headings_give_units_and_depths_and_an_unused_one_is_named(tmp_path, caplog):
    (path := tmp_path / "t.csv").write_text("station,x_ft,y_coord,depth,tide\n1,10,7,8,2\n")
    headers = wide_headers(1)
    headers["fldr"] = headers["station"] = 1
    found = StationTables(path, path, 1)(headers)
    assert [found[key][0] for key in ("gx", "gy", "gelev")] == pytest.approx([3.048, 7, -8])
    assert "tide is not used" in caplog.text


def test_sps_statics_are_milliseconds_whatever_the_headers_scalar(stripped, tmp_path):
    copy_traces(detect_layout(stripped), path := tmp_path / "line.sgy", "segy")
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        for header in file.header:
            header[215] = -10
    traces = read_traces(path, sps=sps_files(tmp_path, 0), apply_statics=True)[0]
    np.testing.assert_allclose(traces[:, :-4], TRACES[:, 4:], atol=1e-5)


@pytest.mark.parametrize("name", ["line.su", "line.sgy"])
def test_a_folder_of_seg2_is_converted(tmp_path, name):
    (shots := tmp_path / "shots").mkdir()
    folder_of(shots, {n: seg2(hammer(4 * n), f"{4.25 * n} 0 3.5") for n in (1, 2, 10)})
    assert main(["convert", str(shots), str(tmp_path / name)]) == 0
    (traces, survey), (expected, original) = read_traces(tmp_path / name), read_traces(shots)
    np.testing.assert_array_equal(traces, expected)
    assert survey.time == TIME and survey.source_z[0] == -3.5
    np.testing.assert_array_equal(survey.offset, original.offset)


def test_any_task_checks_and_draws_the_geometry_of_plain_su(tmp_path):
    fired, stated = [4, 12, 20, 28, 12], [4, 12, 20, 28, 44]
    survey = Survey(np.repeat(stated, 24), np.tile(RECEIVERS, 5), TIME)
    write_su(tmp_path / "line.su", np.vstack([hammer(x) for x in fired]), survey)
    job = {"task": "pstm", "data": tmp_path / "line.su", "velocity": 400, "output": tmp_path / "o"}
    path, picture = write_job(tmp_path / "job.yaml", job), tmp_path / "geometry.png"
    assert main(["check", str(path), "--geometry", str(picture)]) == 0
    assert picture.read_bytes().startswith(b"\x89PNG")
    warnings = hpcseis.run(job, quiet=True).summary["warnings"]
    assert any("record 5 (at x = 12 m, not 44)" in warning for warning in warnings)
    assert "<h2>Geometry</h2>" in (tmp_path / "o/report.html").read_text()


@pytest.mark.parametrize("cause", ["noise", "outcrop", "holes"])
def test_healthy_shots_that_differ_are_not_named(cause):
    survey, random = streamer(20, 20, 10.0 * np.arange(1, 25), 400, 0.001), np.random.default_rng(1)
    is_odd = survey.source_x > 300
    survey = replace(survey, source_z=50.0 * is_odd * (cause == "holes"))
    velocity = np.where(is_odd & (cause == "outcrop"), 2500, 800)
    distance = np.hypot(survey.offset, survey.source_z)[:, None]
    traces = ricker(survey.time.values - 0.02 - distance / velocity[:, None], 50) * 10 / distance
    level = 0.015 * np.repeat(random.lognormal(0, 0.5, 20), 24) * (cause == "noise")
    traces += level[:, None] * random.standard_normal(traces.shape)
    traces[48:72] = np.roll(traces[48:72], 40, axis=1)
    arrivals = Arrivals.pick(survey, lambda shot: traces[shot])
    assert arrivals.mistriggered() == {2: pytest.approx(0.04, abs=0.003)}
    assert not arrivals.misplaced()


def test_shots_of_other_intervals_are_drawn_at_their_own_times(tmp_path):
    fine, coarse = seg2(hammer(0), 0), seg2(hammer(0)[:, ::4], 0).replace(b"0.0005", b"0.0020")
    panels = recorded_panels(recorded_shots(folder_of(tmp_path, {1: fine, 2: coarse}), Overrides()))
    for traces in panels.read(np.arange(2)):
        peak = panels.down.values[np.nanargmax(traces[-1])]
        assert peak == pytest.approx(0.008 + 46 / 400, abs=0.0011)
