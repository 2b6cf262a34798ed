"""The folder `choices`: what a job has chosen, in the form in which a job can give it."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.io.atomic import write_text
from hpcseis.io.protection import remove_if_ours
from hpcseis.job.loading import to_yaml

log = logging.getLogger(__name__)

CHOICES, KEYS, VELOCITY_TABLE = "choices", "keys.yaml", "velocity.txt"


def listed_step(name: str, keys: Mapping[str, Any] | bool) -> Any:
    """An item of a job's `flow`, which asks for a step with these keys."""
    return {name: keys} if keys and keys is not True else name


def keys_text(keys: Mapping[str, Any]) -> str:
    """The text of keys.yaml."""
    heading = (
        "# What was chosen. To hold or edit it, copy these keys and their tables to your job.\n"
    )
    return heading + to_yaml(_plain(keys))


def _plain(value: Any) -> Any:
    """A value that YAML can hold, with its numbers rounded for reading."""
    if isinstance(value, Mapping):
        return {key: _plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float | np.floating):
        return float(f"{value:.7g}")
    return str(value) if isinstance(value, str | Path) else value


def write_choices(output: Path, texts: Mapping[str, str]) -> None:
    """Replace an earlier run's choices, but none that the user has edited or that is an input."""
    folder = output / CHOICES
    if folder.exists() and not folder.is_dir():
        log.warning("the choices are not written, since %s is a file: move it away", folder)
        return
    for path in sorted(folder.glob("*")):
        remove_if_ours(path)
    for name, text in texts.items():
        folder.mkdir(exist_ok=True)
        if (path := folder / name).exists() or path.is_symlink():
            log.info("%s has been edited or is an input, and stays as it is", path)
        else:
            write_text(path, text)
