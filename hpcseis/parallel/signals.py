"""Signals that ask a job to stop. They are only noted, and acted on at the next safe point."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_received: list[str] = []


def stop_signal() -> str | None:
    """The name of the first stop signal that this process has received, if any."""
    return _received[0] if _received else None


def _note(number: int, frame: FrameType | None) -> None:
    name = signal.Signals(number).name
    if name == "SIGINT" and name in _received:  # a second Ctrl-C stops at once
        raise KeyboardInterrupt
    _received.append(name)


@contextmanager
def noting_signals() -> Iterator[None]:
    """Note SIGTERM, SIGUSR1 and a first Ctrl-C within the block, and do not act on them."""
    if threading.current_thread() is not threading.main_thread():  # only that one can have handlers
        yield
        return
    before = {n: signal.signal(n, _note) for n in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if _note not in before.values():
            _received.clear()
