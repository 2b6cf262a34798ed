"""The parts and figures in the reports of reflection and refraction tomography."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.drawing import grey_scale
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey
from hpcseis.estimation.refraction.contours import Contour, where_seen
from hpcseis.report.canvas import canvas, draw_thinned
from hpcseis.report.page import Part
from hpcseis.report.panels import cuts_of, record_panels
from hpcseis.report.views import Outline, View, outlined

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_STILL_SHOTS = 4


class PickedShot(NamedTuple):
    """A shot's traces in the order of their receivers, with their picked and predicted breaks."""

    title: str
    traces: Floats
    time: Axis
    picked: Floats
    predicted: Floats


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
    view = _coloured_view(change, "RdBu", (-most, most))
    yield Part("Change from the start", "Blue has become faster.", view)


def near_surface_part(fields: Mapping[str, Field]) -> Part:
    """The part that shows the velocity between the ground and the deepest rays."""
    view = _coloured_view(where_seen(fields["velocity"], fields), "turbo")
    return Part("Near surface", "The velocity, from the ground down to the deepest rays.", view)


def uncertainty_part(fields: Mapping[str, Field]) -> Part:
    """The part that shows a near-surface model's uncertainty, in percent."""
    percent = 100 * fields["uncertainty"].values / fields["velocity"].values
    shown = where_seen(Field(percent, fields["velocity"].axes, "%"), fields)
    note = (
        "One standard deviation of the velocity at a point. It is greatest where the rays are few, "
        "and where the velocity rises quickly, since that may be a blurred boundary."
    )
    return Part("Uncertainty", note, _coloured_view(shown, "magma", (0, 60)))


def coverage_part(coverage: Field) -> Part:
    """The part that shows the ray density, on a logarithmic scale."""
    shown = Field(np.log10(np.maximum(coverage.values, 1e-3)), coverage.axes, "log10")
    note = "The rays' density, relative to its greatest. No ray passes through the black parts."
    return Part("Coverage", note, _coloured_view(shown, "magma"))


def _coloured_view(model: Field, colours: str, limits: tuple[float, float] | None = None) -> View:
    figure, plots = canvas(1, 1, 4)
    least, most = limits or (None, None)
    plot = plots[0, 0]
    drawn = draw_thinned(plot, model.values, *model.axes, cmap=colours, vmin=least, vmax=most)
    figure.colorbar(drawn, label=model.unit)
    return View("model", {"": cuts_of(model)}, figure, None, model.unit, colours, limits)


def picks_view(shots: Sequence[PickedShot]) -> View:
    """A view of shots with their picked and predicted first breaks. The still has a few shots."""
    panels = record_panels(
        lambda number: shots[number].traces,
        lambda number: shots[number].title,
        len(shots),
        max(len(shot.traces) for shot in shots),
        shots[0].time,
    )
    panels = replace(panels, times=lambda number: (shots[number].picked, shots[number].predicted))
    still = _picks_figure([shots[number] for number in spread_indices(len(shots), _STILL_SHOTS)])
    return View("shots", {"": {"section": panels}}, still, clip=0.25, gain="traces")


def _picks_figure(shots: Sequence[PickedShot]) -> "Figure":
    figure, plots = canvas(1, len(shots), 5, sharey=True)
    for plot, shot in zip(plots[0], shots, strict=True):
        number = Axis("trace", len(shot.traces), 1, 1)
        level = shot.traces / (np.abs(shot.traces).max(axis=1, keepdims=True) + 1e-30)
        draw_thinned(plot, level, number, shot.time, cmap="gray", vmin=-0.3, vmax=0.3)
        plot.plot(number.values, shot.picked, ".", color="tab:red", markersize=4)
        plot.plot(number.values, shot.predicted, color="tab:cyan", linewidth=1)
        plot.set_title(shot.title, fontsize="medium")
        plot.label_outer()
    return figure


def contours_figure(x: Axis, contours: Sequence[Contour], deepest: Floats) -> "Figure":
    """Each contour's depth along the line, in the band of its uncertainty."""
    figure, plots = canvas(1, 1, 4)
    plot = plots[0, 0]
    for one in contours:
        is_reached = np.isfinite(one.likely)
        depth = np.where(is_reached, one.likely, np.nan)
        colour = plot.plot(x.values, depth, label=f"{one.speed:g} m/s")[0].get_color()
        band = np.minimum(one.least, deepest), np.minimum(one.most, deepest)
        plot.fill_between(x.values, *band, where=is_reached, color=colour, alpha=0.2, linewidth=0)
    plot.plot(x.values, deepest, "k:", label="deepest rays")
    plot.set(xlabel="x (m)", ylabel="depth under the ground (m)", ylim=(1.05 * deepest.max(), 0))
    plot.legend(loc="lower left")
    return figure


def times_figure(survey: Survey, picked: Floats, predicted: Floats) -> "Figure":
    """Every picked and predicted break over its receiver's x, and their differences."""
    figure, plots = canvas(2, 1, 6, sharex=True)
    x = survey.receiver_x
    plots[0, 0].plot(x, 1e3 * picked, ".", color="tab:red", markersize=3, label="picked")
    curves = np.concatenate([np.append(shot[np.argsort(x[shot])], -1) for shot in survey.shots])
    times = np.where(curves < 0, np.nan, 1e3 * predicted[curves])  # a gap ends each shot's curve
    plots[0, 0].plot(x[curves], times, color="tab:cyan", linewidth=0.7, label="predicted")
    plots[0, 0].set(ylabel="ms")
    plots[0, 0].legend(loc="upper right")
    plots[1, 0].plot(x, 1e3 * (picked - predicted), "k.", markersize=2)
    plots[1, 0].set(xlabel="receiver x (m)", ylabel="picked minus predicted (ms)")
    return figure
