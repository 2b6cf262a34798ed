"""Telling multiples from primaries in semblance panels, so that the scan follows the primaries.

A surface multiple's time is the sum of two earlier events' times, and so is its V^2 t. A primary
can fit that too, so the event must also be too slow for one, or have the water's velocity.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.geometry.lateral import Places
from hpcseis.medium.water import WaterLayer
from hpcseis.picking.sampling import Sampling

_SIGNIFICANT, _FAINTEST = 4.0, 0.03  # least peak, over a panel's noise and over its maximum
_COMPETING, _CLEAR = 0.25, 0.15  # least strength of a multiple that matters, and of its generator
_SAME, _SLOWER, _UNRELATED = 0.04, 0.05, 0.6  # differences of log velocity
_MISS = 1.2  # time windows by which a multiple may miss its predicted time
_IMPLAUSIBLE = 1.9  # a ratio of interval to RMS velocity that no primary implies
_GREATEST_FALL = 0.93  # the least ratio of a primary's RMS velocity to the greatest above it
_FEWEST_ON_LAND = 2  # one slow event may be a primary under a slow bed
_PLACES = (1 / 3, 0.6)  # share of the panels that must agree, at sea and on land
_SAME_TIME = 0.15  # relative difference within which the panels' start times agree


class _Event(NamedTuple):
    t: float
    velocity: float
    strength: float  # as a share of the strongest


def without_multiples(
    panels: Floats, velocities: Floats, sampling: Sampling, places: Places, water: WaterLayer | None
) -> tuple[Floats, float | None]:
    """Remove the multiples from (place, velocity, window) panels, and tell when they begin.

    The time is None if they do not compete with the primaries. On land the panels are then kept.
    """
    cleared, starts = [], []
    floors = water.time_at(places) if water else np.zeros(len(places))
    for panel, time in zip(panels, floors.tolist(), strict=True):
        floor = _Event(time, water.velocity, 1) if water else None
        primaries, multiples = _classified(_events(panel, velocities, sampling), floor, sampling)
        least = _least_velocity(primaries, multiples, sampling)
        taper = smooth_step(np.log(velocities[:, None] / least) / 0.02 + 0.5)
        cleared.append(np.minimum(panel, panel * taper * (panel > 0)))
        competing = [one.t for one in multiples if one.strength > _COMPETING]
        starts += competing[:1]
    if starts and not water:  # among many peaks some fit by chance, but not at one time everywhere
        usual = np.median(starts)
        starts = [start for start in starts if abs(start / usual - 1) < _SAME_TIME]
    if len(starts) < _PLACES[water is None] * len(panels):
        return np.array(cleared) if water else panels, None
    return np.array(cleared), float(np.median(starts))


def _events(panel: Floats, velocities: Floats, sampling: Sampling) -> list[_Event]:
    """A panel's peaks, from the top down."""
    noise = np.sqrt(np.mean(panel[panel < 0] ** 2)) if (panel < 0).any() else 0.0
    width = round(2 * _SAME / np.log(velocities[1] / velocities[0])) | 1
    is_peak = panel == ndimage.maximum_filter(panel, (max(width, 3), 3))
    is_peak &= panel > max(_SIGNIFICANT * noise, _FAINTEST * panel.max(), 0)
    is_peak[[0, -1]] = False
    events = []
    for window, trial in np.argwhere(is_peak.T):
        around = slice(max(window - 1, 0), window + 2)
        t = np.average(sampling.windows.values[around], weights=np.maximum(panel[trial, around], 0))
        events.append(_Event(float(t), velocities[trial], panel[trial, window] / panel.max()))
    return events


def _classified(
    events: list[_Event], floor: _Event | None, sampling: Sampling
) -> tuple[list[_Event], list[_Event]]:
    """Split a panel's events into primaries and multiples."""
    miss, sources = _MISS * sampling.windows.step, [floor] if floor else []
    echoes: list[_Event] = []
    others: list[_Event] = []
    for event in events:
        generators = sources + [one for one in others if one.strength > _CLEAR]
        is_echo = any(
            _is_sum(event, first, second, miss)
            for first in generators
            for second in (*generators, *echoes)
        )
        (echoes if is_echo else others).append(event)
    multiples = []
    for echo in echoes:
        is_in_water = floor and abs(np.log(echo.velocity / floor.velocity)) < _SAME / 2
        is_slow = any(_outruns(one, echo) and (floor or one.t <= echo.t) for one in others)
        if is_slow or (floor and is_in_water and echo.t > floor.t + 2 * miss):
            multiples.append(echo)
    if floor is None and sum(one.strength > _COMPETING for one in multiples) < _FEWEST_ON_LAND:
        return events, []
    if multiples:  # then others, which fit no sum of two peaks, are known by their slowness
        multiples += [
            event
            for event in others
            if event.t > multiples[0].t
            and any(rival.t < event.t and _outruns(rival, event) for rival in others)
        ]
    return [event for event in events if event not in multiples], multiples


def _is_sum(event: _Event, first: _Event, second: _Event, miss: float) -> bool:
    t = first.t + second.t
    velocity = np.sqrt((first.velocity**2 * first.t + second.velocity**2 * second.t) / t)
    return abs(event.t - t) < miss and abs(np.log(event.velocity / velocity)) < _SAME


def _outruns(rival: _Event, event: _Event) -> bool:
    """Whether two events can hardly both be primaries, since the rival is so much the faster."""
    faster = np.log(rival.velocity / event.velocity)
    if rival.strength < _CLEAR * event.strength or not _SLOWER < faster < _UNRELATED:
        return False
    gained = rival.velocity**2 * rival.t - event.velocity**2 * event.t
    return rival.t <= event.t or gained > (_IMPLAUSIBLE * event.velocity) ** 2 * (rival.t - event.t)


def _least_velocity(primaries: list[_Event], multiples: list[_Event], sampling: Sampling) -> Floats:
    """The velocity in each time window below which every event is taken for a multiple."""
    t, least = sampling.windows.values, np.ones(sampling.windows.n)
    for event in multiples:
        near = np.abs(t - event.t) < 2 * sampling.windows.step
        # A peak is broad where the spread is short, so it all goes unless a primary is near.
        is_alone = all(abs(one.t - event.t) > 3 * sampling.windows.step for one in primaries)
        least[near] = np.maximum(least[near], event.velocity * np.exp(_SLOWER + is_alone))
    for event in primaries if multiples else ():
        is_related = np.log(event.velocity / max(one.velocity for one in multiples)) < _UNRELATED
        if event.strength > _CLEAR and is_related:
            below = t > max(event.t, multiples[0].t)
            least[below] = np.maximum(least[below], _GREATEST_FALL * event.velocity)
    return least
