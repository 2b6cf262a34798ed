"""Damage files at random, and see that a parser reads or refuses each with no crash or hang.

    python drivers/fuzz_parsers.py KIND FILE... [--seconds 600]

KIND is seg2, segd, segy, shot (as text), sps, table, picks (also SU's) or rsf. A table is read as
each of its kinds. The three files of SPS are given together.
"""

import argparse
import logging
import random
import resource
import signal
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hpcseis import Axis, InputError, read_traces
from hpcseis.core.geometry.survey import Survey
from hpcseis.io.formats.headers import wide_headers
from hpcseis.io.geometry.sps import read_sps
from hpcseis.io.grids.rsf import read_rsf
from hpcseis.io.lines.signature import read_signature
from hpcseis.io.maps.frame import CdpNumbers, Frame
from hpcseis.io.tables.first_breaks import OfTraces
from hpcseis.io.tables.first_breaks import read_picks as read_first_breaks
from hpcseis.io.tables.markers import read_markers
from hpcseis.io.tables.picks import read_picks
from hpcseis.io.tables.stations import StationTables, TraceTable
from hpcseis.io.tables.topography import Topography
from hpcseis.io.tables.unified import read_unified

MOST_BYTES, MOST_SECONDS = 3 << 30, 10
WORDS = [b"\0", b"\xff" * 4, b"-", b"nan", b"inf", b"1e999", b"\n", b",", b";", b'"', b"=", b"\t"]
WORDS += [b" ", b"#", b"(", b"_", b"/", b"0", b"9", b"."]
HEADERS = wide_headers(400)
HEADERS["fldr"], HEADERS["tracf"] = np.arange(400), 1
HEADERS["station"] = 1
PATTERN = {"shot_step": 10, "first_offset": 5, "receiver_step": 2}
CDPS = CdpNumbers(np.arange(1.0, 500), np.arange(1.0, 500))
SPREAD = Survey(0, [1, 2], Axis("t", 9, 1))
TABLES: list[Callable[[Path], object]] = [
    lambda path: StationTables(path, path, 1)(HEADERS),
    lambda path: StationTables(path, None, 1, 2)(HEADERS),
    lambda path: TraceTable(path, 1)(HEADERS),
    lambda path: read_picks(path, None, Frame(None, CDPS), is_3d=True),
    lambda path: read_first_breaks(path, OfTraces(SPREAD, lambda s, r: np.array([s, r, s, r]))),
    read_unified,
    lambda path: read_signature(path, None),
    lambda path: Topography.read(path, 1),
    read_markers,
]


def as_every_table(path: Path) -> None:
    refusals = []
    for read in TABLES:
        try:
            read(path)
        except InputError as refusal:
            refusals.append(refusal)
    if len(refusals) == len(TABLES):
        raise refusals[0]


PARSERS: dict[str, Callable[[list[Path]], object]] = {
    "seg2": lambda paths: read_traces(paths[0]),
    "segy": lambda paths: read_traces(paths[0]),
    "segd": lambda paths: read_traces(paths[0], pattern=PATTERN),
    "shot": lambda paths: read_traces(paths[0], pattern=PATTERN, dt=0.001),
    "picks": lambda paths: read_picks(paths[0], None, Frame(None, CDPS), is_3d=False),
    "sps": lambda paths: read_sps(paths)(HEADERS),
    "table": lambda paths: as_every_table(paths[0]),
    "rsf": lambda paths: read_rsf(paths[0]),
}


def damaged(content: bytes, chance: random.Random) -> bytes:
    changed = bytearray(content)
    for _ in range(chance.randint(1, 6)):
        # Headers lie near the start, or near byte 3200.
        first, end = chance.choice([(0, 900), (3200, 3900), (0, 6000), (0, len(changed))])
        at, kind = min(chance.randint(first, end), len(changed)), chance.random()
        word = chance.choice([*WORDS, *[chance.randbytes(chance.randint(1, 4))] * 6])
        if kind < 0.8:
            changed[at : at + len(word)] = word
        elif kind < 0.95:
            changed[at:at] = word * chance.choice([1, 1, 30, 30_000])
        else:
            del changed[at : at + chance.choice([1, 50, len(changed)])]
    return bytes(changed)


def time_out(*_: object) -> None:
    raise SystemExit(f"a file took over {MOST_SECONDS} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=PARSERS)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--seconds", type=float, default=600)
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGALRM, time_out)
    logging.disable()
    chance, end = random.Random(0), time.monotonic() + arguments.seconds
    scratch, counts = Path(tempfile.mkdtemp()), {"read": 0, "refused": 0}
    print(f"the file in hand is {scratch / 'damaged'}", flush=True)
    while time.monotonic() < end:
        chosen, *others = chance.sample(arguments.files, len(arguments.files))
        content = chosen.read_bytes().replace(b'in="./', f'in="{chosen.parent}/'.encode())
        (scratch / "damaged").write_bytes(damaged(content, chance))
        signal.alarm(MOST_SECONDS)
        try:
            PARSERS[arguments.kind]([scratch / "damaged", *others])
            counts["read"] += 1
        except InputError:
            counts["refused"] += 1
    signal.alarm(0)
    print(arguments.kind, counts)


if __name__ == "__main__":
    main()
