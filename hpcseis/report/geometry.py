"""Figures for the quality control of a survey's geometry."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.core.field import Field
from hpcseis.core.geometry.binning import midpoint_fold
from hpcseis.core.geometry.lateral import LateralGrid, Places
from hpcseis.core.geometry.survey import Survey, receivers_of, sources_of
from hpcseis.report.canvas import canvas, draw_map

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS, _MOST_VECTORS = 20_000, 1_000_000


def geometry_figure(
    survey: Survey, on_map: tuple[Floats, Floats] | None, onsets: Floats
) -> "Figure":
    """A line's stations, on the map if they have coordinates; its fold; and onsets by offset."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 7), layout="constrained")
    plots = figure.subplot_mosaic([["stations", "onsets"], ["fold", "onsets"]])
    if on_map is None:
        ends = survey.source_x + 1j * survey.source_z, survey.receiver_x + 1j * survey.receiver_z
        _draw_stations(plots["stations"], *ends)
        plots["stations"].set(xlabel="x (m)", ylabel="z (m)")
        plots["stations"].invert_yaxis()
    else:
        _draw_on_map(plots["stations"], *(end @ [1, 1j] for end in on_map))
    bins, fold = midpoint_fold(survey)
    plots["fold"].plot(bins.places, fold)
    plots["fold"].set(xlabel="midpoint (m)", ylabel="fold", ylim=(0, None))
    _draw_onsets(plots["onsets"], survey, onsets)
    return figure


def area_figure(
    survey: Survey, on_map: tuple[Floats, Floats] | None, onsets: Floats, maps: Mapping[str, Field]
) -> "Figure":
    """A 3-D survey's stations, the `maps` of its bins, its offset vectors and its onsets."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 12), layout="constrained")
    plots = figure.subplot_mosaic(
        [
            ["stations", "fold"],
            ["near_offset", "far_offset"],
            ["vectors", "azimuth_coverage"],
            ["onsets", "onsets"],
        ]
    )
    ends = sources_of(survey), receivers_of(survey)
    stations = ends if on_map is None else (end @ [1, 1j] for end in on_map)
    _draw_on_map(plots["stations"], *stations)
    for name, field in maps.items():
        label = name.replace("_", " ") + ("" if field.unit == "1" else f" ({field.unit})")
        figure.colorbar(draw_map(plots[name], field.values, *field.axes), label=label)
    vectors = (ends[1] - ends[0])[:: len(survey) // _MOST_VECTORS + 1]
    counts = plots["vectors"].hexbin(vectors.real, vectors.imag, gridsize=20, mincnt=1)
    plots["vectors"].set(xlabel="offset along x (m)", ylabel="offset along y (m)")
    figure.colorbar(counts, label="traces")
    _draw_onsets(plots["onsets"], survey, onsets)
    return figure


def stations_figure(
    stations: Mapping[str, Places], terms: Mapping[str, Field], unit: str
) -> "Figure":
    """A map for each kind of station in a 3-D survey, coloured by that kind's `terms`."""
    figure, plots = canvas(1, len(stations), 5, sharex=True, sharey=True)
    for plot, (name, places) in zip(plots[0], stations.items(), strict=True):
        values = terms[name].values.ravel()[LateralGrid.leading(terms[name].axes).nearest(places)]
        drawn = plot.scatter(places.real, places.imag, 12, values, cmap="coolwarm")
        figure.colorbar(drawn, label=unit)
        plot.set(title=name, xlabel="x (m)", ylabel="y (m)")
    return figure


def _draw_stations(plot: Any, sources: Places, receivers: Places) -> None:
    for places, style, label in ((receivers, ".", "receivers"), (sources, "r*", "sources")):
        stations = np.unique(places)
        stations = stations[spread_indices(len(stations), _MOST_POINTS)]
        plot.plot(stations.real, stations.imag, style, markersize=4, label=label)
    plot.legend(loc="upper right")


def _draw_on_map(plot: Any, sources: Places, receivers: Places) -> None:
    _draw_stations(plot, sources, receivers)
    plot.set(xlabel="east (m)", ylabel="north (m)")
    plot.set_aspect("equal", "datalim")
    plot.locator_params(axis="x", nbins=4)  # eastings are long


def _draw_onsets(plot: Any, survey: Survey, onsets: Floats) -> None:
    some = spread_indices(len(survey), _MOST_POINTS)
    drawn = plot.scatter(survey.offset[some], onsets[some], 4, survey.source_x[some])
    plot.set(xlabel="offset (m)", ylabel="onset of the first strong arrival (s)")
    plot.invert_yaxis()
    plot.figure.colorbar(drawn, label="source x (m)")
