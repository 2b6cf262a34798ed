"""Geometry as crews keep it: SPS in the wild, tables by file or spread, and bare shots."""

import contextlib
import re

import numpy as np
import pytest
from crew_files import (
    LINE,
    NO_POSITIONS,
    RECEIVERS,
    TIME,
    TRACES,
    folder_of,
    hammer,
    seg2,
    sps_files,
    su_with,
)
from hypothesis import given
from hypothesis import strategies as st

import hpcseis
from hpcseis import InputError, read_traces
from hpcseis.cli.main import main
from hpcseis.io.formats.layout import detect_layout
from hpcseis.io.lines.conversion import copy_traces

FOOT = 0.3048
MOVING = {"first_shot": 100, "shot_step": 50, "first_offset": 25, "receiver_step": 25}
FIXED = {"first_shot": -1, "shot_step": 12, "first_receiver": 0, "receiver_step": 2}


def edit(path, old, new):
    text = path.read_text()
    assert re.search(old, text)
    path.write_text(re.sub(old, new, text))


def in_feet(path):
    copy_traces(detect_layout(path), segy := path.with_suffix(".sgy"), "segy")
    segy.write_bytes((content := segy.read_bytes())[:3255] + b"\2" + content[3256:])
    return segy


@pytest.mark.parametrize("revision", [0, 1])
@pytest.mark.parametrize(
    ("card", "metres"),
    [
        ("H20 Description of grid units   International Feet;", FOOT),
        ("H201Factor to metre                 0.30480061", FOOT),
        ("H201Factor to metre             0.9144;", 0.9144),
        ("H26 the traces' file header alone says feet", FOOT),
    ],
)
def test_sps_is_in_the_unit_that_it_states(stripped, tmp_path, revision, card, metres):
    files = sps_files(tmp_path, revision)
    for path in files:
        edit(path, "H26 a remark", card)
    survey = read_traces(in_feet(stripped) if "H26" in card else stripped, sps=files)[1]
    np.testing.assert_allclose(survey.offset, metres * LINE.offset, rtol=1e-5)
    assert survey.receiver_z[0] == pytest.approx(-12 * (metres if revision else 1))


@pytest.mark.parametrize(
    ("old", "new", "traces"),
    [
        ("H26 a remark", "H00 SPS format version num.     SPS001,12.10.95;", 40),
        (
            "H26 a remark",
            "R100                   SA1PM   0 0.0   0 0 0.0 500999.0 4000000.0 100.0",
            40,
        ),
        ("10061G1  -8", "10061G1----", 40),
        ("10131G1", "10131KL", 36),
    ],
    ids=["a date", "a marker", "dashes", "a killed station"],
)
def test_sps_is_read_as_crews_write_it(stripped, tmp_path, caplog, old, new, traces):
    files = sps_files(tmp_path, 0)
    edit(files[2], old, new)
    assert len(read_traces(stripped, sps=files)[1]) == traces and not caplog.text


