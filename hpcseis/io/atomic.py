"""Writing files so that a name never holds half a file."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def partial_path(path: Path) -> Path:
    """The hidden name under which a file is written until it is whole."""
    return path.with_name(f".{path.name}.partial")


@contextmanager
def replacing(path: Path, keep_partial: bool = False) -> Iterator[Path]:
    """A temporary path that becomes `path` if the block ends well, and vanishes if not."""
    temporary = partial_path(path)
    try:
        with telling_of_full_disk(path):
            yield temporary
            flush_to_disk(temporary)
            temporary.replace(path)
    finally:
        if not keep_partial:
            temporary.unlink(missing_ok=True)


class DiskFull(OSError):
    """A file could not be written, for lack of room."""


@contextmanager
def telling_of_full_disk(path: Path) -> Iterator[None]:
    """Give the cause and the remedy if the block runs out of room for a file."""
    try:
        yield
    except DiskFull:
        raise
    except OSError as error:
        # numpy reports a short write with no number.
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, None):
            raise
        raise DiskFull(
            f"{path} could not be written: the disk or your quota is full. Earlier files are "
            "intact: make room, and run again (a job goes on with --resume)"
        ) from error


def flush_to_disk(path: Path) -> None:
    """Or a node that crashes could leave the new name on an empty file."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def write_text(path: Path, text: str) -> None:
    """Replace a text file in one step, as UTF-8."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")
