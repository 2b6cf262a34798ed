"""The errors that a user can cause, and the message and exit status of any error."""

import errno
import traceback

_MAKE_ROOM = (
    "the disk or your quota is full. Make room, and run again (a job goes on with --resume)"
)
_CHOOSE_ANOTHER = "choose a place that you may write to, or ask for the permission"
_REMEDIES = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG), _MAKE_ROOM),
    **dict.fromkeys((errno.EACCES, errno.EPERM, errno.EROFS), _CHOOSE_ANOTHER),
}


class InputError(ValueError):
    """A bad job, file or argument. The message names the cause and the remedy.

    Examples
    --------
    >>> import hpcseis
    >>> try:
    ...     hpcseis.Ricker(-5)
    ... except hpcseis.InputError as error:
    ...     print(error)
    a Ricker wavelet needs a positive frequency, not -5
    """


class Stopped(Exception):
    """A signal or `wall_time` has stopped a job, which has left a checkpoint to resume from.

    Examples
    --------
    >>> import hpcseis
    >>> def run_to_the_end(job):
    ...     while True:
    ...         try:
    ...             return hpcseis.run(job, resume=True)
    ...         except hpcseis.Stopped as stop:
    ...             print(stop)
    """


def explain(error: BaseException) -> tuple[str, int]:
    """The message and the exit status for an error. Only a bug in hpcseis gets a traceback."""
    if isinstance(error, InputError):
        return f"hpcseis: error: {error}", 2
    if isinstance(error, Stopped):
        return f"hpcseis: {error}", 75
    if isinstance(error, KeyboardInterrupt):
        return "hpcseis: interrupted", 1
    if isinstance(error, MemoryError):
        remedy = "give each rank more, or use more nodes, and go on with --resume"
        return f"hpcseis: error: out of memory ({str(error) or 'in Python'}): {remedy}", 1
    if isinstance(error, OSError) and error.errno in _REMEDIES:
        name = f"{error.filename}: " if error.filename else ""
        return f"hpcseis: error: {name}{error.strerror}: {_REMEDIES[error.errno]}", 1
    if isinstance(error, OSError | FloatingPointError):
        return f"hpcseis: error: {error}", 1
    return "".join(traceback.format_exception(error)).rstrip(), 1
