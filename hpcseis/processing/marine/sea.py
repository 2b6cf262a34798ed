"""Telling a line at sea from one on land, and finding its water's velocity and its floor.

A line is at sea if its stations are level, and its first reflection has the moveout of water. Over
a floor so shallow that its reflection merges with the direct wave, the water's echo tells instead.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, spread_indices
from hpcseis.core.earth import WATER_VELOCITY
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey
from hpcseis.medium.water import WaterLayer, is_water
from hpcseis.processing.marine.direct_wave import DirectWave, complex_at, find_direct_wave
from hpcseis.processing.marine.guided_waves import guided_slowness
from hpcseis.processing.marine.near_section import NearSection
from hpcseis.settings.switches import StepChoice
from hpcseis.signal.data import DEEPEST_TOW
from hpcseis.signal.shot import ShotGather
from hpcseis.signal.shot_reading import ShotReader

log = logging.getLogger(__name__)

_TRIALS = np.geomspace(1200, 1900, 185)  # trial velocities of the water, in m/s
_SHALLOWEST_TOW, _LEVEL = 0.5, 2.0  # metres
_APART = 1.2  # periods after the direct wave, from which a reflection is an event of its own
_LATEST = 1.5  # periods after its time, by which the direct wave may peak
_ON_TIME = 0.125  # periods
_STEEPEST = 1.3  # offset over depth; further out the reflection's phase may turn
_TOO_WIDE = 0.75  # near offset over depth, above which the floor's moveout gives no velocity
_WIDEST_NEAR = 1.3  # near offset over depth, up to which the missing offsets can be filled in
_FEWEST_TRACES, _MOST_SHOTS = 7, 16
_COHERENT = 0.75
_ECHO = -0.12  # the autocorrelation that shows the water's reverberation


@dataclass(frozen=True, eq=False)
class Sea:
    """The water layer, the direct wave and the guided waves that a marine line's raw shots show."""

    water: WaterLayer
    section: NearSection
    direct_wave: DirectWave | None
    guided_slowness: float  # the slowness of the tail of the guided waves
    is_sounded: bool = False  # whether the floor is known otherwise than by its reflection's time

    @property
    def period(self) -> float:
        """The dominant period of the near traces."""
        return self.section.period

    @property
    def is_shallow(self) -> bool:
        """Whether the floor's reflection is recorded only at angles too wide to predict from."""
        depth = self.water.depth_at(self.section.midpoint)
        return bool(np.median(self.section.distance / depth) > _WIDEST_NEAR)

    @property
    def has_centred_wavelet(self) -> bool:
        """Whether the direct wave begins before its time and peaks on it, as if zero phase."""
        if self.direct_wave is None or abs(self.direct_wave.delay) > _ON_TIME * self.period:
            return False
        return self.section.begins_early(self.water.velocity)

    def without_ghosts(self) -> "Sea":
        """The sea with its floor corrected for ghosts, once the line is known to have had them.

        They delay the floor's reflection as if the stations lay at the surface. So a floor that was
        picked lies too deep, by the mean of their depths.
        """
        if self.is_sounded:
            return self
        depth = self.water.depth - np.median(self.section.depths) / 2
        return replace(self, water=replace(self.water, depth=depth), is_sounded=True)

    def echo(self) -> tuple[float, float]:
        """The ratio of the water's reverberation to the floor's time, and its autocorrelation."""
        lags = self.water.time_at(self.section.midpoint)
        floor = np.hypot(lags, self.section.distance / self.water.velocity)
        # In shallow water the floor's own multiples come at angles that shorten their lags.
        return self.section.echo(lags, floor + 2 * lags * self.is_shallow)

    @property
    def reverberates(self) -> bool:
        """Whether events repeat, with reversed polarity, after about the water's two-way time."""
        ratio, correlation = self.echo()
        return abs(ratio - 1) < 0.15 and correlation < _ECHO


def is_submerged(survey: Survey) -> bool:
    """Whether sources and receivers are both under z = 0."""
    return bool(min(np.median(survey.source_z), np.median(survey.receiver_z)) > _SHALLOWEST_TOW)


def is_towed(survey: Survey) -> bool:
    """Whether the stations could be those of a streamer: level, and just below z = 0."""
    depths = np.quantile(np.append(survey.source_z, survey.receiver_z), [0.02, 0.98])
    is_level = np.ptp(np.quantile(survey.source_z, [0.1, 0.9])) < _LEVEL
    has_spread = max(map(len, survey.shots)) >= _FEWEST_TRACES
    return bool(is_level and has_spread and depths[0] >= 0 and depths[1] <= DEEPEST_TOW)


