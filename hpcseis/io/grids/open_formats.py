"""Grids as CSV and as VTK, for spreadsheets, maps and ParaView. NaN is a blank cell."""

import math
from pathlib import Path

import numpy as np

from hpcseis.core.geometry.lateral import LateralGrid, coordinates
from hpcseis.core.lazy_field import AnyField, slabs
from hpcseis.core.units import NO_UNIT
from hpcseis.core.version import VERSION
from hpcseis.io.atomic import replacing
from hpcseis.io.grids.labels import Labels
from hpcseis.io.grids.trace_writing import in_unit


def _heading(name: str, unit: str) -> str:
    return name if unit == NO_UNIT else f"{name} ({unit})"


def write_csv(path: Path, name: str, field: AnyField, labels: Labels) -> None:
    """Write a row for each cell: its column's CDP and place, its other axes, and its value."""
    grid, (factor, unit) = LateralGrid.leading(field.axes), labels.scaled(field.unit)
    places = dict(zip("xy", coordinates(grid.places / labels.metres), strict=False))
    if "map_x" in labels.beside:
        places |= zip(("easting", "northing"), coordinates(labels.on_map(grid)), strict=True)
    rest = [in_unit(axis, labels) for axis in field.axes[len(grid.axes) :]]
    headings = ["cdp", *(_heading(key, labels.unit) for key in places)]
    headings += [_heading(axis.name, labels.scaled(axis.unit)[1]) for axis in rest]
    columns = zip(labels.cdps(grid), *(one.round(3) for one in places.values()), strict=True)
    starts = ("".join(f"{value + 0:.12g}," for value in column) for column in columns)
    cells = np.reshape(np.meshgrid(*(axis.values for axis in rest), indexing="ij"), (len(rest), -1))
    middles = ["".join(f"{value + 0:.9g}," for value in cell) for cell in cells.T.round(9)]
    with replacing(path) as temporary, temporary.open("w", encoding="ascii", newline="") as file:
        file.write(",".join([*headings, _heading(name, unit)]) + "\n")
        for _, slab in slabs(field):
            for column in (factor * slab).reshape(-1, len(middles)).tolist():
                start, values = next(starts), ("" if math.isnan(v) else f"{v:.7g}" for v in column)
                file.writelines(f"{start}{a}{b}\n" for a, b in zip(middles, values, strict=True))


def write_vtk(path: Path, name: str, field: AnyField, labels: Labels) -> None:
    """Write a legacy structured grid at easting, northing and elevation, or minus milliseconds."""
    grid, down = LateralGrid.leading(field.axes), in_unit(field.axes[-1], labels)
    is_time, count = down.name == "t", grid.n * down.n
    heights = -1000 * down.values if is_time else labels.datum(down) - down.values
    factor, unit = labels.scaled(field.unit)
    up = "minus two-way time (ms)" if is_time else _heading("elevation", labels.unit)
    title = f"hpcseis {VERSION}: {_heading(name, unit)}; x and y in {labels.unit}; z is {up}"
    dimensions = " ".join(map(str, (down.n, *grid.shape[::-1], 1)[:3]))
    head = f"# vtk DataFile Version 3.0\n{title}\nBINARY\nDATASET STRUCTURED_GRID\n"
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(f"{head}DIMENSIONS {dimensions}\nPOINTS {count} double\n".encode())
        points = np.empty((down.n, 3), ">f8")  # single precision would round map coordinates
        points[:, 2] = heights
        for place in labels.on_map(grid):
            points[:, :2] = place.real, place.imag
            file.write(points.tobytes())
        file.write(f"\nPOINT_DATA {count}\nSCALARS {name} float 1\nLOOKUP_TABLE default\n".encode())
        for _, slab in slabs(field):
            file.write((factor * slab).astype(">f4").tobytes())
        file.write(b"\n")
