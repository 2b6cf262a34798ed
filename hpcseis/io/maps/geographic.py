"""From longitudes and latitudes in trace headers to metres east and north."""

import logging

import numpy as np

from hpcseis.core.arrays import Floats

log = logging.getLogger(__name__)

_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999e-3  # of the WGS 84 ellipsoid
_ARCSECONDS, _DEGREES, _DEGREES_MINUTES_SECONDS = 2, 3, 4  # codes in header counit


def local_metres(points: Floats, code: int, offsets: Floats, unit: float) -> Floats | None:
    """Project (source or receiver, trace, 2) longitudes and latitudes on a tangent plane.

    It touches the earth at their middle. Returns None if they are lengths, as they often are
    whatever `code` says. `offsets` are the headers', and `unit` their length unit, both in metres.
    """
    if code not in (_ARCSECONDS, _DEGREES, _DEGREES_MINUTES_SECONDS) or not points[..., 1].any():
        return None
    degrees = _in_degrees(points, code)
    if not (np.abs(degrees) <= (360, 90)).all():
        return None
    longitude, latitude = np.radians(np.moveaxis(degrees, -1, 0))
    normal = _RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    turn, middle = longitude - longitude.flat[0], np.median(latitude)
    outward = normal * np.cos(latitude)
    up = normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    north = up * np.cos(middle) - outward * np.cos(turn) * np.sin(middle)
    metres = np.stack([outward * np.sin(turn), north - north.flat[0]], axis=-1)
    if offsets.any():
        as_angles, as_lengths = (
            np.median(np.abs(np.hypot(*(one[1] - one[0]).T) - np.abs(offsets)))
            for one in (metres, unit * points)
        )
        if as_lengths < as_angles:
            return None
        log.info("positions are longitudes and latitudes, and are projected on a local plane")
    else:
        log.warning(
            "header counit says that positions are longitudes and latitudes, and no offsets "
            "confirm it: if they are lengths, data.coordinate_scalar takes them as such"
        )
    return metres


def _in_degrees(points: Floats, code: int) -> Floats:
    if code != _DEGREES_MINUTES_SECONDS:
        return points / 3600 if code == _ARCSECONDS else points
    degrees, rest = np.divmod(np.abs(points), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    return np.sign(points) * (degrees + minutes / 60 + seconds / 3600)


def resolution(code: int, scale: float) -> float:
    """The metres of latitude in one count of a header, whose scalar multiplies it by `scale`."""
    return float(_RADIUS * np.radians(scale if code == _DEGREES else scale / 3600))