def chosen_sea(
    reader: ShotReader, choice: StepChoice, sounded: WaterLayer | None, section: str
) -> Sea | None:
    """The sea as the key `water` of `section` chooses: False is off, None lets the data decide."""
    if choice is False:
        return None
    given = {} if choice is True else choice
    if (sea := find_sea(reader, given, sounded)) is not None:
        return sea
    if given is not None and not is_towed(reader.data.survey):
        raise InputError(
            f"{section}.water is for streamers, whose stations are level and 0 to "
            f"{DEEPEST_TOW:g} m deep: leave it out, or set data.datum to the water's elevation"
        )
    if given is not None:
        raise InputError(
            f"no sea floor can be found in the shots: give {section}.water a `depth` or a "
            "`velocity`, or leave it out"
        )
    return None


def water_over_area(
    survey: Survey, choice: StepChoice, sounded: WaterLayer | None, section: str
) -> WaterLayer | None:
    """A 3-D survey's water layer, from the key `water` or the headers. It is never picked."""
    keys = choice if isinstance(choice, Mapping) else {}
    velocity = keys.get("velocity", sounded.velocity if sounded else WATER_VELOCITY)
    if "depth" in keys:
        water = WaterLayer(velocity, np.zeros(1), np.array([keys["depth"]]))
    elif sounded is not None:
        water = WaterLayer(velocity, sounded.x, sounded.depth)
    elif choice:
        raise InputError(
            "the sea floor is picked on 2-D lines only, and the headers of this 3-D survey state "
            f"no water depths with receivers under the surface: give {section}.water a "
            "`depth`, or leave it out"
        )
    else:
        if is_submerged(survey) and is_towed(survey):
            log.warning(
                "the survey looks as if at sea, but its headers state no water depths, and the "
                "velocity will round off the sea floor: give %s.water a `depth`, or set it to "
                "false", section,
            )  # fmt: skip
        return None
    log.info("water: %s", water)
    return water


def find_sea(
    reader: ShotReader, given: Mapping[str, Any] | None, sounded: WaterLayer | None
) -> Sea | None:
    """Find the line's sea; None if it is on land.

    `given` is None unless the user says that the line is at sea, and may hold a "velocity" and a
    "depth". The floor from the headers, `sounded`, serves where the traces show none.
    """
    survey, keys = reader.data.survey, given or {}
    if not is_towed(survey):
        return None
    velocity = keys.get("velocity", sounded.velocity if sounded else WATER_VELOCITY)
    if (section := NearSection.of(reader, velocity)) is None:
        return None
    shots = [reader.read(n) for n in spread_indices(len(reader.shots), _MOST_SHOTS)]
    is_sure = given is not None or is_submerged(survey) or sounded is not None
    water: WaterLayer | None = sounded if reader.data.is_muted else None
    if "depth" in keys:
        water = WaterLayer(velocity, section.midpoint[:1], np.array([keys["depth"]]))
    picked, is_echoed = None, False
    if water is None:
        may_be_shallow = is_sure and not reader.data.is_muted
        picked, is_echoed = _picked_floor(section, shots, keys.get("velocity"), may_be_shallow)
    if (water := water or picked or sounded) is None:
        return None
    direct = find_direct_wave(shots, water, section.period)
    water = water.carried_on(float(survey.midpoint.min()), float(survey.midpoint.max()))
    guided = guided_slowness(shots, water, section.period)
    sea = Sea(water, section, direct, guided, is_echoed or not picked)
    return sea if is_sure or (direct and direct.is_seen) or sea.reverberates else None


def _picked_floor(
    section: NearSection, shots: Sequence[ShotGather], velocity: float | None, may_be_shallow: bool
) -> tuple[WaterLayer | None, bool]:
    """The floor that the traces show, and whether it is the water's echo that shows it.

    The direct wave tells how late the wavelet peaks.
    """
    usual, period = velocity or WATER_VELOCITY, section.period
    travel = section.distance / usual
    first = _tracked(section, section.first_peaks(travel - period / 2))
    late = 0.0 if first is None else float(np.median(first - travel))
    is_direct = late < _LATEST * period
    late = max(late, 0) * is_direct
    floor = _reflecting_floor(section, shots, usual, late, late)
    direct = floor and find_direct_wave(shots, floor, period)
    if direct and direct.is_seen:
        floor = _reflecting_floor(section, shots, velocity, direct.delay, late)
        if floor and direct.velocity and not velocity:
            floor = _reflecting_floor(section, shots, direct.velocity, direct.delay, late)
        return floor, False
    floor = _reflecting_floor(section, shots, velocity, late, late)
    if floor and not velocity and np.median(section.distance / floor.depth) > _TOO_WIDE:
        floor = _reflecting_floor(section, shots, usual, late, late)
    if first is None or not may_be_shallow or (floor and not 0.1 < late / period < _LATEST):
        return floor, False
    echoed = _shallow_floor(section, first, usual)
    return echoed or floor, echoed is not None


