"""What the reports of reflection and of refraction tomography show."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.drawing import grey_scale
from hpcseis.core.field import Field
from hpcseis.report.canvas import canvas, draw_thinned
from hpcseis.report.page import Part

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PickedShot(NamedTuple):
    """A shot's traces in the order of their receivers, with their picked and predicted breaks."""

    title: str
    traces: Floats
    time: Axis
    picked: Floats
    predicted: Floats


def tomogram_parts(fields: Mapping[str, Field]) -> Iterator[Part]:
    """The velocity over the image, and its change from the start."""
    velocity, image = fields["velocity"], fields["image"]
    figure, plots = canvas(1, 1, 5)
    draw_thinned(plots[0, 0], image.values, *image.axes, **grey_scale(image.values))
    drawn = draw_thinned(plots[0, 0], velocity.values, *velocity.axes, cmap="turbo", alpha=0.4)
    figure.colorbar(drawn, label="m/s")
    yield Part("Velocity in depth", "It is drawn over the image that it gives.", figure)
    change = 100 * (velocity.values / fields["start_velocity"].values - 1)
    most = max(float(np.abs(change).max()), 1)
    figure, plots = canvas(1, 1, 4)
    drawn = draw_thinned(plots[0, 0], change, *velocity.axes, cmap="RdBu", vmin=-most, vmax=most)
    figure.colorbar(drawn, label="%")
    yield Part("Change from the start", "Blue has become faster.", figure)


def near_surface_part(fields: Mapping[str, Field]) -> Part:
    """The velocity between the ground and the deepest rays."""
    velocity, top, base = fields["velocity"], fields["surface"].values, fields["base"].values
    z = velocity.axes[1]
    is_seen = (z.values > top[:, None] - z.step / 2) & (z.values <= base[:, None])
    figure, plots = canvas(1, 1, 4)
    shown = np.where(is_seen, velocity.values, np.nan)
    figure.colorbar(draw_thinned(plots[0, 0], shown, *velocity.axes, cmap="turbo"), label="m/s")
    return Part("Near surface", "The velocity, from the ground down to the deepest rays.", figure)


def coverage_part(coverage: Field) -> Part:
    """The rays' density."""
    figure, plots = canvas(1, 1, 4)
    shown = np.log10(np.maximum(coverage.values, 1e-3))
    figure.colorbar(draw_thinned(plots[0, 0], shown, *coverage.axes, cmap="magma"), label="log10")
    note = "The rays' density, relative to its greatest. Black parts rest on the start alone."
    return Part("Coverage", note, figure)


def picks_figure(shots: Sequence[PickedShot]) -> "Figure":
    """Shots with each trace on its own scale, under their picks."""
    figure, plots = canvas(1, len(shots), 5, sharey=True)
    for plot, shot in zip(plots[0], shots, strict=True):
        number = Axis("trace", len(shot.traces), 1, 1)
        level = shot.traces / (np.abs(shot.traces).max(axis=1, keepdims=True) + 1e-30)
        draw_thinned(plot, level, number, shot.time, cmap="gray", vmin=-0.3, vmax=0.3)
        plot.plot(number.values, shot.picked, ".", color="tab:red", markersize=4)
        plot.plot(number.values, shot.predicted, color="tab:cyan", linewidth=1)
        plot.set_title(shot.title)
        plot.label_outer()
    return figure


def times_figure(x: Floats, picked: Floats, predicted: Floats) -> "Figure":
    """Every picked and predicted break over its receiver's x, and their differences."""
    figure, plots = canvas(2, 1, 6, sharex=True)
    plots[0, 0].plot(x, 1e3 * picked, ".", color="tab:red", markersize=3, label="picked")
    plots[0, 0].plot(x, 1e3 * predicted, ".", color="tab:cyan", markersize=2, label="predicted")
    plots[0, 0].set(ylabel="ms")
    plots[0, 0].legend(loc="upper right")
    plots[1, 0].plot(x, 1e3 * (picked - predicted), "k.", markersize=2)
    plots[1, 0].set(xlabel="receiver x (m)", ylabel="picked less predicted (ms)")
    return figure
