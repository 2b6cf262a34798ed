"""The trace headers that `read_traces` gives to a survey, and that `write_su` writes again."""

import logging
from collections.abc import Sequence

import numpy as np

from hpcseis.core.arrays import Integers
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import SAME_PLACE, Survey, receivers_of, sources_of
from hpcseis.io.formats.headers import (
    COORDINATES,
    FIELDS,
    HEIGHTS,
    UNUSED_FIELDS,
    packed,
    scaled,
    time_unit,
)
from hpcseis.io.formats.layout import Layout
from hpcseis.io.formats.trace_writer import survey_headers, whole_lengths
from hpcseis.io.formats.traces import read_records
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.geometry.positions import datum_elevation, map_coordinates
from hpcseis.io.lines.trace_files import TraceFile
from hpcseis.io.maps.projection import project

log = logging.getLogger(__name__)

_TIMES = ("sut", "gut", "sstat", "gstat", "tstat", "laga", "lagb", "muts", "mute")
_STATICS = ("sstat", "gstat", "tstat")
_NUMBERS = ("fldr", "tracf", "ep", "cdp", "trid")  # generated if a survey has none
_AS_THEY_ARE = (*_NUMBERS, "nhs", "duse", "igc", "corr", "slen")
_KEPT = {
    name: place
    for name, place in (FIELDS | UNUSED_FIELDS).items()
    if name in (*_AS_THEY_ARE, *_TIMES, *COORDINATES, *HEIGHTS, "wevel", *UNUSED_FIELDS)
}
CORRELATED = 2


def kept_headers(
    headers: np.ndarray,
    files: Sequence[TraceFile],
    places: tuple[Integers, Integers],
    overrides: Overrides,
) -> dict[str, np.ndarray]:
    """The headers of a line's traces in metres and milliseconds, as the job's keys correct them.

    `places` holds each trace's file, and its number there.
    """
    kept: dict[str, np.ndarray] = {name: headers[name].astype(np.int64) for name in _AS_THEY_ARE}
    kept |= _unused_fields(files, *places)
    unit, milliseconds = overrides.length_unit, 1000 * time_unit(headers)
    kept |= {name: milliseconds * kept[name] for name in _TIMES if name in kept}
    kept |= {name: milliseconds * headers[name] for name in _TIMES if name not in kept}
    kept |= {name: unit * scaled(headers[name], headers["scalel"]) for name in HEIGHTS}
    kept |= zip(COORDINATES, unit * np.hstack(map_coordinates(headers, overrides)).T, strict=True)
    kept["wevel"], kept["swevel"] = unit * headers["wevel"], unit * kept["swevel"]
    if overrides.apply_statics:
        kept["tstat"] = kept["sstat"] + kept["gstat"]
    if overrides.datum is not None:
        kept["gdel"] = np.full(len(headers), datum_elevation(headers, overrides))
        if kept["tstat"].any():  # they would move the stations again, to this other datum
            kept |= {name: np.zeros(len(headers)) for name in _STATICS}
    if overrides.correlated:
        kept["corr"][:] = CORRELATED
    return kept


def _unused_fields(
    files: Sequence[TraceFile], file_of: Integers, trace_in_file: Integers
) -> dict[str, np.ndarray]:
    found = np.zeros(len(file_of), packed(UNUSED_FIELDS))
    for number, file in enumerate(files):
        if isinstance(file, Layout):
            pieces = (piece[list(UNUSED_FIELDS)] for piece in read_records(file, UNUSED_FIELDS))
            own = np.concatenate([piece.astype(found.dtype) for piece in pieces])
            found[file_of == number] = own[trace_in_file[file_of == number]]
    return {name: found[name].copy() for name in UNUSED_FIELDS}


def headers_to_write(survey: Survey) -> np.ndarray:
    """The SU headers of a survey: its own positions and times, and the rest from its `headers`."""
    own = survey_headers(survey)
    if not (kept := dict(survey.headers or {})):
        return own
    if unknown := sorted(kept.keys() - _KEPT.keys()):
        raise InputError(
            f"survey.headers has '{unknown[0]}', which is not written: use {', '.join(_KEPT)}"
        )
    headers = np.zeros(len(survey), own.dtype.descr + packed(UNUSED_FIELDS).descr)
    headers[list(own.dtype.names or ())] = own
    for name in kept.keys() - {*COORDINATES, *HEIGHTS}:
        values, limits = np.round(kept[name]), np.iinfo(headers.dtype[name])
        if not ((values >= limits.min) & (values <= limits.max)).all():
            raise InputError(
                f"survey.headers['{name}'] does not fit its bytes: keep it finite and small"
            )
        if values.any() or name not in _NUMBERS:
            headers[name] = values
    if (own["trid"] != 1).any():  # the survey's own components overrule the headers'
        headers["trid"] = own["trid"]
    _place_heights(headers, survey, kept)
    if kept.keys() >= set(COORDINATES):
        _place_on_map(headers, survey, np.array([kept[name] for name in COORDINATES], float))
    return headers


def _place_heights(headers: np.ndarray, survey: Survey, kept: dict[str, np.ndarray]) -> None:
    """Keep the datum and the holes' depths, and let the elevations follow the survey's z."""
    heights = {name: np.asarray(kept.get(name, np.zeros(len(survey))), float) for name in HEIGHTS}
    if "sdepth" not in kept:
        heights["sdepth"] = survey.source_z
    datum = 0.0 if np.ptp(heights["gdel"]) else heights["gdel"][0]
    heights["selev"] = datum - survey.source_z + heights["sdepth"]
    heights["gelev"] = datum - survey.receiver_z
    headers["scalel"], whole = whole_lengths(*heights.values())
    for name, values in zip(heights, whole, strict=True):
        headers[name] = values


def _place_on_map(headers: np.ndarray, survey: Survey, coordinates: np.ndarray) -> None:
    """Write the map's coordinates in place of x, if reading them would give the same x again."""
    if not (coordinates.any() and np.isfinite(coordinates).all()):
        return
    found = project(coordinates[:2].T, coordinates[2:].T, headers["fldr"], None)[:2]
    misses = np.abs(np.array(found) - [sources_of(survey), receivers_of(survey)])
    if misses.max() < SAME_PLACE and np.iscomplexobj(found[0]) == survey.is_3d:
        headers["scalco"], whole = whole_lengths(*coordinates)
        headers["sx"], headers["sy"], headers["gx"], headers["gy"] = whole
    elif coordinates[1::2].any():
        log.warning(
            "the survey's own x is written, and not its map coordinates, which would give it "
            "another x when they are read"
        )