def _tracked(section: NearSection, picks: Floats) -> Floats | None:
    """The picks with gaps filled, outliers replaced and smoothed; None if too few are picked."""
    if (is_picked := np.isfinite(picks)).mean() < 0.6:
        return None
    picks = np.interp(section.midpoint, section.midpoint[is_picked], picks[is_picked])
    usual = ndimage.median_filter(picks, 7, mode="nearest")
    picks = np.where(np.abs(picks - usual) < section.period / 2, picks, usual)
    padded = np.pad(picks, 4, mode="reflect", reflect_type="odd")
    return ndimage.gaussian_filter1d(padded, 1)[4:-4]


def _shallow_floor(section: NearSection, picks: Floats, velocity: float) -> WaterLayer | None:
    """The floor whose reflection is the first arrival, if the water's echo bears that out."""
    direct = section.distance / velocity
    if not 0.1 < np.median(picks - direct) / section.period < 2 * _APART:
        return None
    lags = np.sqrt(np.maximum(picks**2 - direct**2, section.period**2 / 4))
    lags = ndimage.gaussian_filter1d(lags, 3, mode="nearest")
    ratio, correlation = section.echo(lags, picks + 2 * lags)
    if correlation > _ECHO:
        return None
    return WaterLayer(velocity, section.midpoint, ratio * lags * velocity / 2)


def _reflecting_floor(
    section: NearSection,
    shots: Sequence[ShotGather],
    given_velocity: float | None,
    delay: float,
    late: float,
) -> WaterLayer | None:
    """The floor from the first reflection, if that has the moveout of water.

    The wavelet peaks `delay` after its time, and the first arrival `late` after the direct wave's.
    """
    direct = section.distance / (given_velocity or WATER_VELOCITY)
    after = direct + late + _APART * section.period
    if (picks := _tracked(section, section.first_peaks(after))) is None:
        return None
    picks = picks - delay
    x = section.midpoint + 1e-6 * np.arange(len(picks))
    vertical = np.sqrt(np.maximum(picks**2 - direct**2, 1e-12))
    slope = ndimage.gaussian_filter1d(np.gradient(vertical, x), 4) if len(x) > 1 else 0 * x
    sine = np.clip(slope * WATER_VELOCITY / 2, -0.5, 0.5)
    coherence = []
    for shot in shots:
        assert shot.stations is not None
        distance, midpoint = np.abs(shot.offset), shot.stations.midpoint
        near, least, dip = (np.interp(midpoint, x, one) for one in (picks, section.distance, sine))
        steepest = _STEEPEST * WATER_VELOCITY * near.min() / 2
        widest = max(steepest, np.sort(distance)[:_FEWEST_TRACES][-1])
        used = shot.is_live & (distance <= widest)
        if len(x) >= _FEWEST_TRACES:  # or else the floor must be taken as level
            used &= midpoint == np.clip(midpoint, x[0], x[-1])
        if used.sum() >= _FEWEST_TRACES - 2:
            further = ((distance**2 - least**2) * (1 - dip**2))[used, None] / _TRIALS**2
            times = delay + np.sqrt(np.abs(near[used, None] ** 2 + further))
            found = complex_at(shot, used, times, section.period)
            coherence.append(np.abs(found.sum(axis=0)) / (np.abs(found).max(axis=1).sum() + 1e-30))
    if not coherence:
        return None
    mean = np.mean(coherence, axis=0)
    velocity = given_velocity or float(_TRIALS[mean.argmax()].round())
    if not given_velocity and not (is_water(velocity) and mean.max() > _COHERENT):
        return None
    # The normal ray from each midpoint meets the floor up its dip.
    cosine = np.sqrt(1 - sine**2)
    path = np.sqrt(np.maximum((velocity * picks) ** 2 - (section.distance * cosine) ** 2, 0)) / 2
    places = np.maximum.accumulate(x - path * sine)
    return WaterLayer(velocity, places, path * cosine + section.depths / 2)
