"""SEG-D, as a writer that follows the standard byte by byte makes it."""

import contextlib
import math
import struct

import numpy as np
import pytest
from crew_files import LINE, SOURCES, TRACES, sps_files, su_records
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcseis import InputError, read_traces
from hpcseis.cli.main import main
from hpcseis.io.lines.describe import describe_file

PATTERN = {"shot_step": 50, "first_offset": 25, "receiver_step": 25}
LABEL = b"   1SD2.1RECORD".ljust(128)


def block(*fields, size=32):
    """Fields of (first byte, content); text stands for decimal digits."""
    content = bytearray(size)
    for byte, value in fields:
        value = bytes.fromhex(value) if isinstance(value, str) else value
        content[byte - 1 : byte - 1 + len(value)] = value
    return bytes(content)


def binary(number, width):
    return int(number).to_bytes(width, "big", signed=number < 0)


def encoded(trace, code):
    if code % 1000 == 36:
        order = "big" if code < 9000 else "little"
        return b"".join(int(one).to_bytes(3, order, signed=True) for one in trace)
    if code == 8048:  # a sign, a power of 16 plus 64, and a fraction of 24 bits
        return b"".join(bytes([128 * (v < 0) + 68]) + binary(abs(int(v)) << 8, 3) for v in trace)
    if code == 8015:
        content = b""
        for four in np.pad(trace, (0, -len(trace) % 4)).reshape(-1, 4):
            powers = [max(math.frexp(value)[1], 0) for value in four]
            content += bytes([16 * powers[0] + powers[1], 16 * powers[2] + powers[3]])
            for value, power in zip(four, powers, strict=True):
                fraction = int(abs(value) * 2 ** (15 - power))
                content += binary(fraction ^ 0xFFFF if value < 0 else fraction, 2)
        return content
    return trace.astype("><"[code > 9000] + {38: "i4", 58: "f4", 80: "f8"}[code % 1000]).tobytes()


