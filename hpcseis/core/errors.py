"""The errors that are no fault of ours, and how any error is told to them."""

import traceback


class InputError(ValueError):
    """A bad job, file or argument. The message names the cause and the remedy."""


class Stopped(Exception):
    """A job was asked to stop, and has left a checkpoint to resume from."""


def explain(error: BaseException) -> tuple[str, int]:
    """The message and the exit status for an error. Only our own faults get a traceback."""
    if isinstance(error, InputError):
        return f"hpcseis: error: {error}", 2
    if isinstance(error, Stopped):
        return f"hpcseis: {error}", 75
    if isinstance(error, KeyboardInterrupt):
        return "hpcseis: interrupted", 1
    if isinstance(error, OSError | MemoryError | FloatingPointError):
        return f"hpcseis: error: {str(error) or 'out of memory'}", 1
    return "".join(traceback.format_exception(error)).rstrip(), 1
