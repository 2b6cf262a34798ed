"""Finding traces whose positions are missing, or far outside the survey."""

import logging

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.earth import FASTEST_ARRIVAL
from hpcseis.io.geometry.given import traces_in_words
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.geometry.positions import map_coordinates

log = logging.getLogger(__name__)

_FAR_FROM_ZERO = 10  # (0, 0) means "missing" if it is this many line lengths from the line
_STRAY = 5  # a stray lies outside the survey's bulk by this many times the bulk's size
_BULK = (0.05, 0.95)  # the quantiles of the positions that bound the bulk
_MOST_JUDGED = 100_000  # the most traces that are sampled to locate the bulk


def placed_traces(
    headers: np.ndarray, overrides: Overrides, record_end: float, name: str
) -> np.ndarray:
    """Which traces have believable positions. The others are named in a warning."""
    if overrides.geometry == "cdp" or overrides.cdp_spacing:
        return np.ones(len(headers), bool)
    sources, receivers = (
        overrides.length_unit * (ends @ np.array([1, 1j]))
        for ends in map_coordinates(headers, overrides)
    )
    if not (np.abs(sources) + np.abs(receivers) < 1e100).all():  # these are refused later
        return np.ones(len(headers), bool)
    is_unplaced = _at_zero(sources, receivers)
    if is_unplaced.any():
        log.warning(
            "%s: left out %d traces with no position: %s",
            name, is_unplaced.sum(), traces_in_words(headers[is_unplaced]),
        )  # fmt: skip
    if overrides.keep_strays:
        return ~is_unplaced
    beyond, size = _beyond_the_bulk(sources, receivers, ~is_unplaced)
    # A shot may be fired far off the spread, as long as its waves can arrive within the record.
    is_out_of_reach = np.abs(receivers - sources) > FASTEST_ARRIVAL * record_end
    is_far = beyond > _STRAY * size
    is_stray = (is_far[1] | is_far[0] & is_out_of_reach) & ~is_unplaced & (size > 0)
    if is_stray.any():
        log.warning(
            "%s: left out %d traces that lie up to %.3g km from all the others: %s. Correct their "
            "positions, or if they are right, set data.keep_strays to true",
            name, is_stray.sum(), beyond[:, is_stray].max() / 1000,
            traces_in_words(headers[is_stray]),
        )  # fmt: skip
    return np.asarray(~(is_unplaced | is_stray))


def _at_zero(sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
    """Which traces have a station at (0, 0), if they are few and the others lie far from there."""
    is_at_zero = np.asarray((sources == 0) | (receivers == 0))
    if not 0 < is_at_zero.mean() < 0.5:
        return np.zeros_like(is_at_zero)
    others = np.append(sources[~is_at_zero], receivers[~is_at_zero])
    size = max(np.ptp(others.real), np.ptp(others.imag))
    return np.asarray(is_at_zero & (np.abs(others).min() > _FAR_FROM_ZERO * size))


def _beyond_the_bulk(
    sources: np.ndarray, receivers: np.ndarray, is_placed: np.ndarray
) -> tuple[Floats, float]:
    """How far each (end, trace) lies outside the box that holds most stations; and its diagonal."""
    some = np.flatnonzero(is_placed)
    some = np.random.default_rng(0).choice(some, _MOST_JUDGED) if len(some) > _MOST_JUDGED else some
    ends, squares, sides = np.array([sources, receivers]), 0.0, []
    for along in (ends.real, ends.imag):
        low, high = np.quantile(along[:, some], _BULK)
        squares += (along - np.clip(along, low, high)) ** 2
        sides.append(high - low)
    return np.sqrt(squares), float(np.hypot(*sides))
