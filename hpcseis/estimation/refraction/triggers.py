"""False triggers: the time by which all the first breaks of a shot are late, or early.

A delay of the trigger and slow ground under the shot look alike in that shot. Reciprocity tells
them apart: in any ground, a wave takes as long from one shot's place to another's as it does back.
"""

import numpy as np
from scipy import ndimage, stats
from scipy.spatial import KDTree

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.start import time_distance_curve

_FEWEST_PAIRS = 2
_FEW_SHOTS = 10  # with more, reciprocity is surer than near picks, which the soil delays too
_SIGNIFICANT = 3.0  # a false trigger's least delay, over its own error and over that of a pick
_NEAREST = 5  # picks, which must share their shot's delay
_MOST_IN_A_LINE = 300  # picks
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
    slack = period / 4 * (len(shots) > _FEW_SHOTS)
    delays *= np.abs(near - delays) < np.maximum(np.abs(delays) / 2, slack)
    for shot, delay in zip(shots, delays, strict=True):
        found[shot] = delay
    return found


def _reciprocal_pairs(picks: FirstBreaks, late: Floats) -> tuple[Integers, Integers, Floats]:
    """Pairs of shots, and how `late` the first is at the second's place, less the converse."""
    stations, shots = picks.stations, picks.survey.shots
    tree, keys, values = KDTree(stations.sources[[shot[0] for shot in shots]]), [], []
    for number, shot in enumerate(shots):  # between the receivers that stand beside another shot
        own = shot[np.isfinite(late[shot])]
        receivers = KDTree(stations.receivers[own])
        gaps = receivers.sparse_distance_matrix(
            tree, 1.1 * stations.interval, output_type="ndarray"
        )
        others, which = np.unique(gaps["j"], return_inverse=True)
        weights = np.maximum(1 - gaps["v"] / stations.interval, 1e-6)
        keys.append(number * len(shots) + others)
        values.append(
            np.bincount(which, weights * late[own[gaps["i"]]]) / np.bincount(which, weights)
        )
    key, value = np.concatenate(keys), np.concatenate(values)
    first, second = np.divmod(key, len(shots))
    _, forth, back = np.intersect1d(key, second * len(shots) + first, return_indices=True)
    kept = forth != back
    return first[forth[kept]], second[forth[kept]], (value[forth] - value[back])[kept]


def _by_reciprocity(picks: FirstBreaks, late: Floats) -> Floats:
    """Each shot's significant delay, from picks that are `late`; NaN if it has too few pairs."""
    first, second, differences = _reciprocal_pairs(picks, late)
    pairs = np.bincount(first, minlength=len(picks.survey.shots))
    paired, delays = np.flatnonzero(pairs >= _FEWEST_PAIRS), np.zeros(len(pairs))
    if len(paired):
        for _ in range(4):  # a pair's difference holds the other shot's delay too
            delays[paired] = ndimage.median(differences + delays[second], first, paired)
            delays[paired] -= np.median(delays[paired])
        scatter = ndimage.median(
            np.abs(differences + delays[second] - delays[first]), first, paired
        )
        usual = np.median(picks.error[picks.is_picked])
        error = np.maximum(2 * np.array(scatter) / np.sqrt(pairs[paired]), usual)
        delays[paired] *= np.abs(delays[paired]) > _SIGNIFICANT * error
    return np.where(pairs >= _FEWEST_PAIRS, delays, np.nan)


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

    It is positive if those picks are refractions, or late.
    """
    used, half = picks.gives_slope, picks.stations.interval / 2
    distance, time = picks.distance[used], picks.time[used]
    if picks.stations.is_in_boreholes or not used.any() or np.ptp(distance) <= half:
        return 0.0
    near = distance <= distance.min() + half
    following = ~near & (distance <= distance[~near].min() + half)
    (x1, t1), (x2, t2) = ((np.median(distance[k]), np.median(time[k])) for k in (near, following))
    return float(t1 - x1 * (t2 - t1) / (x2 - x1))


def lead_on_time_zero(picks: FirstBreaks) -> float:
    """How long before time zero the waves leave their sources; it is negative if they do not.

    No line through the first breaks of a blow can pass under the origin. The nearest picks may be
    cut off by the record's start, so the line through the nearest third is tried too.
    """
    picks = picks.uncut()
    used = np.flatnonzero(picks.gives_slope)
    near = used[np.argsort(picks.distance[used], kind="stable")[: len(used) // 3]]
    near = near[spread_indices(len(near), _MOST_IN_A_LINE)]
    intercepts = [time_at_the_source(picks)]
    if not picks.stations.is_in_boreholes and len(np.unique(picks.distance[near])) > 2:
        intercepts.append(
            stats.theilslopes(picks.time[near], picks.distance[near], method="joint")[1]
        )
    return -float(min(intercepts))
