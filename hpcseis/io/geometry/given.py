"""Geometry from outside the trace headers, and its merging into them."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.io.formats.headers import COORDINATES, HEIGHTS, unscale

log = logging.getLogger(__name__)

# Maps wide headers to new values for some of their fields, with NaN for unknown traces.
GivenGeometry = Callable[[np.ndarray], dict[str, Floats]]

_MOST_NAMED = 5


@dataclass(frozen=True)
class Pattern:
    """Shots and channels at even steps. The channels of a spread that `is_moving` are offsets."""

    first_shot: float
    shot_step: float
    first_channel: float
    channel_step: float
    is_moving: bool
    source_depth: float | None = None
    receiver_depth: float | None = None

    def __call__(self, headers: np.ndarray) -> dict[str, Floats]:
        """Each trace's positions, from its record's number and its channel's."""
        source = self.first_shot + self.shot_step * (headers["fldr"] - headers["fldr"].min())
        receiver = self.first_channel + self.channel_step * (headers["tracf"] - 1)
        level = np.zeros(len(headers))
        found = {"sx": source, "gx": receiver + self.is_moving * source, "sy": level, "gy": level}
        if self.source_depth is not None:
            found["sdepth"] = level + self.source_depth
        if self.receiver_depth is not None:
            found["gelev"] = level - self.receiver_depth
        return found


@dataclass(frozen=True)
class ByStations:
    """A geometry that puts each source and receiver at its station number times `interval`."""

    interval: float

    def __call__(self, headers: np.ndarray) -> dict[str, Floats]:
        """Each trace's positions, from its source point and its receiver's station."""
        if not headers["ep"].any() or np.ptp(headers["receiver_line"]):
            raise InputError(
                "data.station_interval needs the number of each source point, and receivers on one "
                "line: give data.sps, data.tables or data.pattern instead"
            )
        level = np.zeros(len(headers))
        places = {"sx": self.interval * headers["ep"], "gx": self.interval * headers["station"]}
        return places | {"sy": level, "gy": level}


def with_geometry(wide: np.ndarray, geometry: GivenGeometry, header_unit: float) -> np.ndarray:
    """Wide headers with the given positions, which are NaN for a trace that has none.

    `header_unit` is the headers' length unit, measured in the unit of the given positions. The
    header times become milliseconds.
    """
    unscale(wide, HEIGHTS, "scalel")
    unscale(wide, ("sut", "sstat", "gstat", "tstat", "delrt", "laga", "lagb", "mute"), "scalt")
    for key in HEIGHTS:
        wide[key] *= header_unit
    wide["scalco"] = wide["counit"] = 1
    wide["offset"] = wide["cdp"] = 0
    for key, values in geometry(wide).items():
        wide[key] = values
    return wide


def matched_traces(wide: np.ndarray, name: str) -> np.ndarray:
    """Which traces the given geometry has placed. The others are named in a warning."""
    is_matched = np.asarray(np.isfinite([wide[key] for key in COORDINATES]).all(axis=0))
    if not is_matched.any():
        raise InputError(
            f"no trace of {name} is in the given geometry. They are {traces_in_words(wide)}: check "
            "the numbers there, or say where the headers have them with data.header_bytes"
        )
    if not is_matched.all():
        log.warning(
            "left out %d traces that the given geometry does not have: %s",
            np.count_nonzero(~is_matched), traces_in_words(wide[~is_matched]),
        )  # fmt: skip
    return is_matched


def traces_in_words(headers: np.ndarray) -> str:
    """Some traces' records and channels, for a message. Only the first few records are named."""
    records, parts = np.unique(headers["fldr"]), []
    for record in records[:_MOST_NAMED]:
        channels = headers["tracf"][headers["fldr"] == record]
        first, last = channels.min(), channels.max()
        span = f"{len(channels)} channels from {first:.0f} to {last:.0f}"
        parts.append(f"record {record:.0f}, {span if last > first else f'channel {first:.0f}'}")
    more = len(records) - _MOST_NAMED
    return "; ".join([*parts, f"and {more} more records"] if more > 0 else parts)
