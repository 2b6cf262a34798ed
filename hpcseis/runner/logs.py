"""Where the log goes: to the terminal and to run.log, from the root alone."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from tqdm import tqdm

from hpcseis.core.errors import explain

# The loggers that tell of inputs.
_OF_INPUTS = ("hpcseis.io", "hpcseis.job", "hpcseis.signal", "hpcseis.velocity")


class JobLog(logging.Handler):
    """Holds lines back from run.log until the job has earned its output folder."""

    def __init__(self, terminal: bool) -> None:
        super().__init__()
        self._terminal = terminal
        self._held: list[str] = []
        self._file: TextIO | None = None
        self._said: set[str] = set()
        self.warnings: list[str] = []

    def write_to(self, path: Path, append: bool) -> None:
        """Write the lines so far to a file, and every later one as it comes."""
        self._file = path.open(
            "a" if append else "w", buffering=1, encoding="utf-8", errors="backslashreplace"
        )
        with suppress(OSError):
            self._file.writelines(self._held)

    def emit(self, record: logging.LogRecord) -> None:
        """Write one line, unless it only repeats a warning or what was said of an input."""
        text = record.getMessage()
        # The steps of a job read the same inputs, and would say the same of them.
        if record.levelno == logging.WARNING or record.name.startswith(_OF_INPUTS):
            if text in self._said:
                return
            self._said.add(text)
        if record.levelno == logging.WARNING:
            self.warnings.append(text)
            text = f"warning: {text}"
        if self._terminal and not hasattr(record, "file_only"):
            encoding = sys.stdout.encoding or "utf-8"
            tqdm.write(text.encode(encoding, "backslashreplace").decode(encoding), sys.stdout)
            sys.stdout.flush()
        line = f"{logging.Formatter().formatTime(record, '%H:%M:%S')} {text}\n"
        with suppress(OSError):  # a full disk is told of by the next file that matters
            (self._held.append if self._file is None else self._file.write)(line)

    def close(self) -> None:
        """Close the file."""
        if self._file is not None:
            with suppress(OSError):
                self._file.close()
        super().close()


@contextmanager
def job_log(terminal: bool) -> Iterator[JobLog]:
    """Send all that the package logs within the block to a job's log, and errors too."""
    logger, handler = logging.getLogger("hpcseis"), JobLog(terminal)
    level, propagate = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        yield handler
    except BaseException as error:
        logger.error(explain(error)[0], extra={"file_only": True})
        raise
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
        handler.close()


@contextmanager
def only_of_inputs() -> Iterator[None]:
    """Let the log hear only warnings, and what is said of the inputs, within the block."""

    def is_heard(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING or record.name.startswith(_OF_INPUTS)

    handlers = list(logging.getLogger("hpcseis").handlers)
    for handler in handlers:
        handler.addFilter(is_heard)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_heard)
