"""Numbers of records and channels, for traces whose headers lack them or repeat them."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.io.formats.recorder_file import by_numbers, number_in_name

log = logging.getLogger(__name__)


def number_traces(
    paths: Sequence[Path], parts: Sequence[np.ndarray], per_shot: int | None, renumbers: bool
) -> None:
    """Fill in missing record and channel numbers. `parts` holds the headers of each file.

    `per_shot` cuts every file into records of so many traces, whatever its headers say. If it
    `renumbers`, records are counted again where several files use the same numbers.
    """
    is_counted = False
    for path, headers in zip(paths, parts, strict=True):
        if per_shot:
            _cut_into_shots(headers, per_shot, path)
        is_counted |= bool(per_shot) or _count_records(headers)
        _count_channels(headers)
    if is_counted:
        log.info("records are numbered from 1 by their order, and not by their headers")
    if not ((renumbers or is_counted) and _share_numbers(parts)):
        return
    _warn_of_gaps(paths, parts)
    if not is_counted:
        log.warning(
            "some files share a record number, so records are counted from 1 in their order"
        )
    last = 0
    for place in _order_of(paths):
        records = np.unique(parts[place]["fldr"], return_inverse=True)[1]
        parts[place]["fldr"] = last + 1 + records
        last += 1 + records.max()


def file_numbers(paths: Sequence[Path], file_of: Integers, records: Floats) -> Floats:
    """The field file number of each trace.

    That is the number in the file's name if every file is one record, and else the record's.
    """
    named = np.array([number_in_name(path) for path in paths])
    is_one_each = len(np.unique(file_of + 1j * records)) == len(np.unique(file_of))
    is_distinct = len(set(named.tolist())) == len(named) and named.any()
    return named[file_of].astype(float) if is_one_each and is_distinct else records


def _cut_into_shots(headers: np.ndarray, per_shot: int, path: Path) -> None:
    if len(headers) % per_shot:
        raise InputError(
            f"{path} has {len(headers)} traces, which are no whole number of shots of {per_shot}: "
            "check data.traces_per_shot, which counts dead and auxiliary traces too"
        )
    records, channels = np.divmod(np.arange(len(headers)), per_shot)
    headers["fldr"], headers["tracf"], headers["ep"] = records + 1, channels + 1, 0


def _count_records(headers: np.ndarray) -> bool:
    """Number a file's records if it has no numbers, and say whether it had none.

    A record starts where the source point changes, or where the channels start again.
    """
    if headers["fldr"].any():
        return False
    channels, points = headers["tracf"], headers["ep"]
    starts = (channels[1:] == channels[0]) & channels.any() | (points[1:] != points[:-1])
    headers["fldr"] = np.cumsum(np.append(1, starts))
    return True


def _count_channels(headers: np.ndarray) -> None:
    if headers["tracf"].any():
        return
    order = np.argsort(headers["fldr"], kind="stable")
    records = headers["fldr"][order]
    headers["tracf"][order] = np.arange(1, len(order) + 1) - np.searchsorted(records, records)
    if "station" in (headers.dtype.names or ()) and not headers["station"].any():
        headers["station"] = headers["tracf"]


def _warn_of_gaps(paths: Sequence[Path], parts: Sequence[np.ndarray]) -> None:
    """Warn of a gap in the numbers in the files' names, if each file is one record."""
    named = np.sort([number_in_name(path) for path in paths])
    gaps = np.diff(named)
    if gaps.min() == 1 < gaps.max() and not any(np.ptp(part["fldr"]) for part in parts):
        log.warning(
            "the files' numbers jump from %d to %d, but their records are counted on without a "
            "gap: if a shot is missing, place the others by a column `file` in data.tables",
            *named[(gaps > 1).argmax() :][:2],
        )  # fmt: skip


def _share_numbers(parts: Sequence[np.ndarray]) -> bool:
    """Whether two files have a trace of one record, channel and component."""
    records = np.concatenate([np.unique(headers["fldr"]) for headers in parts])
    if len(np.unique(records)) == len(records):
        return False
    own = [np.unique(np.c_[part["fldr"], part["tracf"], part["trid"]], axis=0) for part in parts]
    return len(np.unique(np.concatenate(own), axis=0)) < sum(map(len, own))


def _order_of(paths: Sequence[Path]) -> list[int]:
    """The files' order: as given, but by number if given alphabetically (10 before 2)."""
    places, names = list(range(len(paths))), list(map(str, paths))
    return sorted(places, key=lambda k: by_numbers(paths[k])) if names == sorted(names) else places
