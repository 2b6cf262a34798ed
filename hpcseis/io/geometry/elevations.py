"""Checks for implausible elevations: in another unit, missing, or mistyped."""

import logging

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey, receivers_of, sources_of
from hpcseis.io.formats.headers import scaled
from hpcseis.io.geometry.given import traces_in_words
from hpcseis.io.geometry.overrides import Overrides

log = logging.getLogger(__name__)

_LOWEST, _HIGHEST = -12_300.0, 8850.0  # metres: the deepest borehole, and the highest summit
_UNITS = {-10: "tenths", -100: "hundredths", -1000: "thousandths", -10_000: "ten-thousandths"}
_STEEPEST = 0.7  # limit on the median slope between receivers; loose ground is no steeper
_BULK = (0.05, 0.95)  # the quantiles that bound the usual elevations
_OUTLYING = 5  # an outlier is off by this many times both the relief and the receiver interval


def possible_elevations(headers: np.ndarray, overrides: Overrides, name: str) -> np.ndarray:
    """Which traces have plausible elevations. A missing scalar is first restored in `headers`."""
    elevations = _elevations(headers, overrides)
    is_possible = _are_possible(elevations)
    if is_possible.mean() <= 0.5:
        found = f"{name} has elevations of {elevations.flat[np.abs(elevations).argmax()]:.6g} m"
        is_from_headers = overrides.positions is None and overrides.elevation_scalar is None
        if not (is_from_headers and (scalar := _lost_scalar(headers, elevations, overrides))):
            raise InputError(
                f"{found}, which no ground has: give them in metres, or set data.elevation_scalar"
            )
        log.warning(
            "%s, which no ground has, so its elevations and depths are taken for %s of its unit. "
            "To say so or to overrule it, set data.elevation_scalar, here %d",
            found, _UNITS[scalar], scalar,
        )  # fmt: skip
        headers["scalel"] = scalar
        is_possible = _are_possible(_elevations(headers, overrides))
    if not is_possible.all():
        log.warning(
            "%s: left out %d traces with an elevation that no ground has, as for a null: %s",
            name, np.count_nonzero(~is_possible), traces_in_words(headers[~is_possible]),
        )  # fmt: skip
    return is_possible


def _elevations(headers: np.ndarray, overrides: Overrides) -> Floats:
    """The source and receiver elevations in metres, as (source or receiver, trace)."""
    stated = [scaled(headers[key], headers["scalel"]) for key in ("selev", "gelev")]
    return overrides.length_unit * np.array(stated)


def _are_possible(elevations: Floats) -> np.ndarray:
    return np.asarray(((elevations > _LOWEST) & (elevations < _HIGHEST)).all(axis=0))


def _lost_scalar(headers: np.ndarray, elevations: Floats, overrides: Overrides) -> int | None:
    """The scalar that makes the elevations possible: the coordinates', else that of cm or mm."""
    if (np.abs(headers["scalel"].astype(float)) > 1).any():
        return None
    of_coordinates = overrides.coordinate_scalar or int(np.median(headers["scalco"]))
    likely = (scalar for scalar in (of_coordinates, -100, -1000) if scalar in _UNITS)
    return next((one for one in likely if _are_possible(elevations / -one).mean() > 0.5), None)


def warn_of_odd_heights(survey: Survey, headers: np.ndarray, unit: float) -> None:
    """Warn of implausibly steep ground, and of stations far above or below the rest.

    The headers' lengths are `unit` metres each.
    """
    run, rise = np.abs(np.diff(receivers_of(survey))), np.abs(np.diff(survey.receiver_z))
    are_neighbours = (np.diff(sources_of(survey)) == 0) & (run > 0)
    if are_neighbours.any():
        slope = float(np.median(rise[are_neighbours] / run[are_neighbours]))
        if slope > _STEEPEST:
            log.warning(
                "neighbouring receivers differ in elevation by %.2g times their distance, which is "
                "steeper than ground: unless they are in a well, check the elevations' unit and "
                "data.elevation_scalar", slope,
            )  # fmt: skip
            return
    ground = survey.source_z - unit * scaled(headers["sdepth"], headers["scalel"])
    for ends, z in (("sources", ground), ("receivers", survey.receiver_z)):
        if not np.ptp(z):
            continue
        low, high = np.quantile(z, _BULK)
        beyond = np.abs(z - np.clip(z, low, high))
        if beyond.max() <= _OUTLYING * (high - low):
            continue
        is_odd = beyond > _OUTLYING * max(high - low, survey.receiver_interval or 0)
        if is_odd.any():
            log.warning(
                "the %s of %d traces lie up to %.4g m above or below all the others, as if an "
                "elevation were missing or mistyped: check %s",
                ends, is_odd.sum(), beyond.max(), traces_in_words(headers[is_odd]),
            )  # fmt: skip
