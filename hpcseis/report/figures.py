"""The figures that reports are made of. matplotlib is imported only when one is drawn."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.drawing import MOST_GATHERS, axis_label, draw_section, grey_scale
from hpcseis.core.field import Field

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 11.0  # inches
_MOST_PANELS = 6
_MOST_PIXELS = 1400  # along an axis


def canvas(rows: int, columns: int, height: float, **shared: Any) -> tuple["Figure", Any]:
    """A figure of the page's width, and its (row, column) plots."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def draw_thinned(plot: Any, values: Floats, across: Axis, down: Axis, **style: Any) -> Any:
    """Draw a section, averaged down to what a figure can show. matplotlib keeps many copies."""
    axes = [across, down]
    for index, axis in enumerate(axes):
        if (joined := -(-axis.n // _MOST_PIXELS)) > 1:
            count, middle = axis.n // joined, axis.origin + (joined - 1) / 2 * axis.step
            rows = np.moveaxis(values, index, 0)[: count * joined]
            values = np.moveaxis(rows.reshape(count, joined, -1).mean(axis=1), 0, index)
            axes[index] = Axis(axis.name, count, joined * axis.step, middle)
    return draw_section(plot, values, *axes, **style)


def images_figure(images: Mapping[str, Field], columns: int = 2) -> "Figure":
    """Each on its own grey scale."""
    columns = min(len(images), columns)
    rows = -(-len(images) // columns)
    height = 6 if len(images) == 1 else rows * (4 if columns == 1 else 3)
    figure, plots = canvas(rows, columns, height, sharex=True, sharey=True)
    for plot, (title, image) in zip(plots.flat, images.items(), strict=False):
        draw_thinned(plot, image.values, *image.axes, **grey_scale(image.values))
        plot.set_title(title)
        plot.label_outer()
    for plot in plots.flat[len(images) :]:
        plot.set_visible(False)
    return figure


def velocity_figure(models: Mapping[str, Field], stacked: bool = False) -> "Figure":
    """Models side by side or `stacked`, on one colour scale."""
    figure, plots = canvas(*((len(models), 1, 3 * len(models)) if stacked else (1, len(models), 4)))
    least = min(float(model.values.min()) for model in models.values())
    most = max(float(model.values.max()) for model in models.values())
    for plot, (title, model) in zip(plots.flat, models.items(), strict=True):
        drawn = draw_thinned(plot, model.values, *model.axes, cmap="viridis", vmin=least, vmax=most)
        plot.set_title(title)
        plot.label_outer()
    figure.colorbar(drawn, ax=plots, label=model.unit.replace("$", "") if model.unit != "1" else "")
    return figure


def semblance_figure(panels: Field, velocity: Field, uncertainty: Field | None = None) -> "Figure":
    """A few (position, velocity, t) panels, under the velocity and twice its uncertainty."""
    position, trial, t = panels.axes
    chosen = spread_indices(position.n, _MOST_PANELS)
    figure, plots = canvas(1, len(chosen), 5.5, sharex=True, sharey=True)
    for plot, index in zip(plots[0], chosen, strict=True):
        here = position[index : index + 1], t
        curve = velocity.resampled(*here).values[0]
        draw_thinned(plot, panels.values[index], trial, t, cmap="Greys", vmin=0)
        plot.plot(curve, t.values, color="tab:red", linewidth=1)
        if uncertainty is not None:
            margin = 2 * uncertainty.resampled(*here).values[0]
            plot.fill_betweenx(t.values, curve - margin, curve + margin, color="tab:red", alpha=0.2)
        plot.set(xlabel="m/s", xlim=(trial.origin, trial.last))
        plot.set_title(f"x = {position.values[index]:.6g} m", fontsize="medium")
        plot.label_outer()
    return figure


def illumination_figure(energy: Field) -> "Figure":
    """The sources' energy, in decibels under its peak."""
    figure, plots = canvas(1, 1, 4)
    decibels = 10 * np.log10(np.maximum(energy.values / (energy.values.max() or 1), 1e-4))
    figure.colorbar(draw_thinned(plots[0, 0], decibels, *energy.axes, cmap="magma"), label="dB")
    return figure


def gathers_figure(sets: Mapping[str, Field]) -> "Figure":
    """One row for each set of (position, offset, vertical) gathers; a few positions of each."""
    chosen = spread_indices(next(iter(sets.values())).axes[0].n, MOST_GATHERS)
    figure, plots = canvas(len(sets), len(chosen), 4.2 * len(sets), sharex=True, sharey=True)
    for row, (title, gathers) in zip(plots, sets.items(), strict=True):
        position, across, down = gathers.axes
        name, unit = position.name.removeprefix("gather_"), position.unit.strip("1")
        for plot, index in zip(row, chosen, strict=True):
            draw_thinned(
                plot, gathers.values[index], across, down, **grey_scale(gathers.values[index])
            )
            plot.set_title(
                f"{name} = {position.values[index]:.6g} {unit}",
                fontsize="medium",
            )
            plot.label_outer()
        row[0].set_ylabel(f"{title}\n{axis_label(down)}")
    return figure


def shots_figure(shots: Mapping[str, Floats], time: Axis, like: Floats | None = None) -> "Figure":
    """Each on its own grey scale, or all on that of `like`."""
    figure, plots = canvas(1, len(shots), 6, sharey=True)
    for plot, (title, traces) in zip(plots[0], shots.items(), strict=True):
        draw_thinned(
            plot,
            traces,
            Axis("trace", len(traces), 1, 1),
            time,
            **grey_scale(traces if like is None else like),
        )
        plot.set_title(title)
        plot.label_outer()
    return figure


def profiles_figure(models: Mapping[str, Field]) -> "Figure":
    """The models against depth, at three places along the line."""
    x, z = next(iter(models.values())).axes
    columns = spread_indices(x.n, 3)
    figure, plots = canvas(1, len(columns), 5, sharex=True, sharey=True)
    for plot, column in zip(plots[0], columns, strict=True):
        for name, model in models.items():
            plot.plot(model.values[column], z.values, label=name, linewidth=1)
        unit = "" if model.unit == "1" else model.unit
        plot.set(
            title=f"x = {x.values[column]:.6g} m",
            xlabel=unit,
            ylabel=axis_label(z),
            ylim=(z.last, z.origin),
        )
        plot.label_outer()
    plots[0, 0].legend()
    return figure


def spectra_figure(images: Mapping[str, Field]) -> "Figure":
    """Mean amplitude spectra along the last axis, each relative to its peak."""
    figure, plots = canvas(1, 1, 3.5)
    for name, image in images.items():
        down = image.axes[-1]
        power = np.mean(np.abs(np.fft.rfft(image.values * np.hanning(down.n))) ** 2, axis=0)
        decibels = 10 * np.log10(np.maximum(power / (power.max() or 1), 1e-5))
        scale, unit = (1, "Hz") if down.unit == "s" else (1000, "cycles per kilometre")
        plots[0, 0].plot(scale * np.fft.rfftfreq(down.n, down.step), decibels, label=name)
    plots[0, 0].set(xlabel=unit, ylabel="dB")
    plots[0, 0].legend()
    return figure


def curves_figure(curves: Mapping[str, Field], unit: str) -> "Figure":
    """Named curves along one axis, whose values are in `unit`."""
    figure, plots = canvas(1, 1, 3)
    for name, curve in curves.items():
        plots[0, 0].plot(curve.axes[0].values, curve.values, marker=".", label=name)
    plots[0, 0].set(xlabel=axis_label(curve.axes[0]), ylabel=unit)
    if len(curves) > 1:
        plots[0, 0].legend()
    return figure


def curve_figure(curve: Field, name: str) -> "Figure":
    """One curve, whose `name` labels its values."""
    return curves_figure({name: curve}, name)


def convergence_figure(curves: Mapping[str, Floats], stages: Sequence[str]) -> "Figure":
    """Curves relative to their first values; `stages` names the stage of each entry."""
    figure, plots = canvas(1, 1, 4)
    plot = plots[0, 0]
    for name, values in curves.items():
        plot.semilogy(values / (values[0] or 1), marker=".", label=name)
    for entry in range(1, len(stages)):
        if stages[entry] != stages[entry - 1]:
            plot.axvline(entry - 1, color="0.7", linewidth=0.8)
            place = {"xycoords": plot.get_xaxis_transform(), "rotation": 90, "color": "0.4"}
            plot.annotate(stages[entry], (entry - 0.9, 0.03), **place)
    plot.set(xlabel="iteration", ylabel="share of the start")
    plot.xaxis.get_major_locator().set_params(integer=True)
    plot.legend()
    return figure


def any_figure(field: Field, title: str) -> "Figure":
    """A curve, a model, an image or gathers, whichever suits the field."""
    field = Field(np.nan_to_num(field.values, nan=0, posinf=0, neginf=0), field.axes, field.unit)
    if len(field.axes) > 3:
        rows = Axis("trace", field.values.size // field.axes[-1].n, 1, 1)
        field = Field(field.values.reshape(rows.n, -1), (rows, field.axes[-1]))
    if len(field.axes) == 1:
        figure = curve_figure(field, field.unit)
    elif len(field.axes) == 3:
        figure = gathers_figure({"": field})
    else:
        figure = (velocity_figure if field.values.min() > 0 else images_figure)({"": field})
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    return figure
