"""Tables of picked velocities: rows of x, in 3-D also y, time or depth, and velocity."""

import re
from pathlib import Path

import numpy as np

from hpcseis.core.errors import InputError
from hpcseis.core.units import FOOT
from hpcseis.io.projection import Placement
from hpcseis.io.text import DECIMAL_COMMA, Table, read_table
from hpcseis.velocity.picks import Picks

_ROLES = {
    "y": "y$|y[^a-z]|c[dm]p_?y", "x": "x|dist|pos|loc|cdp|cmp",
    "t": "t$|t[^a-z]|twt|time|tempo|tnmo", "z": "z$|z[^a-z]|depth|prof", "v": "v|rms|speed",
}  # fmt: skip
_ON_MAP = {"x": f"east|{_ROLES['x']}", "y": f"north|{_ROLES['y']}"}
_NEARER = 0.1
_SCALES = {"ms": 1e-3, "msec": 1e-3, "km": 1000, "km/s": 1000, "ft": FOOT, "ft/s": FOOT}
_LATEST = 60  # seconds


def read_picks(
    path: Path, vertical: str | None, area: Placement | None = None, parameter: str | None = None
) -> tuple[Picks, bool]:
    """And whether the heading gave the velocity's unit. `vertical` is "t" or "z", if known.

    A column y counts only for a 3-D survey, whose `area` lies so on the map. Picks are moved to its
    axes if they are headed as eastings and northings, or lie far nearer to it when taken for those.
    The values may be those of another `parameter`, such as eta.
    """
    table = read_table(path)
    values = table.values
    if values.ndim != 2 or (values.shape[1] not in (2, 3, 3 + bool(area)) and not table.names):
        raise InputError(
            f"{path}{_odd_row(table)}: picks need x, t and v on every line; {DECIMAL_COMMA}. For a "
            "grid, give its axes"
        )
    roles = _ROLES | _ON_MAP if area else _ROLES
    columns = _named_columns(
        table, path, roles | {"v": f"{parameter[:3]}|rho|val"} if parameter else roles
    )
    if not columns:
        names = [*"xy"[: values.shape[1] - 2], vertical or "t", "v"]
        columns = dict(zip(names, values.T, strict=True))
    name = "z" if "z" in columns else "t"
    x, down, velocity = columns.get("x", np.zeros(len(values))), columns[name], columns["v"]
    if area and "y" in columns:
        moved = area.from_map(x := x + 1j * columns["y"])
        is_headed = any(name.startswith(("east", "north")) for name in table.names)
        x = moved if is_headed or np.abs(moved).mean() < _NEARER * np.abs(x).mean() else x
    order = np.lexsort((down, x))
    repeated = np.zeros(len(x), bool)
    repeated[order[1:]] = (
        ~(np.diff(x[order]) != 0) & (np.diff(down[order]) == 0) & (np.diff(velocity[order]) != 0)
    )
    for wrong, problem in (
        (
            ~np.isfinite(x + down + velocity) | (velocity <= 0) & (parameter is None),
            "is not finite, or its velocity is not positive",
        ),
        (
            (name == "t") & ((down < 0) | (down > _LATEST)),
            "has no time in seconds: head the column t(ms) for milliseconds, or z for depth",
        ),
        (repeated, "repeats another's place with a different velocity: keep one"),
    ):
        if wrong.any():
            raise InputError(f"{path}, line {table.lines[wrong.argmax()]}: this pick {problem}")
    return Picks(x[order], down[order], velocity[order], name), any(
        "/s" in one for one in table.names
    )


def _named_columns(table: Table, path: Path, roles: dict[str, str]) -> dict[str, np.ndarray]:
    columns = {}
    for name, column in zip(table.names, table.values.T, strict=False):
        role = next((role for role, pattern in roles.items() if re.match(pattern, name)), None)
        if role == "x" and re.fullmatch("cdp|cmp", name):
            raise InputError(
                f"{path} places its picks by CDP number: give x in metres along the line"
            )
        if role is not None and role not in columns:
            units = (_SCALES[word] for word in re.findall("[a-z/]+", name) if word in _SCALES)
            columns[role] = column * next(units, 1)
    complete = (
        "v" in columns
        and ("t" in columns or "z" in columns)
        and ("x" in columns or len(table.names) == 2)
    )
    if not complete and len(table.names) > 3:
        raise InputError(
            f"{path} has the columns {', '.join(table.names)}: head three of them x, t and v"
        )
    return columns if complete else {}


def _odd_row(table: Table) -> str:
    lines, counts = np.unique(table.lines, return_counts=True)
    return f", line {lines[(counts != 3).argmax()]}"
