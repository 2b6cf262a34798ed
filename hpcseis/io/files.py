"""Opening the files that users name."""

import gzip
import io
import os
import shutil
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import IO, Any, BinaryIO

from hpcseis.core.errors import InputError

_GZIP = b"\x1f\x8b\x08"

Version = tuple[int, ...]

# Checks of a file that is about to be opened. They hold for all threads.
before_opening: list[Callable[[Path], None]] = []
_opened: ContextVar[dict[Path, Version] | None] = ContextVar("opened", default=None)
_unpacking = threading.Lock()


def version_of(path: Path) -> Version:
    """A file's size, times and inode, which show any rewrite even if its date is set back.

    It is empty if there is no such file.
    """
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def is_same_copy(first: Version, second: Version) -> bool:
    """Whether two versions are of one file with one size and date, whatever its mode and owner."""
    return first[:2] + first[3:] == second[:2] + second[3:]


@contextmanager
def noting_inputs() -> Iterator[dict[Path, Version]]:
    """Record every file that the block opens, with its version when it was first opened."""
    paths: dict[Path, Version] = {}
    token = _opened.set(paths)
    try:
        yield paths
    finally:
        _opened.reset(token)


def note_inputs(versions: Mapping[Path, Version]) -> None:
    """Note files as inputs, as they were when some earlier block opened them."""
    if (paths := _opened.get()) is not None:
        paths.update({**versions, **paths})


def open_input(path: Path) -> BinaryIO:
    """Open a file to read, with a clear error if that fails, and note it as an input."""
    if (paths := _opened.get()) is not None and path not in paths:
        paths[path] = version_of(path)
    for check in tuple(before_opening):
        check(path)
    try:
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(
            f"{path} does not exist: check the name (paths in a job are relative to the job file)"
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path!s:.500} cannot be read ({reason}): name a readable file") from None


def is_packed(path: Path) -> bool:
    """Whether a file begins as gzip files do."""
    with open_input(path) as file:
        return file.read(len(_GZIP)) == _GZIP


def open_unpacked(path: Path) -> BinaryIO:
    """Like `open_input`, but a gzip file is unpacked, once in each process, to a temporary one."""
    file = open_input(path)
    if file.read(len(_GZIP)) != _GZIP:
        file.seek(0)
        return file
    file.close()
    status = path.stat()
    with _unpacking:
        copy = _unpacked(path, status.st_mtime_ns, status.st_size)
        return io.BufferedReader(_View(copy.fileno()))


class _View(io.RawIOBase):
    """An open file with a position of its own, so that several threads can read it at once."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._position = descriptor, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, os.fstat(self._descriptor).st_size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        content = os.pread(self._descriptor, len(buffer), self._position)
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)


@cache
def _unpacked(path: Path, *version: int) -> IO[bytes]:
    """An unpacked copy of a gzip file. It has no name, so it vanishes however the program ends."""
    copy = tempfile.TemporaryFile()  # noqa: SIM115
    try:
        with gzip.open(path) as packed:
            shutil.copyfileobj(packed, copy)
        copy.flush()
    except (OSError, EOFError, zlib.error) as error:
        with suppress(OSError):
            copy.close()
        raise InputError(
            f"{path} could not be unpacked into {tempfile.gettempdir()} ({error}): copy it again, "
            "or unpack it with gunzip where there is room"
        ) from None
    return copy
