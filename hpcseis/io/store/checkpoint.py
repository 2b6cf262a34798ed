"""checkpoint.h5: nested mappings, lists and numbers as JSON, with their arrays beside it."""

import json
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.io.store.result_file import NEWEST_FORMAT, creating, opened


def write_checkpoint(path: Path, content: dict[str, Any], job: str) -> None:
    """Replace a checkpoint in one step. `job` is the resolved job, as YAML."""
    with creating(path, job, NEWEST_FORMAT) as file:
        arrays = file.create_group("arrays")

        def encode(value: Any) -> Any:
            if isinstance(value, Field):
                axes = [astuple(axis) for axis in value.axes]
                return {"$field": [value.values, axes, value.unit]}
            if isinstance(value, np.generic):
                return value.item()
            name = str(len(arrays))
            arrays.create_dataset(name, data=value, fletcher32=value.size > 0)
            return {"$array": name}

        file["content"] = json.dumps(content, default=encode)


def read_checkpoint(path: Path) -> dict[str, Any]:
    """Read a checkpoint's content, with its format version under "format"."""
    try:
        with opened(path) as file:

            def decode(mapping: dict[str, Any]) -> Any:
                if "$field" in mapping:
                    values, axes, unit = mapping["$field"]
                    return Field(values, tuple(Axis(*axis) for axis in axes), unit)
                return file["arrays"][mapping["$array"]][()] if "$array" in mapping else mapping

            content = json.loads(file["content"][()], object_hook=decode)
            return {**content, "format": int(file.attrs["format_version"])}
    except (OSError, KeyError, ValueError) as error:
        raise InputError(
            f"{path} cannot be resumed from ({error}): start afresh with --overwrite"
        ) from None
