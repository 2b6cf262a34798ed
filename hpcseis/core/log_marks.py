"""Marks for lines that run.log keeps and the terminal is spared. Give one as logging's `extra`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

FILE_ONLY = {"file_only": True}
BRIEF_IN_A_STEP = {"brief_in_a_step": True}  # the terminal hears it only from the outermost job


@contextmanager
def silenced() -> Iterator[None]:
    """Keep the log quiet during a trial, whose work is done and told of again afterwards."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)
