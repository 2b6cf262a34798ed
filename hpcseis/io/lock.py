"""Keeping a second job out of a folder, also where file locks do not reach across nodes."""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from hpcseis.core.errors import InputError

_BEAT = 3.0  # seconds between the holder's signs of life
_MISSED_BEATS = 4


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """A killed holder never blocks the next: its lock dies with it, and its beats stop."""
    path, host = folder / ".lock", socket.gethostname()
    with path.open("a+b", buffering=0) as file:
        holder = path.read_bytes()
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file since it was opened here.
            taken = not (path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno())))
            taken = taken or (not holder.startswith(f"{host} ".encode()) and _beats(path, holder))
        except OSError as error:
            taken = error.errno in (errno.EAGAIN, errno.EACCES) or _beats(path, holder)
        if taken:
            who = holder.decode(errors="replace").partition("\n")[0] or "another process"
            raise InputError(
                f"{folder} is in use by a running job ({who}): wait for it, or choose another "
                "output"
            )
        finished = threading.Event()

        def sign(beat: int) -> None:
            with suppress(OSError):
                file.truncate(0)
                file.write(f"{host} process {os.getpid()}\n{beat}".encode())
                os.fsync(file.fileno())

        def keep_signing() -> None:
            for beat in count(1):
                if finished.wait(_BEAT):
                    return
                sign(beat)

        sign(0)
        signer = threading.Thread(target=keep_signing, daemon=True)
        signer.start()
        try:
            yield
        finally:
            finished.set()
            signer.join()
            path.unlink(missing_ok=True)


def _beats(path: Path, seen: bytes) -> bool:
    """Judged by change and not by age, since the nodes' clocks may differ."""
    for _ in range(_MISSED_BEATS if seen else 0):
        time.sleep(_BEAT)
        with suppress(FileNotFoundError):
            if path.read_bytes() == seen:
                continue
        return True
    return False
