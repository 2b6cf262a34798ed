"""Which files in an output folder a job has made, as opposed to those that the user has put there.

The job's own records are recognised by their content. Every other file is listed, with its name and
a checksum (its "mark"), in a hidden file while the job runs, and then in summary.json.
"""

import json
import re
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpcseis.core.errors import InputError
from hpcseis.io.atomic import flush_to_disk, telling_of_full_disk
from hpcseis.io.store.result_file import SUMMARY, is_ours
from hpcseis.runner.folder.export import EXPORTABLE

JOB, RESOLVED, LOG, CHECKPOINT = "job.yaml", "resolved.yaml", "run.log", "checkpoint.h5"
RECORDS = (JOB, RESOLVED, LOG, CHECKPOINT, SUMMARY)

_JOB_HEADING = "# Written by hpcseis, with every setting resolved.\n"
_JOB_MARK = re.compile(rb"# Its mark, which tells whether it has been edited: (\w+)\n")
_ENTRIES = ".files.partial"
_MARKED_BYTES = 1 << 20  # at each end of a file
# Earlier releases did not list these files. They wrote one if job.yaml matches its pattern.
_ASKED_FOR = {
    "data.sgy": rb"(?m)^export:.*segy",
    "waveforms.su": rb"waveforms: true",
    "report.html": rb"(?m)^report: true",
}
_LOG_HEAD = re.compile(rb"(?m)^\d\d:\d\d:\d\d hpcseis \S+, task ")


def marked_job(text: str) -> str:
    """A resolved job's text, under the heading and the checksum by which hpcseis recognises it."""
    mark = zlib.crc32(text.encode(errors="backslashreplace"))
    return f"{_JOB_HEADING}# Its mark, which tells whether it has been edited: {mark:08x}\n{text}"


def began_as_ours(path: Path) -> bool:
    """Whether hpcseis wrote a job file, even if it has been edited since."""
    return _content(path).startswith(_JOB_HEADING.encode())


class Ledger:
    """The files that runs in one output `folder` have made."""

    def __init__(self, folder: Path) -> None:
        self._folder, summary = folder, _summary(folder / SUMMARY)
        self._entries: set[tuple[str, str]] = set()
        with suppress(AttributeError, TypeError):
            self._entries.update(summary.get("files", {}).items())
        with suppress(OSError):
            lines = (folder / _ENTRIES).read_text("utf-8", "replace").splitlines()
            self._entries.update(line.partition("\t")[::2] for line in lines)
        # Earlier releases listed only their exports.
        has_list = "files" in summary or (folder / _ENTRIES).exists()
        self._is_unlisted = not has_list and bool(summary or _is_record(folder / CHECKPOINT))
        self._exported = summary.get("exported") or ()

    def is_ours(self, path: Path) -> bool:
        """Whether a run made this file, and nobody has changed it since."""
        if path.name in RECORDS:
            return _is_record(path)
        name = path.relative_to(self._folder)
        if len(name.parts) > 1 and began_as_ours((inner := self._folder / name.parts[0]) / JOB):
            return Ledger(inner).is_ours(path)  # a step's folder has its own ledger
        if self._is_unlisted and path.name in _ASKED_FOR:
            return bool(re.search(_ASKED_FOR[path.name], _content(self._folder / JOB)))
        if self._is_unlisted:
            return path.name not in EXPORTABLE or path.name in self._exported
        return (name.as_posix(), _mark(path)) in self._entries

    @property
    def has_exports(self) -> bool:
        """Whether every file that the last run has exported is still there."""
        names = {name for name, _ in self._entries} & {*EXPORTABLE, "data.sgy"}
        return all((self._folder / name).exists() for name in names)

    def begin(self, former: Iterable[Path]) -> None:
        """Start the hidden list, before the summary goes. Adopt an old release's `former` files."""
        if self._is_unlisted:
            self._entries.update(self._entry(path, path) for path in former if self.is_ours(path))
            self._is_unlisted = False
        self._append(self._entries)

    def note(self, path: Path, content: Path) -> None:
        """List `path`, just before the finished file `content` is renamed to it."""
        if path.name not in RECORDS and path.is_relative_to(self._folder):
            self._entries.add(entry := self._entry(path, content))
            self._append([entry])

    def files(self) -> dict[str, str]:
        """The names and the marks of the files that are still as they were made."""
        entries = sorted(self._entries)
        return {name: mark for name, mark in entries if _mark(self._folder / name) == mark}

    def end(self) -> None:
        """Remove the hidden list, once the summary holds it."""
        (self._folder / _ENTRIES).unlink(missing_ok=True)

    def _entry(self, path: Path, content: Path) -> tuple[str, str]:
        return path.relative_to(self._folder).as_posix(), _mark(content)

    def _append(self, entries: Iterable[tuple[str, str]]) -> None:
        path = self._folder / _ENTRIES
        with telling_of_full_disk(path):
            with path.open("a", encoding="utf-8") as file:
                # Each starts a line, since a crash may have cut the last one short.
                file.writelines(f"\n{name}\t{mark}" for name, mark in entries)
            flush_to_disk(path)


def _mark(path: Path) -> str:
    """A file's size and the CRC of its two ends, which a copy keeps; "none" if there is no file."""
    try:
        with path.open("rb") as file:
            head, size = file.read(_MARKED_BYTES), file.seek(0, 2)
            file.seek(max(size - _MARKED_BYTES, len(head)))
            return f"{size}-{zlib.crc32(head + file.read()):08x}"
    except (OSError, ValueError):
        return "none"


def _summary(path: Path) -> dict[str, Any]:
    """The summary that a run has written; empty if the file is missing or is not a summary."""
    with suppress(OSError, ValueError):
        found = json.loads(path.read_bytes())
        if isinstance(found, dict) and {"task", "version", "seconds"} <= found.keys():
            return found
    return {}


def _is_record(path: Path) -> bool:
    """Whether a file that has a name in `RECORDS` was written by hpcseis, judged by its content."""
    if path.name == SUMMARY:
        return bool(_summary(path))
    if path.name == CHECKPOINT:
        with suppress(OSError, InputError):
            return is_ours(path)
        return False
    content = _content(path)
    if path.name == LOG:
        return bool(_LOG_HEAD.search(content)) or (path.is_file() and not path.stat().st_size)
    mark = _JOB_MARK.match(content, len(_JOB_HEADING))  # which earlier releases did not write
    is_unedited = mark is None or mark[1].decode() == f"{zlib.crc32(content[mark.end() :]):08x}"
    return began_as_ours(path) and is_unedited


def _content(path: Path) -> bytes:
    """The start of a file, as much as any job file holds; nothing if it cannot be read."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(16 * _MARKED_BYTES)
    return b""
