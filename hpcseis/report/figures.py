"""The figures that reports are made of."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.drawing import DISPLAY_GAIN_WINDOW, MOST_GATHERS, axis_label, grey_scale
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Slices
from hpcseis.core.lazy_field import AnyField, nearest_column, whole
from hpcseis.report.canvas import canvas, draw_map, draw_thinned
from hpcseis.report.cubes import cubes_figure
from hpcseis.signal.levelling import automatic_gain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 6


def _are_cubes(fields: Mapping[str, AnyField]) -> bool:
    return all(LateralGrid.leading(field.axes).is_3d for field in fields.values())


def images_figure(images: Mapping[str, AnyField], columns: int = 2) -> "Figure":
    """A figure of images, each on its own grey scale."""
    if _are_cubes(images):
        return cubes_figure(images, is_signed=True)
    columns = min(len(images), columns)
    rows = -(-len(images) // columns)
    height = 6 if rows == 1 else rows * (4 if columns == 1 else 3)
    figure, plots = canvas(rows, columns, height, sharex=True, sharey=True)
    for plot, (title, image) in zip(plots.flat, images.items(), strict=False):
        image = whole(image)
        draw_thinned(plot, image.values, *image.axes, **grey_scale(image.values))
        plot.set_title(title, parse_math=False)
        plot.label_outer()
    for plot in plots.flat[len(images) :]:
        plot.set_visible(False)
    return figure


def draw_outline(figure: "Figure", grades: Field) -> None:
    """Draw the edges of a line's grades 2 and, dashed, 1 over each section of a figure."""
    if min(grades.values.shape) < 2:
        return
    for plot in (one for one in figure.axes if one.images):
        limits, (x, down) = plot.axis(), grades.axes
        for level, style in ((1.5, "solid"), (0.5, "dashed")):
            if grades.values.min() < level < grades.values.max():
                plot.contour(
                    x.values, down.values, grades.values.T, [level],
                    colors="#ffb000", linestyles=style, linewidths=1.2,
                )  # fmt: skip
        plot.axis(limits)


def velocity_figure(fields: Mapping[str, AnyField], stacked: bool = False) -> "Figure":
    """Models side by side or `stacked`, on one colour scale."""
    if _are_cubes(fields):
        return cubes_figure(fields, is_signed=False)
    models = {title: whole(field) for title, field in fields.items()}
    figure, plots = canvas(*((len(models), 1, 3 * len(models)) if stacked else (1, len(models), 4)))
    least = min(float(np.nanmin(model.values)) for model in models.values())
    most = max(float(np.nanmax(model.values)) for model in models.values())
    for plot, (title, model) in zip(plots.flat, models.items(), strict=True):
        drawn = draw_thinned(plot, model.values, *model.axes, cmap="viridis", vmin=least, vmax=most)
        plot.set_title(title, parse_math=False)
        plot.label_outer()
    figure.colorbar(drawn, ax=plots, label=model.unit.replace("$", "") if model.unit != "1" else "")
    return figure


def _some_columns(grid: LateralGrid, most: int) -> list[tuple[Slices, str]]:
    """A few columns along a line, or along the diagonal of an area, each with its title."""
    count, chosen = min(most, max(grid.shape)), []
    for number in range(count):
        indices = (int((number + 0.5) * n / count) for n in grid.shape)
        column = tuple(slice(index, index + 1) for index in indices)
        lines = (
            f"{axis.name.rpartition('_')[2]} = {axis.origin:.7g} {axis.unit.strip('1')}"
            for axis in grid[column].axes
        )
        chosen.append((column, "\n".join(lines)))
    return chosen


