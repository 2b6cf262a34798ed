"""From trace headers to places along a line or over an area, and depths under the datum."""

import logging
from dataclasses import replace

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.geometry.survey import SAME_PLACE, Survey, survey_at
from hpcseis.core.units import FOOT
from hpcseis.io.formats.headers import SOURCE_MARKS, scaled
from hpcseis.io.geometry.from_cdp import positions_from_cdps
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.maps.geographic import local_metres, resolution
from hpcseis.io.maps.projection import Placement, project

log = logging.getLogger(__name__)

_LONGEST_OFFSET = 300_000.0  # metres


class WrongScalar(InputError):
    """Coordinates contradict the offsets under the `stated` scalar, and agree under `fitting`."""

    fitting: int
    stated: int


def survey_from_headers(
    headers: np.ndarray, time: Axis, overrides: Overrides, name: str, stacked: bool
) -> tuple[Survey, Placement | None]:
    """The survey of these traces, and where their line lies on the map if it does."""
    unit = overrides.length_unit
    sources, receivers, placement = _places(headers, unit, overrides, name)
    if stacked and (sources != receivers).any():
        log.info("%s is a stack, so each trace lies at its midpoint with no offset", name)
        sources = receivers = (sources + receivers) / 2
    scalar = headers["scalel"]
    height = {key: unit * scaled(headers[key], scalar) for key in ("sdepth", "selev", "gelev")}
    datum = datum_elevation(headers, overrides)
    source_z, receiver_z = datum - height["selev"] + height["sdepth"], datum - height["gelev"]
    marked = (kind for kind, mark in SOURCE_MARKS.items() if (headers["source_kind"] == mark).all())
    survey = survey_at(unit * sources, unit * receivers, time, (source_z, receiver_z))
    survey = replace(survey, source_kind=next(marked, None))
    if overrides.topography is not None:
        # Where the headers have no ground elevations, gelev is minus the receiver's burial depth.
        has_no_ground = not height["selev"].any() and (height["gelev"] <= 0).all()
        burial = -height["gelev"] if has_no_ground else np.zeros(len(headers))
        survey = overrides.topography.under(survey, datum, (height["sdepth"], burial))
    return survey, placement and replace(placement, unit="ft" if unit == FOOT else "m")


def is_stack(headers: np.ndarray, by_sorting_code: bool) -> bool:
    """Whether each trace is the sum of a CMP, though it may have kept one trace's positions."""
    is_summed = by_sorting_code or np.median(headers["nhs"]) > 1
    one_each = is_summed and len(np.unique(headers["cdp"])) == len(headers)
    is_one_shot = not (np.ptp(headers["sx"]) or np.ptp(headers["sy"]))
    return bool(is_summed and one_each and not is_one_shot and not headers["offset"].any())


def datum_elevation(headers: np.ndarray, overrides: Overrides) -> float:
    """The elevation of z = 0 in metres: as given, else as the headers agree, else 0."""
    if overrides.datum is not None:
        return overrides.datum
    stated = overrides.length_unit * scaled(headers["gdel"], headers["scalel"])
    return 0.0 if np.ptp(stated) else float(stated[0])


def map_coordinates(headers: np.ndarray, overrides: Overrides) -> tuple[Floats, Floats]:
    """The sources' and the receivers' map coordinates, as (trace, 2) in the headers' unit."""
    scalar = headers["scalco"]
    if overrides.coordinate_scalar is not None:
        scalar = np.full(len(headers), overrides.coordinate_scalar)
    source = np.stack([scaled(headers[key], scalar) for key in ("sx", "sy")], axis=1)
    receiver = np.stack([scaled(headers[key], scalar) for key in ("gx", "gy")], axis=1)
    return source, receiver


