"""Atomic writing: a file appears under its name only when it is complete."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hpcseis.core.errors import InputError
from hpcseis.io.protection import check_replaceable, note_made


def partial_path(path: Path) -> Path:
    """The hidden name under which a file is written until it is whole."""
    return path.with_name(f".{path.name}.partial")


@contextmanager
def replacing(path: Path, keep_partial: bool = False) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` only if the block succeeds."""
    check_replaceable(path)
    temporary = partial_path(path)
    try:
        with telling_of_full_disk(path):
            yield temporary
            flush_to_disk(temporary)
            check_replaceable(path)  # the user may have taken the name meanwhile
            note_made(path, temporary)
            temporary.replace(path)
    finally:
        if not keep_partial:
            temporary.unlink(missing_ok=True)


class DiskFull(OSError):
    """A file could not be written, for lack of room."""


@contextmanager
def telling_of_full_disk(path: Path) -> Iterator[None]:
    """Turn a lack of disk space within the block into a `DiskFull` that gives the remedy."""
    try:
        yield
    except DiskFull:
        raise
    except OSError as error:
        # numpy reports a short write with no errno.
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, None):
            raise
        raise DiskFull(
            f"{path} could not be written: the disk or your quota is full. Earlier files are "
            "intact: make room, and run again (a job goes on with --resume)"
        ) from error


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written to. On network disks only a trial write tells."""
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except FileNotFoundError:
        raise InputError(f"the folder {folder} does not exist: make it first") from None
    except OSError as error:
        raise InputError(
            f"{folder} is not a folder that you can write to ({error.strerror}): choose another "
            "place for the output"
        ) from None


def check_room(path: Path, size: int) -> None:
    """Raise `DiskFull` in advance if the disk has no room for a file of `size` bytes."""
    disk = shutil.disk_usage(path.parent)
    free = disk.free + (path.stat().st_size if path.exists() else 0)
    if disk.total and free < size:  # some network disks state no size
        raise DiskFull(
            f"{path} needs {size / 1e6:.4g} MB, and the disk has {free / 1e6:.4g} MB free: make "
            "room or choose another output, and run again (a job goes on with --resume)"
        )


def flush_to_disk(path: Path) -> None:
    """Sync a file to disk, so that a crash after its renaming cannot leave it empty."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def write_text(path: Path, text: str) -> None:
    """Replace a text file in one step, as UTF-8."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")