@pytest.mark.parametrize("known_by", ["name", "source point", None])
def test_records_that_start_again_on_another_tape_are_kept_apart(tmp_path, known_by):
    files, paths = sps_files(tmp_path, 1), []
    edit(files[0], r"X     1       ([45])", lambda found: f"X     2       {int(found[1]) - 3}")
    for tape, rows in ((1, slice(0, 24)), (2, slice(24, 40))):
        points = (1001 + LINE.source_x[rows] // 25) * (known_by == "source point")
        path = tmp_path / (f"tape{tape}.su" if known_by == "name" else f"{'ab'[tape - 1]}.su")
        paths.append(su_with(path, TRACES[rows], LINE[rows], **NO_POSITIONS | {"ep": points}))
    if known_by:
        np.testing.assert_allclose(
            read_traces(paths, sps=files)[1].source_x, LINE.source_x - 100, atol=1e-6
        )
    else:
        with pytest.raises(
            InputError, match="record 1, channel 1 several places, on the tapes 1, 2"
        ):
            read_traces(paths, sps=files)


@pytest.mark.parametrize("codes", [(14, 13, 12), (12, 14, 13), (1, 1, 1)])
def test_a_channel_increment_of_three_places_every_component(tmp_path, codes):
    files = sps_files(tmp_path, 1)
    edit(files[0], "    1    81", "    1   243")
    edit(files[0], "H26 a remark", "H409Multi component recording   1,Z,X,Y;")
    rows, labels = np.repeat(np.arange(40), 3), np.tile(codes, 40)
    marks = np.tile((12, 14, 13), 40) if codes[0] == 1 else labels
    path = su_with(
        tmp_path / "a.su", marks[:, None] * TRACES[rows], LINE[rows], trid=labels, **NO_POSITIONS
    )
    for component, mark in (("vertical", 12), ("crossline", 13), ("inline", 14)):
        traces, survey = read_traces(path, sps=files, component=component)
        np.testing.assert_allclose(survey.offset, LINE.offset, atol=1e-6)
        np.testing.assert_allclose(traces, mark * TRACES, atol=1e-5)


def test_seg2_may_end_its_strings_in_any_character(tmp_path):
    content = bytearray(
        re.sub(rb"((?:METERS|0\.0005|-0\.01|(?:ION|BER) \d+))\0", b"\\1\3", seg2(hammer(4), 4))
    )
    content[9] = 3
    assert content.count(b"\3") > 100
    assert read_traces(folder_of(tmp_path, {1: content}))[1].offset.tolist() == list(RECEIVERS - 4)


def test_seg2_keeps_sh_and_sv_apart(tmp_path):
    content = seg2(hammer(4), 4, own=["RECEIVER SH_HORIZONTAL_GEOPHONE 1"])
    folder_of(tmp_path, {1: content.replace(b"SH_", b"SV_", 10)})
    assert len(read_traces(tmp_path)[1]) == 10
    assert len(read_traces(tmp_path, component="crossline")[1]) == 14


def test_seg2_heights_count_from_their_datum(tmp_path):
    shots = {
        number: seg2(
            hammer(x), f"{x} 0 {z}", own=[f"DATUM {112 - z}", f"RECEIVER_LOCATION {{x}} 0 {z}"]
        )
        for number, x, z in ((1, 0, 12), (2, 46, 2))
    }
    survey = read_traces(folder_of(tmp_path, shots))[1]
    assert {*survey.source_z, *survey.receiver_z} == {-112}


def test_records_of_another_interval_are_resampled(tmp_path, caplog):
    shots = {n: seg2(hammer(4 * n)[:, ::2], 4 * n).replace(b"0.0005", b"0.0010") for n in (2, 3)}
    traces, survey = read_traces(folder_of(tmp_path, shots | {1: seg2(hammer(4), 4)}))
    assert survey.time.step == 0.001 and "1 files, from 1.dat on" in caplog.text
    np.testing.assert_allclose(traces[:24], hammer(4)[:, ::2], atol=5e-3)
    traces, survey = read_traces(tmp_path, resample=0.0005)
    np.testing.assert_allclose(traces[:24], hammer(4), atol=1e-7)
    np.testing.assert_allclose(traces[24:48], hammer(8), atol=5e-3)
    read_traces(tmp_path, dt=0.001)
    assert "stretches some records" in caplog.text


@pytest.mark.parametrize("layout", ["files", "one file", "one file with channels", "same record"])
@pytest.mark.parametrize("by_tables", [False, True])
def test_traces_with_empty_headers_are_numbered_by_their_order(tmp_path, layout, by_tables):
    empty, keys = NO_POSITIONS | {"fldr": int(layout == "same record"), "tracf": 0}, {}
    if layout == "one file":
        su_with(tmp_path / "a.su", **empty)
        keys = {"traces_per_shot": 8}
    elif layout == "one file with channels":
        su_with(tmp_path / "a.su", **NO_POSITIONS, fldr=0)
    else:
        for number, shot in enumerate(LINE.shots, start=8):  # so that 10 sorts before 8
            su_with(tmp_path / f"{number}.su", TRACES[shot] * number, LINE[shot], **empty)
    (sources := tmp_path / "s.txt").write_text(
        "shot x first_geophone\n"
        + "".join(f"{k + 1} {100 + 50 * k} {6 + 2 * k}\n" for k in range(5))
    )
    (receivers := tmp_path / "r.txt").write_text("x\n" + "\n".join(map(str, range(0, 600, 25))))
    tables = {"sources": sources, "receivers": receivers}
    keys |= {"tables": tables} if by_tables else {"pattern": MOVING}
    traces, survey = read_traces(str(tmp_path / "*.su"), **keys)
    order = np.argsort(survey.source_x, kind="stable")
    assert survey.receiver_x[order].tolist() == LINE.receiver_x.tolist()
    assert (np.diff(traces[order].max(axis=1)[::8]) >= 0).all()


@pytest.mark.parametrize(
    "text",
    [
        "files x first_geophone last_geophone\n6-7 -1 0 46\n8..9 12 56 10\n11 20 0 46\n",
        "First file,Last file,Position (m),First receiver,Last receiver\n"
        "6,7,-1,0,46\n8,9,12,56,10\n11,11,20,0,46",
    ],
)  # fmt: skip
def test_a_shot_point_has_a_range_of_files_and_a_first_geophone(tmp_path, text):
    sequence = ["SHOT_SEQUENCE_NUMBER 1"]
    folder_of(tmp_path, {f"blow{n}": seg2(hammer(0), 0, own=sequence) for n in (6, 7, 8, 9, 11)})
    (sources := tmp_path / "s.txt").write_text(text)
    survey = read_traces(tmp_path, tables={"sources": sources, "receiver_step": 2})[1]
    assert survey.source_x[::24].tolist() == [-1, 12, 20]
    assert survey.receiver_x.tolist() == [*RECEIVERS, *(56 - RECEIVERS), *RECEIVERS]
    sources.write_text(text + "\n" + text.splitlines()[1].replace("-1", "-3"))
    with pytest.raises(InputError, match=r"line [56]: this row repeats"):
        read_traces(tmp_path, tables={"sources": sources, "receiver_step": 2})


def test_a_file_of_x_and_elevation_puts_the_stations_on_the_ground(tmp_path, caplog):
    (ground := tmp_path / "ground.txt").write_text("500 640\n100 600\n")
    path = su_with(tmp_path / "a.su", sdepth=7)
    survey = read_traces(path, topography=ground, datum=650)[1]
    np.testing.assert_allclose(survey.receiver_z, 60 - LINE.receiver_x / 10)
    np.testing.assert_allclose(survey.source_z, 67 - LINE.source_x / 10)
    assert not caplog.text
    ground.write_text("566000 600\n567000 640\n")
    with pytest.raises(InputError, match="from the same zero"):
        read_traces(path, topography=ground)


@given(
    st.sampled_from([" ", "\t", ",", ";"]),
    st.sampled_from(["", "Site 7\nSpacing: 2 m\n24 channels\n\n", "# 24 400\n"]),
    st.sampled_from([None, "names", "numbers"]),
    st.sampled_from([None, ("t", 1), ("time (ms)", 1000), ("sample", 0)]),
)
def test_a_shot_comes_back_from_columns_of_text(tmp_path_factory, separator, title, heading, times):
    shot, names = hammer(-1), [f"ch{k}" if heading == "names" else str(k) for k in range(1, 25)]
    table, keys = shot.T, {"dt": TIME.step, "start": TIME.origin}
    if times:
        table = np.c_[TIME.values * times[1] if times[1] else np.arange(TIME.n), table]
        names = [times[0], *names]
        keys = {} if times[1] == 1 or (times[1] and heading) else keys
    path = tmp_path_factory.mktemp("text") / "shot.dat"
    head = title + separator.join(names) * bool(heading)
    np.savetxt(path, table, "%.7g", separator, header=head, comments="")
    traces, survey = read_traces(path, pattern=FIXED, **keys)
    np.testing.assert_allclose(traces, shot, atol=1e-6)
    assert survey.offset.tolist() == list(RECEIVERS + 1)
    assert (survey.time.origin, survey.time.step) == pytest.approx((TIME.origin, TIME.step))


@pytest.mark.parametrize("form", ["traces", "columns", "shots"])
def test_an_array_is_a_shot_and_no_stack(tmp_path, form):
    shots = np.array([hammer(-1), hammer(11)])
    np.save(
        path := tmp_path / "a.npy",
        {"traces": shots[0], "columns": shots[0].T, "shots": shots}[form],
    )
    assert main(["convert", str(path), str(tmp_path / "a.su"), "--dt", "0.0005"]) == 0
    for traces, survey in (
        read_traces(path, dt=5e-4, pattern=FIXED),
        read_traces(tmp_path / "a.su", pattern=FIXED),
    ):
        np.testing.assert_allclose(traces, shots.reshape(48, -1)[: len(traces)], atol=1e-7)
        assert survey.source_x[::24].tolist() == [-1, 11][: 1 + (form == "shots")]


@pytest.mark.parametrize("form", ["rounded", "two counters", "time last", "short"])
def test_no_column_of_times_passes_for_a_trace(tmp_path, form):
    shot = hammer(-1)[:, 20 : 40 if form == "short" else None].round(4)
    times = 0.000125 * np.arange(shot.shape[1])
    table = {"two counters": np.c_[8000 * times, times, shot.T], "time last": np.c_[shot.T, times]}
    np.savetxt(
        path := tmp_path / "a.txt",
        table.get(form, np.c_[times, shot.T]),
        "%.4f" if form == "rounded" else "%.6f",
    )
    traces, survey = read_traces(path, pattern=FIXED)
    np.testing.assert_allclose(traces, shot, atol=1e-6)
    assert survey.time.step == pytest.approx(0.000125)
    if form == "time last":
        np.savetxt(path, np.delete(table[form], 50, axis=0))
        with pytest.raises(InputError, match="line 51: the times do not go on in equal steps"):
            read_traces(path, pattern=FIXED)


def test_files_keep_their_records_unless_all_start_alike(tmp_path, caplog):
    for name, first in (("m1.su", 101), ("m2.su", 102)):
        su_with(
            tmp_path / name,
            TRACES[:16],
            LINE[:16],
            **NO_POSITIONS,
            fldr=np.repeat([first, first + 1], 8),
        )
    assert read_traces(tmp_path, pattern=MOVING)[1].source_x[::8].tolist() == [100, 150, 150, 200]
    for number in (1, 2, 4):
        np.save(tmp_path / f"shot{number}.npy", hammer(0))
    (sources := tmp_path / "s.txt").write_text(
        "shot file x geophone_1 last_geophone\n7 1 0 0 9\n8 2 5 0 9\n9 4 15 0 9"
    )
    tables = {"sources": sources, "receiver_step": 2}
    survey = read_traces(str(tmp_path / "*.npy"), dt=5e-4, tables=tables)[1]
    assert survey.source_x[::24].tolist() == [0, 5, 15]
    assert "numbers jump from 2 to 4" in caplog.text and "last geophones 9 apart" in caplog.text


def test_a_shot_that_has_lost_a_cell_is_refused(tmp_path):
    rows = [",".join(map(str, row)) for row in hammer(0).T[:50]]
    rows[30] = "," + rows[30].partition(",")[2]
    (path := tmp_path / "a.csv").write_text("\n".join(rows))
    with pytest.raises(InputError, match="line 31: column 1 is empty"):
        read_traces(path, dt=0.001, pattern=FIXED)


@given(
    st.lists(st.tuples(st.integers(0, 400), st.sampled_from([*"\n\t,;.-e#x 9", "nan"])), max_size=5)
)
def test_a_damaged_shot_of_text_is_read_or_refused(tmp_path_factory, changes):
    text = list("t a b c\n" + "".join(f"{k / 1000} 0.5 {k % 3} -1.5e-2\n" for k in range(30)))
    for place, piece in changes:
        text[place] = piece
    (path := tmp_path_factory.mktemp("text") / "a").write_text("".join(text))
    with contextlib.suppress(InputError):
        assert np.isfinite(read_traces(path, pattern=FIXED)[0]).all()


def test_a_comment_under_the_heading_changes_no_velocity(tmp_path):
    folder_of(tmp_path, {n + 1: seg2(hammer(x), 0) for n, x in enumerate((0, 22, 46))})
    for name, places in (("s.txt", (0, 22, 46)), ("r.txt", RECEIVERS)):
        rows = "".join(f"{k} {x / FOOT} 0 0\n" for k, x in enumerate(places, start=1))
        (tmp_path / name).write_text(f"station x(ft) y(ft) z(ft)\n# surveyed in May\n{rows}")
    data = {
        "file": tmp_path,
        "tables": {"sources": tmp_path / "s.txt", "receivers": tmp_path / "r.txt"},
    }
    job = {"task": "refraction", "data": data, "output": tmp_path / "out", "report": False}
    assert hpcseis.run(job, quiet=True)["velocity"].at(20, 1) == pytest.approx(400, rel=0.15)
