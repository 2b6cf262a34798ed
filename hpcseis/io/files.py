"""Opening the files that users name."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from hpcseis.core.errors import InputError

_opened: ContextVar[list[Path] | None] = ContextVar("opened", default=None)


@contextmanager
def noting_inputs() -> Iterator[list[Path]]:
    """Every file that the block opens, once each, also those that another file names."""
    paths: list[Path] = []
    token = _opened.set(paths)
    try:
        yield paths
    finally:
        _opened.reset(token)


def checksum(path: Path) -> str:
    """A file's size and CRC, which tell whether it has changed."""
    total = 0
    with open_input(path) as file:
        while piece := file.read(1 << 20):
            total = zlib.crc32(piece, total)
        return f"{file.tell()} bytes, CRC {total:08x}"


def open_input(path: Path) -> BinaryIO:
    """Open a file to read, with a clear error if that fails, and note it as an input."""
    if (paths := _opened.get()) is not None and path not in paths:
        paths.append(path)
    try:
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(
            f"{path} does not exist: check the name (paths in a job are relative to the job file)"
        ) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}): name a readable file"
        ) from None
