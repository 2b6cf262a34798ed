"""The figure by which a line's geometry is checked."""

from typing import TYPE_CHECKING

import numpy as np

from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.core.survey import Survey, midpoint_fold

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 20_000


def geometry_figure(
    survey: Survey, on_map: tuple[Floats, Floats] | None, onsets: Floats
) -> "Figure":
    """The stations, on the map if they have a place there; the fold; and onsets against offset."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 7), layout="constrained")
    plots = figure.subplot_mosaic([["stations", "onsets"], ["fold", "onsets"]])
    some = spread_indices(len(survey), _MOST_POINTS)
    places = on_map or (
        np.c_[survey.source_x, survey.source_z],
        np.c_[survey.receiver_x, survey.receiver_z],
    )
    for end, style, label in ((1, ".", "receivers"), (0, "r*", "sources")):
        stations = np.unique(places[end] @ [1, 1j])
        plots["stations"].plot(stations.real, stations.imag, style, markersize=4, label=label)
    plots["stations"].legend()
    if on_map is None:
        plots["stations"].set(xlabel="x (m)", ylabel="z (m)")
        plots["stations"].invert_yaxis()
    else:
        plots["stations"].set(xlabel="east (m)", ylabel="north (m)")
        plots["stations"].set_aspect("equal", "datalim")
    x, fold = midpoint_fold(survey)
    plots["fold"].plot(x.values, fold)
    plots["fold"].set(xlabel="midpoint (m)", ylabel="fold", ylim=(0, None))
    drawn = plots["onsets"].scatter(survey.offset[some], onsets[some], 4, survey.source_x[some])
    plots["onsets"].set(xlabel="offset (m)", ylabel="first arrival (s)")
    plots["onsets"].invert_yaxis()
    figure.colorbar(drawn, label="source x (m)")
    return figure
