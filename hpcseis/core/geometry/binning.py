"""A survey's natural midpoint bins, with their fold, offsets and azimuths."""

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, coordinates
from hpcseis.core.geometry.survey import Survey, bin_sizes, midpoints_of, receivers_of, sources_of
from hpcseis.core.machine.memory import check_fits

_MOST_BINS = 100_000
_BYTES_PER_BIN = 100
_SECTORS = 12  # azimuth sectors in 180 degrees


def midpoint_bins(survey: Survey) -> LateralGrid:
    """The lateral grid with a column at every midpoint, or at the centre of every natural bin."""
    midpoints = midpoints_of(survey)
    if not survey.is_3d:
        first, last = midpoints.min(), midpoints.max()
        return LateralGrid(Axis.covering("x", first, last, survey.midpoint_interval))
    axes = []
    for name, along, step in zip("xy", coordinates(midpoints), bin_sizes(survey), strict=True):
        first = nearest_on_lattice(along, step, float(along.min()))
        axes.append(Axis.covering(name, round(first, 6) + 0.0, along.max(), step))
    bins = LateralGrid(*axes)
    remedy = "leave out any station that lies far from the others, and check the coordinates"
    check_fits(_BYTES_PER_BIN * bins.n, f"the survey's bins ({bins})", remedy)
    return bins


def nearest_on_lattice(positions: Floats, step: float, near: float) -> float:
    """The point nearest to `near` of the lattice, `step` apart, that best fits the positions."""
    some = positions[:: len(positions) // 100_000 + 1]
    turn = np.exp(2j * np.pi * (some - near) / step).mean()
    return near + step * float(np.angle(turn)) / (2 * np.pi)


def midpoint_fold(survey: Survey) -> tuple[LateralGrid, Integers]:
    """The natural midpoint bins, and the number of traces in each."""
    if survey.is_3d:
        bins = midpoint_bins(survey)
        return bins, np.bincount(bins.nearest(midpoints_of(survey)), minlength=bins.n)
    midpoint = survey.midpoint
    step = max(survey.midpoint_interval, float(np.ptp(midpoint)) / _MOST_BINS)
    fold = np.bincount(np.round((midpoint - midpoint.min()) / step).astype(int))
    return LateralGrid(Axis("x", len(fold), step, midpoint.min())), fold


def bin_maps(survey: Survey) -> dict[str, Field]:
    """The fold of a 3-D survey's bins, their nearest and furthest offset, and their azimuths.

    "azimuth_coverage" is the degrees, out of 180, in whose sectors a bin has traces.
    """
    bins = midpoint_bins(survey)
    number = bins.nearest(midpoints_of(survey))
    vectors = receivers_of(survey) - sources_of(survey)
    nearest, furthest = np.full((2, bins.n), np.nan)
    np.fmin.at(nearest, number, np.abs(vectors))
    np.fmax.at(furthest, number, np.abs(vectors))
    is_seen = np.zeros((bins.n, _SECTORS), bool)
    sector = np.rint(np.angle(vectors) / np.pi * _SECTORS).astype(np.int64) % _SECTORS
    is_seen[number[vectors != 0], sector[vectors != 0]] = True
    maps = {
        "fold": (np.bincount(number, minlength=bins.n), "1"),
        "near_offset": (nearest, "m"),
        "far_offset": (furthest, "m"),
        "azimuth_coverage": (is_seen.sum(axis=1) * 180 / _SECTORS, "degrees"),
    }
    return {k: bins.field(v.astype(np.float32), unit=unit) for k, (v, unit) in maps.items()}
