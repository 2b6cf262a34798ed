"""Writing prestack traces as little-endian SU."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.survey import Survey
from hpcseis.io.atomic import replacing
from hpcseis.io.headers import FIELDS, PACKED, record_dtype


def su_headers(survey: Survey) -> np.ndarray:
    """The headers of a survey; an error if it has a value that they cannot hold."""
    time, headers = survey.time, np.zeros(len(survey), PACKED)
    interval, delay = time.step * 1e6, time.origin * 1e3
    whole = abs(interval - round(interval)) < 1e-6 and abs(delay - round(delay)) < 1e-6
    if not (whole and time.n < 2**16 and 1 <= interval < 2**16 and abs(delay) < 2**15):
        raise InputError(
            f"SU headers cannot hold the axis {time}: use at most 65535 samples, a step of 1 to "
            "65535 whole microseconds, and an origin of whole milliseconds within 32 s"
        )
    headers["ns"], headers["dt"], headers["delrt"] = time.n, round(interval), round(delay)
    headers["tracl"] = headers["tracr"] = np.arange(1, len(survey) + 1)
    headers["trid"] = headers["counit"] = 1
    for number, shot in enumerate(survey.shots, start=1):
        headers["fldr"][shot] = headers["ep"][shot] = number
        headers["tracf"][shot] = np.arange(1, len(shot) + 1)
    along = (survey.midpoint - survey.midpoint.min()) / survey.midpoint_interval
    headers["cdp"], headers["offset"] = np.round(along) + 1, np.round(survey.offset)
    headers["scalco"], (headers["sx"], headers["gx"]) = _whole(survey.source_x, survey.receiver_x)
    headers["scalel"], heights = _whole(survey.source_z, -survey.receiver_z)
    headers["sdepth"], headers["gelev"] = heights
    return headers


def _whole(*lengths: Floats) -> tuple[int, Floats]:
    """The SEG-Y scalar that keeps these lengths, to a millimetre if it can, and their integers."""
    metres = np.array(lengths)
    fitting = [scale for scale in (1, 10, 100, 1000) if np.abs(metres).max() * scale < 2**31 - 1]
    if not fitting:
        raise InputError("SU headers cannot hold positions beyond 2e9 m: move the origin")
    exact = (s for s in fitting if np.abs(metres * s - np.round(metres * s)).max() < 1e-6)
    scale = next(exact, fitting[-1])
    return (1 if scale == 1 else -scale), np.round(metres * scale)


def write_su_pieces(path: Path, survey: Survey, pieces: Iterable[tuple[Integers, Floats]]) -> None:
    """Write (trace numbers, samples) pieces as they come, each trace to its place in the file."""
    headers, record = su_headers(survey), record_dtype("<", "f4", survey.time.n)
    with replacing(path) as temporary, temporary.open("wb") as file:
        for traces, samples in pieces:
            records = np.zeros(len(traces), record)
            records[list(FIELDS)], records["samples"] = headers[traces], samples
            for run in np.split(np.arange(len(traces)), np.flatnonzero(np.diff(traces) != 1) + 1):
                file.seek(int(traces[run[0]]) * record.itemsize)
                file.write(records[run[0] : run[-1] + 1].view(np.uint8).data)
