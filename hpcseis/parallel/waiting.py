"""Waiting for other ranks by sleeping, since MPI's own blocking calls hold a core."""

import math
import time
from typing import Any

_SHORTEST_NAP, _LONGEST_NAP = 5e-5, 5e-3  # seconds


def completes(request: Any, within: float = math.inf) -> bool:
    """Sleep until an MPI request completes. Return False if `within` seconds pass first."""
    started = time.monotonic()
    while not request.Test():
        if (waited := time.monotonic() - started) > within:
            return False
        time.sleep(nap(waited))
    return True


def nap(waited: float) -> float:
    """The seconds to sleep before looking again: a small part of the wait so far."""
    return min(max(waited / 8, _SHORTEST_NAP), _LONGEST_NAP)
