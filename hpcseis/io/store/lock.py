"""Keeping a second job out of a folder, also where file locks do not reach across nodes."""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from hpcseis.core.errors import InputError

_BEAT = 3.0  # seconds between the holder's heartbeats
_MISSED_BEATS = 4
_SIGNATURE_BYTES = 128


class FolderInUse(InputError):
    """Another job is running in the output folder."""


class Lock:
    """A lock file that this process holds, and rewrites at every heartbeat."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._file, self._signing = path, file, threading.Lock()
        self._name = f"{socket.gethostname()} process {os.getpid()}\n".encode()
        self._beats, self._signed_at = 0, time.time()
        self.is_lost = False

    def sign(self) -> None:
        """Write a heartbeat, unless another job has taken the folder since the last."""
        with self._signing:
            self.is_lost = self.is_lost or (self._beats > 0 and self._has_other_holder())
            if not self.is_lost:
                with suppress(OSError):
                    # Never empty in between, which a reader on another node could mistake.
                    signature = (self._name + str(self._beats).encode()).ljust(_SIGNATURE_BYTES)
                    os.pwrite(self._file.fileno(), signature, 0)
                    os.fsync(self._file.fileno())
                self._beats, self._signed_at = self._beats + 1, time.time()

    def check(self) -> None:
        """Raise an error if the folder has been lost. Call it before writing there."""
        if abs(time.time() - self._signed_at) > 2 * _BEAT:  # this process has been suspended
            self.sign()
        if self.is_lost:
            raise InputError(
                f"{self._path.parent} has been taken by another job while this one was suspended, "
                "or its .lock has been removed. This job has written nothing more: if no other is "
                "running there, go on with --resume"
            )

    def _has_other_holder(self) -> bool:
        try:
            holder = self._path.read_bytes()  # which a full disk may have left empty
            is_same_file = os.path.samestat(self._path.stat(), os.fstat(self._file.fileno()))
        except OSError as error:
            return error.errno in (errno.ENOENT, errno.ESTALE)
        return not (is_same_file and self._name.startswith(holder[: len(self._name)]))


@contextmanager
def locked(folder: Path) -> Iterator[Lock]:
    """Lock a folder. A killed holder blocks nobody: its file lock and its heartbeats end."""
    path = folder / ".lock"
    try:
        descriptor, is_new = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666), True
    except FileExistsError:
        descriptor, is_new = os.open(path, os.O_RDWR | os.O_CREAT, 0o666), False
    with os.fdopen(descriptor, "rb+", buffering=0) as file:
        _take(path, file, is_new)
        lock, finished = Lock(path, file), threading.Event()

        def keep_signing() -> None:
            while not finished.wait(_BEAT):
                lock.sign()

        lock.sign()
        signer = threading.Thread(target=keep_signing, daemon=True)
        signer.start()
        try:
            yield lock
        finally:
            finished.set()
            signer.join()
            lock.sign()
            if not lock.is_lost:
                path.unlink(missing_ok=True)


def has_holder(folder: Path) -> bool:
    """Whether a running job holds a folder. This waits a heartbeat or more, and writes nothing."""
    try:
        return _is_alive(folder / ".lock", (folder / ".lock").read_bytes())
    except FileNotFoundError:
        return False


def _take(path: Path, file: BinaryIO, is_new: bool) -> None:
    holder, host = file.read(), socket.gethostname()
    if holder.strip(b"\0") and b" process " not in holder:
        raise InputError(f"{path} is not a lock of hpcseis: move it, or choose another output")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder may have removed the file since it was opened here.
        taken = not (path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno())))
        is_free = is_new or holder.startswith(f"{host} ".encode())
        taken = taken or (not is_free and _is_alive(path, holder))
    except OSError as error:
        is_locked = error.errno in (errno.EAGAIN, errno.EACCES)
        taken = is_locked or (not is_new and _is_alive(path, holder))
    if taken:
        who = holder.decode(errors="replace").partition("\n")[0] or "another process"
        raise FolderInUse(
            f"{path.parent} is in use by a running job ({who}): wait for it, or choose another "
            "output"
        )


def _is_alive(path: Path, seen: bytes) -> bool:
    """Whether a lock file changes within a few heartbeats. Its age would need agreeing clocks."""
    for _ in range(_MISSED_BEATS):
        time.sleep(_BEAT)
        with suppress(FileNotFoundError):
            if path.read_bytes() == seen:
                continue
        return True
    return False
