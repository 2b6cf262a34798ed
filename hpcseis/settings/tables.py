"""Keys that take a table: the name of its file, or its rows within the job."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo, WrapValidator

from hpcseis.settings.section import resolved_path

Rows = tuple[tuple[float, ...] | dict[str, float], ...]

_FORMS = "give the name of a table, or its rows as a list of lists"


def _as_lists(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value  # as an array has


def _number(cell: Any, item: int) -> float:
    try:
        number = float(None if isinstance(cell, bool) else cell)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = float("nan")
    if not abs(number) < 1e15:
        raise ValueError(f"item {item} holds {cell!r:.40}, where a number belongs: correct it")
    return number


def _row(row: Any, item: int) -> tuple[float, ...] | dict[str, float]:
    if isinstance(row := _as_lists(row), Mapping):
        return {str(name): _number(cell, item) for name, cell in row.items()}
    if not isinstance(row, list | tuple):
        raise ValueError(f"item {item} is {row!r:.40}, and no row: {_FORMS}")
    return tuple(_number(cell, item) for cell in row)


def _table(value: Any, handler: Any, info: ValidationInfo) -> Path | Rows:
    if isinstance(value, str | Path):
        return resolved_path(Path(value), info)
    if not isinstance(value, list | tuple):
        raise ValueError(f"{_FORMS}, not {value!r:.60}")
    return tuple(_row(row, item) for item, row in enumerate(value, start=1))


# The wrapping validator replaces pydantic's own, which would list the faults of every alternative.
GivenTable = Annotated[Path | Rows, WrapValidator(_table), BeforeValidator(_as_lists)]


def is_table(value: Any) -> bool:
    """Whether a step's whole value is a table: a name with a suffix, or a list of rows."""
    if isinstance(value := _as_lists(value), list | tuple):
        return any(isinstance(_as_lists(row), list | tuple | Mapping) for row in value)
    return isinstance(value, Path) or (isinstance(value, str) and Path(value).suffix[1:].isalpha())
