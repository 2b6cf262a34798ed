"""Opening the files that users name."""

from pathlib import Path
from typing import BinaryIO

from hpcseis.core.errors import InputError


def open_input(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(
            f"{path} does not exist: check the name (paths in a job are relative to the job file)"
        ) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}): name a readable file"
        ) from None
