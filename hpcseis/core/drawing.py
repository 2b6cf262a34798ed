"""Drawing arrays on matplotlib axes as geophysicists expect them, with time or depth downward."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.units import NO_UNIT

MOST_GATHERS = 8  # in one picture
DISPLAY_GAIN_WINDOW = 0.125  # the AGC window for display, as a share of the trace's length


def axis_label(axis: Axis) -> str:
    """The name of an axis, with its unit if it has one."""
    name = axis.name.removeprefix("gather_")
    return name if axis.unit == NO_UNIT else f"{name} ({axis.unit})"


def draw_section(plot: Any, values: Floats, across: Axis, down: Axis, **style: Any) -> Any:
    """Show (across, down) values as an image, and return what matplotlib drew."""
    left, right = across.origin - across.step / 2, across.last + across.step / 2
    extent = (left, right, down.last + down.step / 2, down.origin - down.step / 2)
    plot.set(xlabel=axis_label(across), ylabel=axis_label(down))
    return plot.imshow(values.T, **{"extent": extent, "aspect": "auto", **style})


def grey_scale(values: Floats) -> dict[str, Any]:
    """The style of seismic amplitudes: white is positive, and the strongest 1% is clipped."""
    sizes = np.abs(np.nan_to_num(values.astype(np.result_type(values, 1.0)), posinf=0, neginf=0))
    clip = float(np.percentile(sizes, 99) or sizes.max() or 1)
    return {"cmap": "gray", "vmin": -clip, "vmax": clip}


def draw_field(plot: Any, values: Floats, axes: Sequence[Axis], unit: str, **style: Any) -> None:
    """Draw one axis as a curve, two as an image, and more as a few panels side by side.

    The panels of a cube are crosslines. A map has y upward.
    """
    label = "" if unit == NO_UNIT else unit.replace("$", "")
    if np.iscomplexobj(values):
        values, label = np.abs(values), f"magnitude {label}".strip()
    if len(axes) < 2:
        plot.plot(axes[0].values if axes else 0, values, **style)
        plot.set(xlabel=axis_label(axes[0]) if axes else "", ylabel=label)
        return
    across, down = axes[-2:]
    panels = values.reshape(-1, across.n, down.n)
    chosen = spread_indices(len(panels), MOST_GATHERS)
    shown = panels[chosen].reshape(-1, down.n)
    is_signed = (shown < 0).any() and "norm" not in style
    style = (grey_scale(shown) if is_signed else {}) | style
    if len(axes) > 2:
        across = Axis(axes[0].name, len(shown), 1 / across.n, 0.5 / across.n)
    plot.figure.colorbar(draw_section(plot, shown, across, down, **style), ax=plot, label=label)
    if down.name.rpartition("_")[2] == "y":
        plot.invert_yaxis()
    if len(axes) > 2:
        places = axes[0].values[chosen * axes[0].n // len(panels)]
        plot.set_xticks(np.arange(len(chosen)) + 0.5, [f"{place:.6g}" for place in places])
        for edge in range(1, len(chosen)):
            plot.axvline(edge, color="black", linewidth=0.8)
