"""The headers and checksums of a large line: read once, by all ranks in parts, and then kept.

An index holds only the fields that differ between traces. It lies in the user's cache folder, under
a name that changes with the files, and may be deleted at any time.
"""

import hashlib
import logging
import os
import time
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.io.files import Version, is_packed, is_same_copy, open_input, version_of
from hpcseis.io.formats.headers import Fields
from hpcseis.io.formats.layout import Layout
from hpcseis.io.formats.traces import header_type, scan_traces
from hpcseis.io.store.checksum import joined_crc, note_crc

log = logging.getLogger(__name__)

Map = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
Columns = dict[str, np.ndarray]  # each field's values, or its one value if all traces agree

_LAYOUT = 1  # the index's version; raise it if its layout or the definition of "peak" changes
_LEAST_BYTES = 1 << 25  # a smaller line is read faster than its index is found
_PART_BYTES = 1 << 23
_SETTLED = 2.5  # seconds; a file that is written again within them may keep its time
_MOST_KEPT = 1e9  # the cache's size in bytes; the least recently used indexes are deleted

_map: ContextVar[Map | None] = ContextVar("map", default=None)


@contextmanager
def reading_in_parts(share: Map) -> Iterator[None]:
    """Within the block, the parts of a line are read through a `map` that deals them over ranks."""
    token = _map.set(share)
    try:
        yield
    finally:
        _map.reset(token)


def indexed_headers(layouts: Sequence[Layout], fields: Fields) -> dict[Path, np.ndarray]:
    """The headers, by file, of a line large enough to index. Checksums are noted on the way."""
    plain = {one.path: one for one in layouts if one.positions is None and not is_packed(one.path)}
    layouts = list(plain.values())
    if sum(layout.size for layout in layouts) < _LEAST_BYTES:
        return {}
    versions = [version_of(layout.path) for layout in layouts]
    path = _index_path(layouts, versions, fields)
    if (columns := _stored(path)) is None:
        is_settled = all(time.time() - 1e-9 * version[2] > _SETTLED for version in versions)
        columns = _scanned(layouts, dict(zip(plain, versions, strict=True)), fields)
        is_unchanged = versions == [version_of(layout.path) for layout in layouts]
        if is_settled and is_unchanged and "crc" in columns:
            _store(path, columns)
    else:
        log.info("the headers are known from the index %s", path)
    for layout, version, crc in zip(layouts, versions, columns.pop("crc", ()), strict=False):
        note_crc(layout.path, version, int(crc))
    ends = np.cumsum([layout.traces for layout in layouts])
    headers = _as_headers(columns, header_type(fields), ends[-1])
    return dict(zip((one.path for one in layouts), np.split(headers, ends[:-1]), strict=True))


def _scanned(layouts: Sequence[Layout], versions: dict[Path, Version], fields: Fields) -> Columns:
    """Scan the files' header columns, and their "crc" if all ranks read these same `versions`.

    Other nodes may have copies of their own, which are yet to be compared with the root's.
    """
    parts = [
        (layout, range(first, min(first + count, layout.traces)))
        for layout in layouts
        for count in [max(_PART_BYTES // layout.record.itemsize, 1)]
        for first in range(0, layout.traces, count)
    ]
    scan, share = partial(_scanned_part, fields), _map.get()
    found = share(scan, parts) if share else list(map(scan, parts))
    checks: dict[Path, list[tuple[int, int]]] = {layout.path: [] for layout in layouts}
    is_one_copy = True
    for (layout, _), (_, own, version) in zip(parts, found, strict=True):
        checks[layout.path] += own
        is_one_copy &= is_same_copy(version, versions[layout.path])
    columns = {"crc": np.array([joined_crc(own) for own in checks.values()])} if is_one_copy else {}
    for name in found[0][0]:
        pieces = [own[name] for own, *_ in found]
        if len(joined := _collapsed(np.concatenate(pieces))) > 1:
            counts = (len(traces) for _, traces in parts)
            joined = np.concatenate(list(map(np.broadcast_to, pieces, counts)))
        columns[name] = joined
    return columns


def _scanned_part(
    fields: Fields, part: tuple[Layout, range]
) -> tuple[Columns, list[tuple[int, int]], Version]:
    """Scan a run of traces: its columns, each byte range's (CRC, length), and the file version."""
    layout, traces = part
    headers, crc = scan_traces(layout, fields, traces)
    with open_input(layout.path) as file:
        before = file.read(layout.start if traces.start == 0 else 0)
        file.seek(layout.start + layout.traces * layout.record.itemsize)
        after = file.read() if traces.stop == layout.traces else b""
    checks = [(zlib.crc32(content), len(content)) for content in (before, after)]
    checks.insert(1, (crc, len(traces) * layout.record.itemsize))
    columns = {name: _collapsed(headers[name]) for name in headers.dtype.names or ()}
    return columns, checks, version_of(layout.path)


def _collapsed(column: np.ndarray) -> np.ndarray:
    """A copy of a column, cut to one value if all its values agree."""
    return (column if (column != column[0]).any() else column[:1]).copy()


def _as_headers(columns: Columns, kind: np.dtype, count: int) -> np.ndarray:
    first = np.array([tuple(columns[name][0] for name in kind.names or ())], kind)
    headers = np.tile(first.view(np.uint8), count).view(kind)
    for name, column in columns.items():
        if len(column) > 1:
            headers[name] = column
    return headers


def _index_path(layouts: Sequence[Layout], versions: Sequence[Any], fields: Fields) -> Path:
    facts = [
        (
            os.fspath(one.path.resolve()),
            one.record,
            one.start,
            one.sample_format,
            one.revision,
            *sorted(one.displaced),
        )
        for one in layouts
    ]
    name = hashlib.sha256(repr((_LAYOUT, facts, versions, fields)).encode()).hexdigest()[:32]
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(cache, "hpcseis", f"{name}.npz")


def _stored(path: Path) -> Columns | None:
    """The index, unless it is missing or damaged."""
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), np.load(path) as index:
        columns = dict(index)
        with suppress(OSError):
            path.touch()
        return columns
    return None


def _store(path: Path, columns: Columns) -> None:
    """Keep an index if there is room. Several jobs may do so at once."""
    temporary = path.with_name(f"{uuid.uuid4().hex}.npz")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        kept = 0
        for other in sorted(path.parent.glob("*.npz"), key=lambda one: -one.stat().st_mtime):
            if (kept := kept + other.stat().st_size) > _MOST_KEPT:
                other.unlink()
        try:
            np.savez(temporary, **columns)  # type: ignore[arg-type]
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
