"""False triggers: the time by which all the first breaks of a shot are late, or early.

A delay of the trigger and slow ground under the shot look alike in that shot. Reciprocity tells
them apart: in any ground, a wave takes as long from one shot's place to another's as it does back.
"""

import numpy as np
from scipy.spatial import KDTree

from hpcseis.core.arrays import Floats
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.start import time_distance_curve

_FEWEST_PAIRS = 3
_SIGNIFICANT = 3.0  # a false trigger's least delay, over its own error and over that of a pick
_NEAREST = 5  # picks, which must share their shot's delay
_GROSS = 6.0  # the least delay of a shot with no reciprocal picks, over the scatter of all shots


def false_triggers(picks: FirstBreaks, period: float) -> Floats:
    """For each trace, the delay of its shot's time zero if that is false, and else zero."""
    shots, found = picks.survey.shots, np.zeros(len(picks.time))
    if picks.stations.is_in_boreholes or len(shots) <= _FEWEST_PAIRS:
        return found
    usual = np.interp(picks.distance, *time_distance_curve(picks)[:2])
    late = np.where(picks.gives_slope, picks.time - usual, np.nan)
    delays, (near, overall) = _by_reciprocity(picks, late), _lateness(picks, late)
    is_gross = np.abs(near) > max(_GROSS * 1.48 * np.median(np.abs(near)), period / 2)
    delays = np.where(np.isnan(delays), overall * is_gross, delays)
    # Far picks that follow another wave break reciprocity too, but they leave the near ones alone.
    delays *= np.abs(near - delays) < np.maximum(np.abs(delays) / 2, period / 4)
    for shot, delay in zip(shots, delays, strict=True):
        found[shot] = delay
    return found


def _by_reciprocity(picks: FirstBreaks, late: Floats) -> Floats:
    """Each shot's significant delay, from picks that are `late`; NaN if it has too few pairs."""
    stations, shots = picks.stations, picks.survey.shots
    sources, reach = stations.sources[[shot[0] for shot in shots]], 1.1 * stations.interval
    tree, at_shots = KDTree(sources), []
    for shot in shots:  # its lateness at the other shots' places, from the receivers beside them
        own = shot[np.isfinite(late[shot])]
        gaps = KDTree(stations.receivers[own]).sparse_distance_matrix(
            tree, reach, output_type="ndarray"
        )
        weights = np.maximum(1 - gaps["v"] / stations.interval, 1e-6)
        sums, totals = (
            np.bincount(gaps["j"], weights * one, len(shots)) for one in (late[own[gaps["i"]]], 1)
        )
        at_shots.append(np.divide(sums, totals, np.full(len(shots), np.nan), where=totals > 0))
    differences = np.subtract(at_shots, np.transpose(at_shots))
    np.fill_diagonal(differences, np.nan)
    pairs, delays = np.isfinite(differences).sum(axis=1), np.zeros(len(shots))
    if not (is_paired := pairs >= _FEWEST_PAIRS).any():
        return np.full(len(shots), np.nan)
    for _ in range(4):
        estimates = differences[is_paired] + delays
        delays[is_paired] = np.nanmedian(estimates, axis=1)
        scatter = np.nanmedian(np.abs(estimates - delays[is_paired, None]), axis=1)
        delays -= is_paired * np.median(delays[is_paired])
    error = np.maximum(
        2 * scatter / np.sqrt(pairs[is_paired]), np.median(picks.error[picks.is_picked])
    )
    delays[is_paired] *= np.abs(delays[is_paired]) > _SIGNIFICANT * error
    return np.where(is_paired, delays, np.nan)


def _lateness(picks: FirstBreaks, late: Floats) -> Floats:
    """For each shot, how `late` its nearest picks are, and all its picks; zero if too few."""
    found = np.zeros((2, len(picks.survey.shots)))
    for number, shot in enumerate(picks.survey.shots):
        own = shot[np.isfinite(late[shot])]
        if len(own) >= _NEAREST and picks.stations.is_among_receivers[shot[0]]:
            nearest = own[np.argsort(picks.distance[own], kind="stable")[:_NEAREST]]
            found[:, number] = np.median(late[nearest]), np.median(late[own])
    return found


def time_at_the_source(picks: FirstBreaks) -> float:
    """Where the line through the nearest two classes of picks meets zero distance; else zero.

    It is positive if those picks are refractions or late. A negative one proves time zero wrong.
    """
    used, half = picks.gives_slope, picks.stations.interval / 2
    distance, time = picks.distance[used], picks.time[used]
    if picks.stations.is_in_boreholes or not used.any() or np.ptp(distance) <= half:
        return 0.0
    near = distance <= distance.min() + half
    following = ~near & (distance <= distance[~near].min() + half)
    (x1, t1), (x2, t2) = ((np.median(distance[k]), np.median(time[k])) for k in (near, following))
    return float(t1 - x1 * (t2 - t1) / (x2 - x1))
