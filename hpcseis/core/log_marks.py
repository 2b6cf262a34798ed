"""Marks that keep a line in run.log but off the terminal. Pass one as logging's `extra`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

FILE_ONLY = {"file_only": True}
BRIEF_IN_A_STEP = {"brief_in_a_step": True}  # on the terminal only for the outermost job


@contextmanager
def silenced() -> Iterator[None]:
    """Silence the log during a trial, whose work is repeated and logged afterwards."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)
