"""The first breaks that a refraction job gives, placed and checked by its traces."""

from functools import partial
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.stations import Stations
from hpcseis.io.lines.line import Line
from hpcseis.io.maps.projection import UNMOVED
from hpcseis.io.tables.first_breaks import OfTraces, is_unified, read_picks
from hpcseis.io.tables.stations import StationTables
from hpcseis.job.data.section import DataSettings, FileData


def picks_of_traces(path: Path, settings: DataSettings, data: FileData) -> FirstBreaks:
    """Read picks, check them against the traces, and apply any selection of traces to them too."""
    line, stations = data.recorded, Stations(data.survey)
    locate = partial(_located, settings, line)
    traces = OfTraces(data.survey, locate, data.delay, line.datum, line.placement or UNMOVED)
    picks = read_picks(path, traces)
    rows = picks.rows_at(stations.sources, stations.receivers)
    gaps = np.abs(picks.survey.receiver_z[rows] - data.survey.receiver_z)[rows >= 0]
    # A .sgt file often has the elevations that the recorder's headers lack.
    is_level = is_unified(path) and not np.ptp(data.survey.receiver_z)
    is_alike = len(gaps) and picks.survey.is_3d == data.survey.is_3d
    if not is_alike or (np.median(gaps) > 0.1 * stations.interval and not is_level):
        raise InputError(
            f"the stations in {path} are not those of the traces: give this line's picks, with "
            "the data.datum and data.units that they were made with"
        )
    if not any(getattr(settings, key) for key in ("shots", "skip_shots", "channels", "offsets")):
        return picks
    return picks.without(~np.isin(np.arange(len(picks.time)), rows))


def _located(settings: DataSettings, line: Line, shots: Floats, receivers: Floats) -> Floats:
    """The x and the z of numbered sources and receivers, and in 3-D their y."""
    survey, recording, tables = line.survey, line.recording, settings.given_geometry()
    assert recording is not None
    stations = tables.rows(shots, receivers) if isinstance(tables, StationTables) else None
    if stations is None:
        numbers = recording.numbers
        row_of = {pair: row for row, pair in enumerate(numbers[["fldr", "tracf"]].tolist())}
        rows = np.array([row_of.get(pair, -1) for pair in zip(shots, receivers, strict=True)])
        own = Stations(survey)
        x, y, z = np.where(
            rows >= 0, np.transpose([own.sources, own.receivers], (2, 0, 1))[..., rows], np.nan
        )
        return np.concatenate([x, z, y] if survey.is_3d else [x, z])
    topography, index = settings.ground(), (Axis("trace", len(shots), 1),)
    places, depths = [], []
    for station in stations:
        east, north = (Field(station[name], index, "m") for name in "xy")
        places.append((line.placement or UNMOVED).places(east, north))
        elevation = station.get("elevation", recording.datum + 0 * east.values)
        elevation = elevation if topography is None else topography.at(places[-1].real)
        depths.append(recording.datum - elevation + station.get("depth", 0))
    return np.r_[np.real(places), depths, np.imag(places)][: 6 if survey.is_3d else 4]
