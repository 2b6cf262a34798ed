"""The picture that suits a field of any kind."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.lazy_field import AnyField, whole
from hpcseis.report.cubes import cubes_figure
from hpcseis.report.figures import gathers_figure, lateral_figure
from hpcseis.report.panels import cuts_of, gather_panels
from hpcseis.report.views import Kind, View, images_view, models_view

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def any_picture(stored: AnyField, at: Sequence[float] = ()) -> "Figure | View":
    """A curve, a map, a model, an image, a cube or gathers. A cube's still is cut `at` a place."""
    names = [axis.name for axis in stored.axes]
    is_numbered = names[:2] == ["crossline", "inline"]
    lateral = 2 if is_numbered else len(LateralGrid.leading(stored.axes).axes)
    if lateral == 2 and len(names) == 3:
        middle = stored.axes[0].n // 2
        is_model = _is_model(stored[(slice(middle, middle + 1),)].values)
        still = cubes_figure({"": stored}, None, at)
        kind: Kind = "model" if is_model else "image"
        return View(kind, {"": cuts_of(stored)}, still, unit=stored.unit)
    refuse_place(at, names)
    if lateral == len(names):
        return lateral_figure(whole(stored), stored.unit)
    if lateral == 2 and len(names) == 4:
        return _gathers_view(stored)
    field = whole(stored)
    gap = np.nan if _is_model(field.values) else 0
    field = replace(field, values=np.nan_to_num(field.values, nan=gap, posinf=gap, neginf=gap))
    if len(names) == 3:
        return _gathers_view(field)
    if len(names) > 3:
        rows = Axis("trace", field.values.size // field.axes[-1].n, 1, 1)
        field = Field(field.values.reshape(rows.n, -1), (rows, field.axes[-1]))
    return models_view({"": field}) if _is_model(field.values) else images_view({"": field})


def _is_model(values: Floats) -> bool:
    return bool((values > 0).any() and not (values <= 0).any())


def refuse_place(at: Sequence[float], axes: Sequence[str]) -> None:
    """Refuse `--at` for data that are not a cube."""
    if at:
        raise InputError(
            f"--at is for cubes, and this has the axes {', '.join(axes)}: leave it out"
        )


def _gathers_view(gathers: AnyField) -> View:
    return View("image", {"": {"section": gather_panels(gathers)}}, gathers_figure({"": gathers}))
