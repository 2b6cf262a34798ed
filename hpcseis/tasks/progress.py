"""Progress with the time remaining: a bar on a terminal, plain lines in a batch log."""

import logging
import sys
import time
from types import TracebackType

from tqdm import tqdm

log = logging.getLogger(__name__)

_QUIET_SECONDS = 10.0  # between plain lines


class Progress:
    def __init__(self, label: str, total: float, shown: bool = True) -> None:
        self._label, self._total, self._shown, self._done = label, total, shown, 0.0
        self._started = self._spoke = time.monotonic()
        self._bar = None
        if shown and sys.stderr.isatty():
            layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed} gone, {remaining} left"
            self._bar = tqdm(desc=label, total=total, bar_format=layout, leave=False)

    def advance(self, amount: float = 1) -> None:
        self._done += amount
        now = time.monotonic()
        if self._bar is not None:
            self._bar.update(amount)
        elif self._shown and now - self._spoke >= _QUIET_SECONDS and 0 < self._done < self._total:
            self._spoke, share = now, self._done / self._total
            left = tqdm.format_interval((now - self._started) * (1 / share - 1))
            log.info("%s: %.0f%%, about %s left", self._label, 100 * share, left)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            self._bar.close()
