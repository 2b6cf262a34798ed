"""Opening one file of traces, in whichever format it is, and finding its live traces."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.io.files import noting_inputs
from hpcseis.io.formats.header_extension import read_extended_headers
from hpcseis.io.formats.headers import FIELDS, FINE_TIME, Fields, displaced_by, rows_of
from hpcseis.io.formats.layout import Layout, detect_layout
from hpcseis.io.formats.recorder_file import RecorderFile, by_numbers
from hpcseis.io.formats.seg2 import Seg2File, is_seg2, open_seg2
from hpcseis.io.formats.segd.traces import is_segd, open_segd
from hpcseis.io.formats.timing import time_scalars
from hpcseis.io.formats.trace_codes import (
    OTHER,
    is_auxiliary,
    is_of_other_sensor,
    refuse_other_domains,
)
from hpcseis.io.formats.traces import read_samples, warn_of_wrong_floats
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.lines.array_shots import is_array, open_array
from hpcseis.io.lines.recording_flags import is_test

log = logging.getLogger(__name__)

TraceFile = Layout | RecorderFile

_NULL = 1e29  # samples this large stand for missing ones
_ENDING = re.compile(r"\.(su|sgy|segy|sg2|seg2|segd|sgd)(\.gz)?$", re.IGNORECASE)


def has_trace_ending(name: str) -> bool:
    """Whether a file's name ends as SU, SEG-Y, SEG-2 or SEG-D does, with or without .gz."""
    return bool(_ENDING.search(name))


def files_in(folder: Path) -> list[Path]:
    """A folder's files of traces, in the order of the numbers in their names."""
    paths = (path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")
    found = [path for path in paths if has_trace_ending(path.name) or _begins_as_a_record(path)]
    found = [path for path in found if path.suffix != ".gz" or not path.with_suffix("").exists()]
    endings = {path.suffix for path in found}
    for path in sorted(set(folder.iterdir()) - set(found)):
        if path.suffix in endings and path.suffix and re.fullmatch(r"[^.].*\d|\d", path.stem):
            log.warning("%s is named like the shots, but is no SEG-2 file, and is left out", path)
    if not found:
        raise InputError(
            f"the folder {folder} holds no SEG-2, SEG-D, .su or .sgy file: name the files, which "
            "for shots as text may be a pattern such as shots/*.txt"
        )
    return sorted(found, key=by_numbers)


def is_recorded(path: Path) -> bool:
    """Whether a file is SEG-2 or SEG-D."""
    return is_seg2(path) or is_segd(path)


def _begins_as_a_record(path: Path) -> bool:
    with noting_inputs():  # a file that is only looked at is no input of the job
        return is_recorded(path)


def open_trace_file(path: Path, overrides: Overrides) -> TraceFile:
    """Open a file of traces in any format, and find where each trace lies in it."""
    if is_seg2(path):
        return open_seg2(path, converts_units=overrides.units is None)
    if is_segd(path):
        return open_segd(path)
    if is_array(path) and not has_trace_ending(path.name):
        return open_array(path, overrides.dt)
    layout = detect_layout(path, overrides.byte_order, overrides.sample_format)
    return replace(layout, displaced=displaced_by(overrides.header_bytes))


def samples_of(file: TraceFile, traces: Integers) -> Floats:
    """The samples of some of a file's traces, as float32 (trace, time)."""
    return file.read(traces) if isinstance(file, RecorderFile) else read_samples(file, traces)


def header_fields(overrides: Overrides) -> Fields:
    """The fields that are read, and where they lie."""
    return {**FIELDS, **FINE_TIME, **overrides.header_bytes}


def headers_of(
    file: TraceFile, overrides: Overrides, scanned: np.ndarray | None = None
) -> np.ndarray:
    """The headers of all of a file's traces, which are read unless they have been `scanned`."""
    if isinstance(file, RecorderFile):
        return file.headers
    headers = read_extended_headers(file, header_fields(overrides), scanned)
    for name in file.displaced:
        headers[name] = 0
    return headers


class Oddities(NamedTuple):
    """How many of a file's traces are marked as not seismic, are not finite, and are all zero."""

    marked: int
    broken: int
    silent: int
    first_broken: int  # counted from 1


def live_traces(
    layout: TraceFile, headers: np.ndarray, overrides: Overrides
) -> tuple[Integers, np.ndarray, Oddities]:
    """The numbers and the headers of a file's live traces, and a count of the odd ones."""
    headers["scalt"] = time_scalars(layout, headers)
    refuse_other_domains(headers["trid"], layout.revision, layout.path)
    if isinstance(layout, Layout) and overrides.sample_format is None:
        warn_of_wrong_floats(layout)
    marked = is_auxiliary(headers["trid"])
    if marked.all():  # then "other" is just what the writer calls seismic traces
        marked &= headers["trid"] != OTHER
    marked |= is_test(headers) | is_of_other_sensor(headers["trid"], layout.revision)
    broken = ~marked & ~(headers["peak"] < _NULL)
    live = np.flatnonzero(~marked & ~broken)
    if not live.size:
        raise InputError(
            f"{layout.path}: every trace is marked dead or auxiliary, or is not finite. Set header "
            "trid to 1 on the seismic ones, or data.byte_order if the file is misread"
        )
    silent = np.count_nonzero(headers["peak"][live] == 0)
    found = Oddities(int(marked.sum()), int(broken.sum()), int(silent), int(broken.argmax()) + 1)
    return (
        live,
        rows_of(headers, ~marked & ~broken),
        found,
    )


def tell_of_oddities(files: Sequence[TraceFile], found: Sequence[Oddities]) -> None:
    """Log one line for each kind of odd trace, however many files have it."""

    def named(flags: Iterable[object]) -> str:
        names = [file.path.name for file, flag in zip(files, flags, strict=True) if flag]
        return f"{names[0]} and {len(names) - 1} more" if len(names) > 1 else "".join(names)

    marked, broken, silent, first_broken = np.transpose(found)
    if marked.any():
        log.info("%s: left out %d dead, auxiliary or test traces", named(marked), marked.sum())
    if broken.any():
        log.warning(
            "%s: left out %d traces with non-finite samples, from trace %d on",
            named(broken), broken.sum(), first_broken[broken > 0][0],
        )  # fmt: skip
    if silent.any():
        log.info("%s: %d traces are all zero, and count for nothing", named(silent), silent.sum())
    if names := named(isinstance(file, Seg2File) and file.is_skewed for file in files):
        log.warning("%s: a SKEW of over one sample is not applied", names)
    if names := named(isinstance(file, Layout) and file.positions is not None for file in files):
        log.info("%s: left out auxiliary traces of another length", names)
