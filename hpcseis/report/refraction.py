"""The parts and figures in the report of a refraction tomography."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.estimation.refraction.contours import main_contours, where_seen
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.report.canvas import canvas, draw_map, draw_thinned
from hpcseis.report.page import Part
from hpcseis.report.panels import record_panels
from hpcseis.report.tomography import coloured_view
from hpcseis.report.views import View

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


def near_surface_parts(fields: Mapping[str, Field]) -> Iterator[Part]:
    """The parts that show the smooth model, and any layers and bedrock."""
    view = coloured_view(where_seen(fields["velocity"], fields), "turbo")
    yield Part("Near surface", "The velocity, from the ground down to the deepest rays.", view)
    if "layered_velocity" not in fields:
        return
    note = "The same picks, interpreted as layers with sharp boundaries."
    yield Part(
        "Layers", note, coloured_view(where_seen(fields["layered_velocity"], fields), "turbo")
    )
    note = (
        "The top of the lowest layer, with its uncertainty of one standard deviation. It is called "
        "the bedrock, but a layer of 1400 to 2000 m/s may as well be soil under the water table."
    )
    figure = _bedrock_maps(fields) if len(fields["bedrock"].axes) == 2 else _bedrock_section(fields)
    yield Part("Depth to rock", note, figure)


def _bedrock_section(fields: Mapping[str, Field]) -> "Figure":
    """The bedrock's depth along the line, among a few contours of the smooth model."""
    figure, plots = canvas(1, 1, 4)
    plot, x = plots[0, 0], fields["bedrock"].axes[0].values
    rock, deepest = (fields[name].values - fields["surface"].values for name in ("bedrock", "base"))
    error = fields["bedrock_uncertainty"].values
    plot.plot(x, rock, "k", label="bedrock")
    plot.fill_between(x, rock - error, rock + error, color="k", alpha=0.15, linewidth=0)
    for one in main_contours(fields):
        depth = np.where(np.isfinite(one.likely), one.likely, np.nan)
        plot.plot(x, depth, linewidth=0.8, label=f"{one.speed:g} m/s in the smooth model")
    plot.plot(x, deepest, "k:", label="deepest rays")
    bottom = 1.3 * max(np.median(deepest), np.quantile(rock + error, 0.9))
    plot.set(xlabel="x (m)", ylabel="depth under the ground (m)", ylim=(bottom, 0))
    plot.legend(loc="lower left")
    return figure


def _bedrock_maps(fields: Mapping[str, Field]) -> "Figure":
    """Maps of the bedrock's depth and of its uncertainty, blank where no ray goes."""
    figure, plots = canvas(1, 2, 4.5)
    ground = fields["surface"].values
    maps = {
        "depth": fields["bedrock"].values - ground,
        "uncertainty": fields["bedrock_uncertainty"].values,
    }
    for plot, (name, values) in zip(plots[0], maps.items(), strict=True):
        shown = np.where(fields["base"].values > ground, values, np.nan)
        figure.colorbar(draw_map(plot, shown, *fields["bedrock"].axes), label=f"{name} (m)")
    return figure


def uncertainty_part(fields: Mapping[str, Field]) -> Part:
    """The part that shows a near-surface model's uncertainty, in percent."""
    percent = 100 * fields["uncertainty"].values / fields["velocity"].values
    shown = where_seen(Field(percent, fields["velocity"].axes, "%"), fields)
    note = (
        "One standard deviation of the velocity at a point. It is greatest where the rays are few, "
        "and where the velocity rises quickly, since that may be a blurred boundary."
    )
    return Part("Uncertainty", note, coloured_view(shown, "magma", (0, 60)))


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


def times_figure(picks: FirstBreaks, predicted: Floats) -> "Figure":
    """Every picked and predicted break along the receivers, and their differences."""
    figure, plots = canvas(2, 1, 6, sharex=True)
    survey, along, label = picks.survey, picks.survey.receiver_x, "receiver x (m)"
    if survey.is_3d:
        along, label = picks.distance, "distance (m)"
    elif picks.stations.is_in_boreholes and np.ptp(survey.receiver_z) > np.ptp(along):
        along, label = survey.receiver_z, "receiver z (m)"
    plots[0, 0].plot(along, 1e3 * picks.time, ".", color="tab:red", markersize=3, label="picked")
    curves = np.concatenate([np.append(shot[np.argsort(along[shot])], -1) for shot in survey.shots])
    times = np.where(curves < 0, np.nan, 1e3 * predicted[curves])  # a gap ends each shot's curve
    plots[0, 0].plot(along[curves], times, color="tab:cyan", linewidth=0.7, label="predicted")
    plots[0, 0].set(ylabel="ms")
    plots[0, 0].legend(loc="upper right")
    plots[1, 0].plot(along, 1e3 * (picks.time - predicted), "k.", markersize=2)
    plots[1, 0].set(xlabel=label, ylabel="picked minus predicted (ms)")
    return figure