def record(
    sets, number=1, revision=2, code=8058, power=0.0, delay=0, source=None, point=1001,
    is_extended=True, trailers=0,
):  # fmt: skip
    """`sets` are (channel type, traces, one dict for each trace), at 4 ms."""
    is_third, is_sercel = revision == 3, source is not None and revision < 3
    digits = f"{number:04d}" if number < 10_000 else "ffff"
    numbers = [(4, binary(100 << 16, 5)), (9, binary(point * 65536, 5)), (14, "01")]
    general = [block(*numbers, (32, "16"))]
    if is_third:
        position = (
            [block((1, struct.pack(">3d", *source)), (27, "01"), (32, "51"))] if source else []
        )
        general = [block((32, "03")), *general, *position]
    content = block(
        (1, digits), (3, f"{code:04d}"), (11, f"26{len(general) + 1:x}123"),
        (17, "13" if is_sercel else "20"), (23, "40"), (26, "8fff"), (28, "01"),
        (29, f"{len(sets) + 1:02d}"), (30, "01"), (31, "32" if is_sercel else "02"), (32, "ff"),
    )  # fmt: skip
    counts = [(13, binary(trailers, 4 if is_third else 2)), (30 if is_third else 9, "03")]
    content += block((1, binary(number, 3)), (11, binary(revision, 1)), *counts) + b"".join(general)
    for place, (kind, traces, _) in enumerate(sets, start=1):
        count, samples = traces.shape
        if is_third:
            content += block(
                (1, "01"), (2, binary(place, 2)), (4, binary(kind << 4, 1)),
                (5, binary(1000 * delay, 4)), (13, binary(samples, 4)),
                (17, struct.pack(">f", 2.0**power)), (21, binary(count, 3)), (24, binary(4000, 3)),
                size=96,
            )  # fmt: skip
        else:
            magnitude = int(abs(power) * 1024) | 0x8000 * (power < 0)
            end = delay + 4 * (samples - (is_extended is not None))
            content += block(
                (1, f"01{place:02d}"), (3, binary(delay // 2, 2)), (5, binary(end // 2, 2)),
                (7, magnitude.to_bytes(2, "little")), (9, f"{count:04d}"), (11, f"{kind}0"),
            )  # fmt: skip
    content += bytes(96 if is_third else 32) + bytes(32)  # a set that is not used, and a skew
    content += block((573, struct.pack(">ddf", *source)), size=1024) if is_sercel else bytes(64)
    content += b"external".ljust(96)
    for place, (_, traces, details) in enumerate(sets, start=1):
        for channel, (trace, own) in enumerate(zip(traces, details, strict=True), start=1):
            length = (25, binary(len(trace), 4)) if is_third else (8, binary(len(trace), 3))
            station = own.get("station", channel)
            where = [(4, "ffffff"), (16, binary(station * 65536, 5))]
            where = where if station % 1 else [(4, binary(station, 3))]
            sensor = (21, binary(own.get("sensor", 0), 1))
            more = [block((1, binary(100, 3)), *where, (7, "01"), length, sensor)]
            if source and is_third:
                more += [block((32, "50"))]
                more += [block((1, struct.pack(">3d", *own["at"])), (27, "01"), (32, "51"))]
            elif source:
                more += [block((1, struct.pack(">ddf", *own["at"])))]
            more = more if is_extended else []
            content += block(
                (1, f"{digits}01{place:02d}{channel:04d}"), (10, binary(len(more), 1)),
                (12, binary(own.get("edit", 0), 1)), (18, binary(number, 3)), size=20,
            ) + b"".join(more) + encoded(trace, code)  # fmt: skip
    return content + b"trailer".ljust(32) * trailers


def plain(traces, kind=1):
    return kind, traces, [{}] * len(traces)


@given(
    st.sampled_from([8015, 8036, 8038, 8048, 8058, 8080, 9036, 9038, 9058, 9080]),
    st.sampled_from([1, 2, 3]),
    st.sampled_from([0, -13.75, 2.5]),
    st.sampled_from([7, 123_456]),
    st.integers(2, 40),
    st.booleans(),
)
@settings(max_examples=120)
def test_samples_come_back_in_every_format(
    tmp_path_factory, code, revision, power, number, samples, is_labelled
):
    traces = np.random.default_rng(samples).integers(-9999, 9999, (5, samples)).astype(float)
    sets = [plain(traces[:1, :1], kind=9), plain(traces[:3]), plain(traces[3:])]
    records = (record(sets, number + k, revision, code, power, 8, trailers=k) for k in (1, 0))
    path = tmp_path_factory.mktemp("segd") / "a"
    path.write_bytes(LABEL * is_labelled + b"".join(records) + bytes(100))
    found, survey = read_traces(path, pattern=PATTERN)
    np.testing.assert_allclose(found, 2.0**power * np.vstack([traces] * 2), rtol=1e-6)
    assert (survey.time.step, survey.time.origin) == (0.004, 0.008)
    assert survey.headers["tracf"].tolist() == [1, 2, 3, 4, 5] * 2
    assert survey.headers["fldr"][::5].tolist() == [number + 1, number]


@pytest.mark.parametrize("counts_last_time", [False, None])
@pytest.mark.parametrize("channels", [1, 8])
def test_traces_with_no_extension_take_their_length_from_their_times(
    tmp_path, counts_last_time, channels
):
    sets = [plain(TRACES[:channels])]
    content = b"".join(record(sets, k, 1, is_extended=counts_last_time) for k in (1, 2))
    (tmp_path / "a").write_bytes(content)
    found = read_traces(tmp_path / "a", pattern=PATTERN)[0]
    np.testing.assert_allclose(found, np.vstack([TRACES[:channels]] * 2), atol=1e-7)


def survey_folder(folder, revision, is_placed):
    """The line of `sps_files`, with one file for each shot."""
    (folder := folder / "shots").mkdir()

    def on_map(x):
        return 500_000 + 0.6 * x, 6_000_000 + 0.8 * x, 12

    for number, (shot, x) in enumerate(zip(LINE.shots, SOURCES, strict=True), start=1):
        own = [{"station": 1001 + int(at // 25), "at": on_map(at)} for at in LINE.receiver_x[shot]]
        sets = [(2, TRACES[:1], own[:1]), (1, TRACES[shot], own)]
        source, point = on_map(x) if is_placed else None, 1001 + int(x // 25)
        (folder / f"{number}.bin").write_bytes(
            record(sets, number, revision, source=source, point=point)
        )
    return folder


@pytest.mark.parametrize("revision", [1, 3])
@pytest.mark.parametrize("placed_by", ["headers", "sps", "sps without relations", "stations"])
def test_the_geometry_comes_from_the_headers_or_from_sps(tmp_path, revision, placed_by):
    folder, files = (
        survey_folder(tmp_path, revision, placed_by == "headers"),
        sps_files(tmp_path, 1),
    )
    keys = {
        "headers": {},
        "sps": {"sps": files},
        "sps without relations": {"sps": files[1:]},
        "stations": {"station_interval": 25},
    }[placed_by]
    traces, survey = read_traces(folder, **keys)
    np.testing.assert_allclose(traces, TRACES, atol=1e-7)
    np.testing.assert_allclose(survey.offset, LINE.offset, atol=1e-6)
    np.testing.assert_allclose(np.diff(survey.source_x[::8]), 50)
    assert (survey.receiver_z == (0 if placed_by == "stations" else -12)).all()


def test_sensors_edits_and_fractions_of_stations_are_read(tmp_path):
    own = [
        {"sensor": 3 - k % 2, "station": 1001.5 + k // 2, "edit": 2 * (k == 5)} for k in range(6)
    ]
    (path := tmp_path / "a.segd").write_bytes(record([(1, TRACES[:6], own)]))
    traces, survey = read_traces(path, station_interval=10)
    np.testing.assert_allclose(traces, TRACES[[1, 3]], atol=1e-7)
    assert survey.offset.tolist() == [5, 15]
    assert len(read_traces(path, station_interval=10, component="inline")[1]) == 3


def test_the_commands_take_it(tmp_path):
    folder = survey_folder(tmp_path, 2, is_placed=True)
    assert describe_file(folder)["format"] == describe_file(folder / "1.bin")["format"] == "segd"
    assert main(["convert", str(folder), str(tmp_path / "a.su")]) == 0
    assert su_records(tmp_path / "a.su", 150)["trid"][:3].tolist() == [4, 1, 1]
    np.testing.assert_allclose(read_traces(tmp_path / "a.su")[1].offset, LINE.offset, atol=0.01)
    assert main(["plot", str(folder / "1.bin")]) == 0


@pytest.mark.parametrize(
    ("byte", "value", "message"),
    [
        (3, "0058", "SEG-D multiplexed .format 0058."),
        (3, "8024", "SEG-D of 16-bit quaternary samples"),
        (43, "04", "SEG-D of revision 4"),
        (106, "09", "ends within the channels"),
        (105, "0a", "the digits 0a08"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, byte, value, message):
    content = record([plain(TRACES[:8])])
    (tmp_path / "a").write_bytes(block((1, content), (byte, value), size=len(content)))
    with pytest.raises(InputError, match=message):
        read_traces(tmp_path / "a", pattern=PATTERN)


@given(
    st.sampled_from([1, 3]),
    st.lists(st.tuples(st.integers(0, 900), st.integers(0, 255)), max_size=5),
    st.integers(0, 9),
)
@settings(max_examples=150)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, revision, changes, cut):
    content = bytearray(record([plain(TRACES[:4, 60:90])], revision=revision) * 2)
    for place, value in changes:
        content[place] = value
    path = tmp_path_factory.mktemp("segd") / "a"
    path.write_bytes(content[: len(content) - 50 * cut * (cut > 7)])
    with contextlib.suppress(InputError):
        assert np.isfinite(read_traces(path, pattern=PATTERN)[0]).all()