def _places(
    headers: np.ndarray, unit: float, overrides: Overrides, name: str
) -> tuple[Places, Places, Placement | None]:
    source, receiver = map_coordinates(headers, overrides)
    if not np.isfinite([source, receiver]).all():
        raise InputError(f"{name} has coordinates that are not finite: check data.header_bytes")
    has_coordinates = (np.concatenate([source, receiver]) != source[0]).any()
    has_cdps = headers["cdp"].any() and headers["offset"].any()
    wanted = overrides.geometry or ("cdp" if overrides.cdp_spacing or not has_coordinates else None)
    if wanted == "cdp" and overrides.azimuth is not None:
        raise InputError(
            f"data.azimuth is for a 3-D survey, which needs coordinates, and {name} is placed by "
            "CDP numbers: leave it out, or give data.sps or data.tables"
        )
    if wanted == "cdp" and has_cdps:
        return *positions_from_cdps(headers, overrides.cdp_spacing, name), None
    if wanted == "cdp" or not has_coordinates:
        raise InputError(
            f"{name} has no source and receiver coordinates (sx, gx), or CDP numbers with offsets, "
            "to use: give data.sps, data.tables, data.pattern or data.station_interval, or say "
            "where the headers have them with data.header_bytes"
        )
    code = int(np.median(headers["counit"]))
    local = None
    if overrides.coordinate_scalar is None:  # a given scalar means that they are lengths
        local = local_metres(np.array([source, receiver]), code, unit * headers["offset"], unit)
    if local is not None:
        source, receiver = local / unit
    distance = np.hypot(*(receiver - source).T)
    if unit * distance.max() > _LONGEST_OFFSET and not (source.any() and receiver.any()):
        raise InputError(
            f"{name} has positions for only one end of each trace, as a stack has: "
            "imaging needs a prestack line with sx and gx, or data.geometry: cdp"
        )
    if overrides.coordinate_scalar is None:
        _check_offsets(distance, headers, name)
    if unit * distance.max() > _LONGEST_OFFSET:
        raise InputError(
            f"{name}: a source and its receiver lie {unit * distance.max() / 1000:.0f} km apart. "
            "Check that headers sx, sy, gx and gy are all filled in, and data.coordinate_scalar"
        )
    source_x, receiver_x, placement = project(source, receiver, headers["fldr"], overrides.azimuth)
    if local is None:
        return source_x, receiver_x, placement
    if np.iscomplexobj(source_x):
        return source_x, receiver_x, None
    # Angles are often stored more coarsely than the offsets, on which the traveltimes depend.
    count = resolution(code, float(scaled(np.ones(1), headers["scalco"][:1])[0])) / unit
    stated = np.abs(headers["offset"].astype(float))
    if count > 1 and (np.abs(stated - distance) < 2 * count + 0.01 * stated).all():
        receiver_x = source_x + np.copysign(stated, receiver_x - source_x)
    return source_x, receiver_x, None  # a local tangent plane has no map coordinates


def _check_offsets(distance: Floats, headers: np.ndarray, name: str) -> None:
    """Refuse coordinates that contradict the offsets: a wrong scalar would scale all velocities."""
    stated = np.abs(headers["offset"].astype(float))
    slack = 3 + 0.3 * stated  # for rounding, and for offsets that are nominal or in-line
    wrong = (stated > SAME_PLACE) & (np.abs(distance - stated) > slack + 0.05 * stated.max())
    if not wrong.any():
        return
    ratio = float(np.median(distance[wrong] / stated[wrong]))
    current = float(np.median(scaled(np.ones(wrong.sum(), int), headers["scalco"][wrong])))
    fitting = 10.0 ** round(np.log10(current / (ratio if ratio > 1e-12 else 1)))
    problem = (
        f"{name}: in {wrong.sum()} of {len(wrong)} traces, source and receiver lie about "
        f"{ratio:.3g} times as far apart as the offset header says."
    )
    kept = f"{_scalar(current)} keeps the coordinates as they are"
    if fitting != current and abs(ratio * fitting / current - 1) < 0.2:
        fault = WrongScalar(
            f"{problem} Set data.coordinate_scalar: {_scalar(fitting)} fits the offsets, and {kept}"
        )
        fault.fitting, fault.stated = _scalar(fitting), _scalar(current)
        raise fault
    raise InputError(
        f"{problem} No scalar fits: data.geometry: cdp trusts the offsets, and "
        f"data.coordinate_scalar: {kept}"
    )


def _scalar(factor: float) -> int:
    return round(factor) if factor >= 1 else -round(1 / factor)
