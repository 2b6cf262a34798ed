"""Positions from CDP numbers and offsets alone."""

import logging

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError

log = logging.getLogger(__name__)


def positions_from_cdps(
    headers: np.ndarray, spacing: float | None, name: str
) -> tuple[Floats, Floats]:
    """Source and receiver x, measured from the first station, in the offsets' unit."""
    cdp = headers["cdp"].astype(float)
    offset = headers["offset"].astype(float)
    shot = headers["fldr"]
    order = np.lexsort((cdp, shot))
    spacing = spacing or _spacing(cdp[order], offset[order], shot[order], name)
    log.info("positions come from CDP numbers %g apart, and offsets", spacing)
    source_x = cdp * spacing - offset / 2
    for traces in np.split(order, np.flatnonzero(np.diff(shot[order])) + 1):
        # Offsets may be unsigned or reversed: the source is the place that all traces agree on.
        places = cdp[traces] * spacing - np.outer([1, -1], offset[traces] / 2)
        for guess in np.sort(places, axis=None)[len(traces) - 1 :][:2]:
            side, misses = np.abs(places - guess).argmin(axis=0), np.abs(places - guess).min(axis=0)
            if len(traces) > 1 and misses.max() < spacing / 2:
                source_x[traces] = np.choose(side, places).mean()
                offset[traces] *= 1 - 2 * side
                break
    first = min(source_x.min(), (source_x + offset).min())
    return source_x - first, source_x + offset - first


def _spacing(cdp: Floats, offset: Floats, shot: np.ndarray, name: str) -> float:
    """The spacing of midpoints. Within a shot, a midpoint moves half as far as its receiver."""
    usable = (np.diff(shot) == 0) & (np.diff(cdp) > 0)
    gaps = np.abs(np.diff(offset))[usable] / (2 * np.diff(cdp)[usable])
    usual = np.abs(gaps - np.median(gaps)) < 0.2 * np.median(gaps) if gaps.size else gaps
    if not (gaps.size and usual.sum() > 0.8 * (np.diff(shot) == 0).sum()):
        raise InputError(
            f"{name} has CDP numbers and offsets but no coordinates, and its shots do not tell how "
            "far apart the CDPs are: set data.cdp_spacing"
        )
    return float(f"{gaps[usual].mean():.4g}")
