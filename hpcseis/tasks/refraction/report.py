"""The report of a refraction job."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.core.geometry.lateral import LateralGrid, coordinates
from hpcseis.core.geometry.survey import sources_of
from hpcseis.estimation.refraction.near_surface import NearSurface
from hpcseis.estimation.refraction.stations import Stations
from hpcseis.medium.near_surface import Weathering
from hpcseis.report.figures import lateral_figure
from hpcseis.report.page import Part
from hpcseis.report.refraction import (
    PickedShot,
    near_surface_parts,
    picks_view,
    times_figure,
    uncertainty_part,
)
from hpcseis.report.tomography import coverage_part
from hpcseis.signal.data import Data

_SHOWN_SHOTS = 40


class PickedTraces(NamedTuple):
    """Shots with their `records`' numbers, each trace's two times, and `remarks` on the shots."""

    data: Data
    records: Floats
    picked: Floats
    predicted: Floats
    remarks: Sequence[str]


def report(found: NearSurface, traces: PickedTraces | None = None) -> Iterator[Part]:
    """The model, its layers and its fit, and the picks on their `traces` if there are any."""
    fields = found.fields
    yield from near_surface_parts(fields)
    note = f"The model fits to {1e3 * found.rms:.3g} ms RMS. {found.rejected} picks were rejected."
    if traces is not None:
        said = "The dots are picks, and the line is the model's times."
        yield Part("Picks", said, picks_view(list(_picked_shots(traces))))
        note += "".join(f" {remark.capitalize()}." for remark in traces.remarks)
    yield Part("Fit", note, times_figure(found.picks, found.predicted))
    yield uncertainty_part(fields)
    yield coverage_part(fields["coverage"])
    if not found.picks.stations.is_in_boreholes:
        weathering, surface = Weathering.of(fields), fields["surface"]
        grid, speed = LateralGrid(*surface.axes), weathering.refractor
        delays = grid.field(1e3 * weathering.delays(grid.places, surface.values.ravel()))
        note = (
            f"The time by which a station on the ground is later than on rock of {speed:.0f} m/s."
        )
        yield Part("Weathering", note, lateral_figure(delays, "ms"))


def _picked_shots(traces: PickedTraces) -> Iterator[PickedShot]:
    """Some shots, cut to the times of the first breaks."""
    survey, t = traces.data.survey, traces.data.survey.time
    earliest, latest = np.nanmin(traces.predicted, initial=0), np.nanmax(traces.predicted)
    first, last = np.searchsorted(t.values, [earliest - 0.2 * latest, 1.5 * latest]).tolist()
    shown, receivers = slice(min(first, t.n - 2), max(last, first + 2)), Stations(survey).receivers
    for number in spread_indices(len(survey.shots), _SHOWN_SHOTS):
        shot = survey.shots[number]
        shot = shot if survey.is_3d else shot[np.lexsort(receivers[shot].T[::-1])]
        place = ", ".join(f"{along[0]:g}" for along in coordinates(sources_of(survey, shot)))
        title = f"record {traces.records[number]:.0f} at {place} m"
        title += ", not used" if np.isnan(traces.picked[shot]).all() else ""
        samples = traces.data.read(shot)[:, shown]
        yield PickedShot(title, samples, t[shown], traces.picked[shot], traces.predicted[shot])
