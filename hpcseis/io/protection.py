"""The one rule on what a job or a command may replace.

A file that is read is never written, whatever the flags. A file that hpcseis did not make is
replaced only with --overwrite. Every file is written through `atomic.replacing`, which asks here.
"""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from hpcseis.core.errors import InputError


@dataclass(frozen=True)
class Protection:
    """The `inputs` of a job or a command, and how it tells its own files from the user's."""

    inputs: Collection[Path]
    overwrite: bool = False
    is_ours: Callable[[Path], bool] = lambda path: False
    # Called with a file's name and its finished temporary file, just before the renaming.
    note: Callable[[Path, Path], None] = lambda path, content: None

    def is_input(self, path: Path) -> bool:
        """Whether a path is one of the inputs, under any of its names and links."""
        return (identity := _identity(path)) is not None and identity in map(_identity, self.inputs)

    def refuse_input(self, path: Path) -> None:
        """Refuse to write a file that is read."""
        if self.is_input(path):
            raise InputError(
                f"your input {path} would be replaced, which no flag allows: choose another "
                "output, or copy that file elsewhere and name the copy"
            )

    def refuse_foreign(self, path: Path) -> None:
        """Refuse to replace a folder, or without --overwrite a file that hpcseis did not make."""
        if path.is_dir():
            raise InputError(f"{path} is a folder, and a file needs that name: move it away")
        if os.path.lexists(path) and not (self.overwrite or self.is_ours(path)):
            raise InputError(
                f"{path} exists, and would be lost: move it away, choose another output, or "
                "replace it with --overwrite"
            )


_active: ContextVar[tuple[Protection, ...]] = ContextVar("protections", default=())


@contextmanager
def protecting(protection: Protection) -> Iterator[None]:
    """Apply a protection to all writing in the block. An outer block's inputs stay safe too."""
    token = _active.set((*_active.get(), protection))
    try:
        yield
    finally:
        _active.reset(token)


def check_replaceable(*paths: Path) -> None:
    """Refuse to write any of these files, unless the rule allows them all."""
    active = _active.get()
    for protection in active:
        for path in paths:
            protection.refuse_input(path)
    for path in paths if active else ():
        active[-1].refuse_foreign(path)


def note_made(path: Path, content: Path) -> None:
    """Tell the innermost job that the finished `content` is about to become `path`."""
    for protection in _active.get()[-1:]:
        protection.note(path, content)


def remove_if_ours(path: Path) -> None:
    """Remove a file that an earlier run made. An input, or a file of the user's, stays."""
    active = _active.get()
    if active and active[-1].is_ours(path) and not any(one.is_input(path) for one in active):
        path.unlink(missing_ok=True)


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino
