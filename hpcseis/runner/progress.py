"""Progress with the time remaining: a bar on a terminal, plain lines in a batch log."""

import logging
import sys
import time

from tqdm import tqdm

from hpcseis.parallel.context import Progress

log = logging.getLogger(__name__)

_QUIET_SECONDS = 10.0  # between plain lines


class ShownProgress(Progress):
    """The progress of a piece of work that is done when it has advanced by `total`."""

    def __init__(self, label: str, total: float) -> None:
        self._label, self._total, self._done = label, total, 0.0
        self._started = self._logged_at = time.monotonic()
        self._bar = None
        if sys.stderr.isatty():
            layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed} gone, {remaining} left"
            self._bar = tqdm(desc=label, total=total, bar_format=layout, leave=False)

    def advance(self, amount: float = 1) -> None:
        """Count `amount` more as done, and show the progress."""
        self._done += amount
        now = time.monotonic()
        if self._bar is not None:
            self._bar.update(amount)
        elif now - self._logged_at >= _QUIET_SECONDS and 0 < self._done < self._total:
            self._logged_at, share = now, self._done / self._total
            left = tqdm.format_interval((now - self._started) * (1 / share - 1))
            log.info("%s: %.0f%%, about %s left", self._label, 100 * share, left)

    def close(self) -> None:
        """Take the bar off the terminal."""
        if self._bar is not None:
            self._bar.close()