def semblance_figure(
    panels: Field, velocity: AnyField, uncertainty: AnyField | None = None
) -> "Figure":
    """A few semblance panels, overlaid with the velocity and a band of twice its uncertainty."""
    grid, (trial, t) = LateralGrid.leading(panels.axes), panels.axes[-2:]
    chosen = _some_columns(grid, _MOST_PANELS)
    figure, plots = canvas(1, len(chosen), 5.5, sharex=True, sharey=True)
    for plot, (column, title) in zip(plots[0], chosen, strict=True):
        curve = _nearest_column(velocity, grid[column], t)
        panel = panels[column].values.reshape(trial.n, t.n)
        draw_thinned(plot, panel, trial, t, cmap="Greys", vmin=0)
        plot.plot(curve, t.values, color="tab:red", linewidth=1)
        if uncertainty is not None:
            margin = 2 * _nearest_column(uncertainty, grid[column], t)
            plot.fill_betweenx(t.values, curve - margin, curve + margin, color="tab:red", alpha=0.2)
        plot.set(xlabel="m/s", xlim=(trial.origin, trial.last))
        plot.set_title(title, fontsize="medium")
        plot.label_outer()
    return figure


def _nearest_column(field: AnyField, place: LateralGrid, down: Axis) -> Floats:
    return nearest_column(field, place.places[0]).resampled(down).values


def illumination_figure(energy: Field) -> "Figure":
    """The sources' energy, in decibels under its peak."""
    decibels = 10 * np.log10(np.maximum(energy.values / (energy.values.max() or 1), 1e-4))
    if _are_cubes({"": energy}):
        return cubes_figure({"": Field(decibels, energy.axes, "dB")}, is_signed=False)
    figure, plots = canvas(1, 1, 4)
    figure.colorbar(draw_thinned(plots[0, 0], decibels, *energy.axes, cmap="magma"), label="dB")
    return figure


def gathers_figure(sets: Mapping[str, AnyField]) -> "Figure":
    """One row for each set of (position, offset, vertical) gathers; a few positions of each."""
    chosen = _some_columns(LateralGrid.leading(next(iter(sets.values())).axes), MOST_GATHERS)
    figure, plots = canvas(len(sets), len(chosen), 4.2 * len(sets), sharex=True, sharey=True)
    for row, (title, gathers) in zip(plots, sets.items(), strict=True):
        across, down = gathers.axes[-2:]
        for plot, (column, place) in zip(row, chosen, strict=True):
            gather = gathers[column].values.reshape(across.n, down.n)
            draw_thinned(plot, gather, across, down, **grey_scale(gather))
            plot.set_title(place, fontsize="medium")
            plot.locator_params(axis="x", nbins=2)
            plot.tick_params(axis="x", labelrotation=90)  # side by side they would overlap
            plot.label_outer()
        row[0].set_ylabel(f"{title}\n{axis_label(down)}")
    return figure


def shots_figure(shots: Mapping[str, Floats], time: Axis, like: Floats | None = None) -> "Figure":
    """Shots side by side, each on its own grey scale, or all on that of the traces `like`."""
    figure, plots = canvas(1, len(shots), 6, sharey=True)
    for plot, (title, traces) in zip(plots[0], shots.items(), strict=True):
        style = grey_scale(traces if like is None else like)
        draw_thinned(plot, traces, Axis("trace", len(traces), 1, 1), time, **style)
        plot.set_title(title, parse_math=False)
        plot.label_outer()
    return figure


def with_display_gain(traces: Floats) -> Floats:
    """Traces with AGC for display, in a window that scales with the record's length."""
    return automatic_gain(traces, 1, DISPLAY_GAIN_WINDOW * traces.shape[-1])


def profiles_figure(models: Mapping[str, Field]) -> "Figure":
    """The models against depth, at three places."""
    axes = next(iter(models.values())).axes
    columns, z = _some_columns(LateralGrid.leading(axes), 3), axes[-1]
    figure, plots = canvas(1, len(columns), 5, sharex=True, sharey=True)
    for plot, (column, title) in zip(plots[0], columns, strict=True):
        for name, model in models.items():
            plot.plot(model.values[column].ravel(), z.values, label=name, linewidth=1)
        unit = "" if model.unit == "1" else model.unit
        plot.set(title=title, xlabel=unit, ylabel=axis_label(z), ylim=(z.last, z.origin))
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


def lateral_figure(field: Field, name: str) -> "Figure":
    """A figure of one value per column: a curve along a line, or a map over an area."""
    if len(field.axes) == 1:
        return curve_figure(field, name)
    figure, plots = canvas(1, 1, 5)
    figure.colorbar(draw_map(plots[0, 0], field.values, *field.axes), label=name.replace("$", ""))
    return figure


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
