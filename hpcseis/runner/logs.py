"""Where the log goes: to the terminal and to run.log, from the root alone."""

import logging
import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from tqdm import tqdm

from hpcseis.core.errors import explain
from hpcseis.core.log_marks import BRIEF_IN_A_STEP, FILE_ONLY

# The loggers that describe a job's inputs.
_INPUT_LOGGERS = ("hpcseis.io", "hpcseis.job", "hpcseis.signal", "hpcseis.medium")
_NARROWEST = 60  # columns


class JobLog(logging.Handler):
    """A job's log handler. It buffers lines for run.log until the job has claimed its folder."""

    def __init__(self, terminal: bool) -> None:
        super().__init__()
        self._terminal = terminal
        self._held: list[str] = []
        self._file: TextIO | None = None
        self._said: set[str] = set()
        self.warnings: list[str] = []
        self.is_in_a_step = False

    def write_to(self, path: Path, append: bool) -> None:
        """Write the lines so far to a file, and every later one as it comes."""
        self._file = path.open(
            "a" if append else "w", buffering=1, encoding="utf-8", errors="backslashreplace"
        )
        with suppress(OSError):
            self._file.writelines(self._held)

    def emit(self, record: logging.LogRecord) -> None:
        """Write one line, unless it repeats a warning or a line about an input."""
        text = record.getMessage()
        # The steps of a job read the same inputs, and would repeat the same lines.
        if record.levelno == logging.WARNING or record.name.startswith(_INPUT_LOGGERS):
            if text in self._said:
                return
            self._said.add(text)
        if record.levelno == logging.WARNING:
            self.warnings.append(text)
            text = f"warning: {text}"
        hidden = FILE_ONLY | BRIEF_IN_A_STEP if self.is_in_a_step else FILE_ONLY
        if self._terminal and not any(hasattr(record, mark) for mark in hidden):
            self._show(textwrap.indent(text, "  " if self.is_in_a_step else ""))
        line = f"{logging.Formatter().formatTime(record, '%H:%M:%S')} {text}\n"
        with suppress(OSError):  # the next file that matters will report a full disk
            (self._held.append if self._file is None else self._file.write)(line)

    def _show(self, text: str) -> None:
        if sys.stdout.isatty():
            text = "\n".join(map(_wrapped, text.split("\n")))
        encoding = sys.stdout.encoding or "utf-8"
        tqdm.write(text.encode(encoding, "backslashreplace").decode(encoding), sys.stdout)
        sys.stdout.flush()

    def close(self) -> None:
        """Close the file."""
        if self._file is not None:
            with suppress(OSError):
                self._file.close()
        super().close()


def _wrapped(line: str) -> str:
    """A line broken between words. Paths stay whole, so that they can be copied."""
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    width = max(shutil.get_terminal_size().columns, _NARROWEST)
    return textwrap.fill(
        line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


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
        logger.error(explain(error)[0], extra=FILE_ONLY)
        raise
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
        handler.close()


@contextmanager
def step_log(task: str) -> Iterator[JobLog]:
    """The log of a step within another job, whose terminal shows a heading and fewer lines."""
    logger = logging.getLogger("hpcseis")
    outer = [one for one in logger.handlers if isinstance(one, JobLog) and not one.is_in_a_step]
    logger.info("step %s:", task)
    for handler in outer:
        handler.is_in_a_step = True
    try:
        with job_log(terminal=False) as lines:
            yield lines
    finally:
        for handler in outer:
            handler.is_in_a_step = False


@contextmanager
def only_of_inputs() -> Iterator[None]:
    """Within the block, log only warnings and the lines about inputs."""

    def is_kept(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING or record.name.startswith(_INPUT_LOGGERS)

    handlers = list(logging.getLogger("hpcseis").handlers)
    for handler in handlers:
        handler.addFilter(is_kept)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_kept)
