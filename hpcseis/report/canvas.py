"""The drawing tools that all figures share. matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.drawing import draw_section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 11.0  # inches
_MOST_PIXELS = 1400  # along an axis


def canvas(rows: int, columns: int, height: float, **shared: Any) -> tuple["Figure", Any]:
    """A figure of the page's width, and its (row, column) plots."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def draw_thinned(plot: Any, values: Floats, across: Axis, down: Axis, **style: Any) -> Any:
    """Draw a section, averaged down to the figure's resolution: matplotlib keeps many copies."""
    values, across = averaged(values, 0, across, -(-across.n // _MOST_PIXELS))
    values, down = averaged(values, 1, down, -(-down.n // _MOST_PIXELS))
    return draw_section(plot, values, across, down, **style)


def averaged(section: Floats, dimension: int, axis: Axis, joined: int) -> tuple[Floats, Axis]:
    """Average every `joined` samples along one dimension of a section. Return the new axis too."""
    if joined == 1:
        return section, axis
    count, middle = axis.n // joined, axis.origin + (joined - 1) / 2 * axis.step
    rows = np.moveaxis(section, dimension, 0)[: count * joined]
    means = np.moveaxis(rows.reshape(count, joined, -1).mean(axis=1), 0, dimension)
    return means, Axis(axis.name, count, joined * axis.step, middle)


def draw_map(plot: Any, values: Floats, x: Axis, y: Axis, **style: Any) -> Any:
    """Draw (x, y) values with y upward, and to scale unless they are a narrow strip."""
    ratio = x.n * x.step / (y.n * y.step)
    drawn = draw_thinned(plot, values, x, y, aspect="equal" if 0.2 < ratio < 5 else "auto", **style)
    plot.invert_yaxis()
    return drawn
