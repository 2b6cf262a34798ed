"""The parts in the report of a reflection tomography, some of which refraction shares."""

from collections.abc import Iterator, Mapping

import numpy as np

from hpcseis.core.drawing import grey_scale
from hpcseis.core.field import Field
from hpcseis.report.canvas import canvas, draw_thinned
from hpcseis.report.cubes import cubes_figure
from hpcseis.report.page import Part
from hpcseis.report.panels import cuts_of
from hpcseis.report.views import Outline, View, outlined


def tomogram_parts(fields: Mapping[str, Field], outline: Outline | None) -> Iterator[Part]:
    """The parts that show the tomogram with its starting model, and the change between them."""
    start, velocity, image = fields["start_velocity"], fields["velocity"], fields["image"]
    figure, plots = canvas(1, 1, 5)
    draw_thinned(plots[0, 0], image.values, *image.axes, **grey_scale(image.values))
    drawn = draw_thinned(plots[0, 0], velocity.values, *velocity.axes, cmap="turbo", alpha=0.4)
    figure.colorbar(drawn, label="m/s")
    layers = {"start": cuts_of(start), "tomography": cuts_of(velocity)}
    view = outlined(View("model", layers, figure, "tomography", "m/s"), outline)
    yield Part("Velocity in depth", "The velocity that flattens the depth gathers.", view)
    change = Field(100 * (velocity.values / start.values - 1), velocity.axes, "%")
    most = max(float(np.abs(change.values).max()), 1)
    view = coloured_view(change, "RdBu", (-most, most))
    yield Part("Change from the start", "Blue has become faster.", view)


def coverage_part(coverage: Field) -> Part:
    """The part that shows the ray density, on a logarithmic scale."""
    shown = Field(np.log10(np.maximum(coverage.values, 1e-3)), coverage.axes, "log10")
    note = "The rays' density, relative to its greatest. No ray passes through the black parts."
    return Part("Coverage", note, coloured_view(shown, "magma"))


def coloured_view(model: Field, colours: str, limits: tuple[float, float] | None = None) -> View:
    """A view of a section or a cube in these `colours`, which span any `limits`."""
    if len(model.axes) == 3:
        still = cubes_figure(
            {"": model}, False, (*(a.values.mean() for a in model.axes[:2]), _top(model))
        )
        return View("model", {"": cuts_of(model)}, still, None, model.unit, colours, limits)
    figure, plots = canvas(1, 1, 4)
    least, most = limits or (None, None)
    plot = plots[0, 0]
    drawn = draw_thinned(plot, model.values, *model.axes, cmap=colours, vmin=least, vmax=most)
    figure.colorbar(drawn, label=model.unit)
    return View("model", {"": cuts_of(model)}, figure, None, model.unit, colours, limits)


def _top(model: Field) -> float:
    """A depth a fifth of the way down the part of a cube that is not blank."""
    counts = np.cumsum(np.isfinite(model.values).sum(axis=(0, 1)))
    return float(model.axes[-1].values[np.searchsorted(counts, counts[-1] / 5)])
