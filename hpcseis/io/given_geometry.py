"""Putting positions from outside a line's headers into them."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.io.headers import HEIGHTS, unscale, widened

log = logging.getLogger(__name__)

# From wide headers to new values for some of their fields, which are NaN for unknown traces.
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
        if not headers["tracf"].any():
            raise InputError(
                "data.pattern needs the record and the channel of each trace, in bytes 9-12 and "
                "13-16: say where they are with data.header_bytes (fldr, tracf)"
            )
        source = self.first_shot + self.shot_step * (headers["fldr"] - headers["fldr"].min())
        receiver = self.first_channel + self.channel_step * (headers["tracf"] - 1)
        level = np.zeros(len(headers))
        found = {"sx": source, "gx": receiver + self.is_moving * source, "sy": level, "gy": level}
        if self.source_depth is not None:
            found["sdepth"] = level + self.source_depth
        if self.receiver_depth is not None:
            found["gelev"] = level - self.receiver_depth
        return found


def with_geometry(
    headers: np.ndarray, geometry: GivenGeometry, header_unit: float, name: str
) -> tuple[np.ndarray, np.ndarray]:
    """Headers with the given positions, and which traces have one.

    `header_unit` is the headers' unit of length, in that of the given positions. Their times become
    milliseconds.
    """
    headers = widened(headers)
    unscale(headers, HEIGHTS, "scalel")
    unscale(headers, ("sut", "sstat", "gstat", "tstat", "delrt"), "scalt")
    for key in HEIGHTS:
        headers[key] *= header_unit
    headers["scalco"] = headers["counit"] = 1
    headers["offset"] = headers["cdp"] = 0
    found = geometry(headers)
    is_matched = np.asarray(np.isfinite(list(found.values())).all(axis=0))
    for key, values in found.items():
        headers[key] = values
    if not is_matched.any():
        raise InputError(
            f"no trace of {name} is in the given geometry. They are {_listed(headers)}: check the "
            "numbers there, or say where the headers have them with data.header_bytes"
        )
    if not is_matched.all():
        log.warning(
            "left out %d traces that the given geometry does not have: %s",
            np.count_nonzero(~is_matched), _listed(headers[~is_matched]),
        )  # fmt: skip
    return headers, is_matched


def _listed(headers: np.ndarray) -> str:
    records, parts = np.unique(headers["fldr"]), []
    for record in records[:_MOST_NAMED]:
        channels = headers["tracf"][headers["fldr"] == record]
        first, last = channels.min(), channels.max()
        span = f"{len(channels)} channels from {first:.0f} to {last:.0f}"
        parts.append(f"record {record:.0f}, {span if last > first else f'channel {first:.0f}'}")
    more = len(records) - _MOST_NAMED
    return "; ".join(parts) + f"; and {more} more records" * (more > 0)
