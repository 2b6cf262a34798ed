"""Writers of the files that field crews bring: SEG-2, SPS, and traces with bare headers."""

import struct

import numpy as np
from support import ricker

from hpcseis import Axis, Survey, write_su
from hpcseis.io.formats.headers import FIELDS, UNUSED_FIELDS, record_dtype

TIME, RECEIVERS = Axis("t", 400, 0.0005, -0.01), 2.0 * np.arange(24)


def hammer(source, delay=0):
    distance = np.abs(RECEIVERS - source)[:, None]
    return ricker(TIME.values - 0.008 - delay - distance / 400, 120) / (1 + distance)


def seg2(traces, source, order="<", code=4, shared=("UNITS METERS",), own=(), data=None):
    """`own` keywords are given to every trace, with {channel} and {x} filled in."""

    def block(strings):
        texts = (text.encode() + b"\0" for text in strings)
        content = b"".join(struct.pack(f"{order}H", len(t) + 2) + t for t in texts) + bytes(2)
        return content + bytes(-len(content) % 4)

    usual = ["SAMPLE_INTERVAL 0.0005", "DELAY -0.01", f"SOURCE_LOCATION {source}"]
    usual += ["RECEIVER_LOCATION {x}", "CHANNEL_NUMBER {channel}"]
    parts = []
    for number, trace in enumerate(traces):
        words = block(text.format(channel=number + 1, x=2 * number) for text in (*usual, *own))
        stored = data or trace.astype(order + {1: "i2", 2: "i4", 4: "f4", 5: "f8"}[code]).tobytes()
        head = struct.pack(f"{order}HHIIB", 0x4422, 32 + len(words), len(stored), len(trace), code)
        parts.append(head.ljust(32, b"\0") + words + stored)
    count = len(parts)
    head = struct.pack(f"{order}4H3B", 0x3A55, 1, 4 * count, count, 1, 0, 0).ljust(32, b"\0")
    starts = 32 + 4 * count + len(block(shared)) + np.cumsum([0, *map(len, parts[:-1])])
    return head + starts.astype(f"{order}u4").tobytes() + block(shared) + b"".join(parts)


def folder_of(path, shots):
    for number, content in shots.items():
        (path / f"{number}.dat").write_bytes(content)
    (path / "notes.dat").write_text("not a shot")
    return path


SOURCES, SPREAD = 100 + 50.0 * np.arange(5), 25.0 * np.arange(1, 9)
LINE = Survey(np.repeat(SOURCES, 8), np.add.outer(SOURCES, SPREAD).ravel(), Axis("t", 150, 0.004))
TRACES = ricker(LINE.time.values - np.hypot(0.3, LINE.offset / 2000)[:, None], 20)


def sps_files(folder, revision, line=100, first=1001):
    """Stations 25 m apart from (500000, 6000000) towards (0.6, 0.8), with statics of -8 ms."""

    def point(kind, number):
        x = 25 * (number - first)
        start = f"{line:<16}{number:8d}1G1{-8:4d} 0.0   0 0 0.0"
        if revision:
            start = f"{line:10.2f}{number:10.2f}  1G1{-8:4d} 0.0   0 0   0.0"
        return f"{kind}{start}{500_000 + 0.6 * x:9.1f}{6_000_000 + 0.8 * x:10.1f}{12:6.1f}"

    def relation(record, at):
        if revision:
            source = f"{record:8d}11{line:10.2f}{at:10.2f}1{1:5d}{8:5d}1"
            return f"X     1{source}{line:10.2f}{at + 1:10.2f}{at + 8:10.2f}1"
        return f"X1     {record:4d}11{line:<16}{at:8d}1   1   81{line:<16}{at + 1:8d}{at + 8:8d}1"

    shots = (first + SOURCES // 25).astype(int)
    records = {
        "x": [relation(record, at) for record, at in enumerate(shots, start=1)],
        "s": [point("S", at) for at in shots],
        "r": [point("R", at) for at in range(first, first + 30)],
    }
    for name, lines in records.items():
        (folder / name).write_text("\r\n".join(["Survey of 2026", "H26 a remark", *lines]))
    return [folder / name for name in records]


def su_with(path, traces=TRACES, survey=LINE, **headers):
    """Write a line as SU, with some header fields replaced."""
    write_su(path, traces, survey)
    records = su_records(path, survey.time.n)
    for name, values in headers.items():
        records[name] = values
    records.tofile(path)
    return path


def su_records(path, samples):
    return np.fromfile(path, record_dtype("<", "f4", samples, FIELDS | UNUSED_FIELDS))


NO_POSITIONS = dict.fromkeys(("sx", "gx", "offset", "cdp", "ep"), 0)
