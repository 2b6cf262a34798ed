"""Ghosts: the sea surface's echoes of the source and at the receivers.

At a depth z and an angle a, a ghost multiplies the spectrum by 1 - exp(-2 i omega z cos(a) / v).
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.geometry.survey import Survey
from hpcseis.processing.marine.angles import ArrivalAngles
from hpcseis.processing.marine.sea import Sea, is_submerged
from hpcseis.processing.marine.water_mute import WaterMute
from hpcseis.signal.filters import padded_length
from hpcseis.signal.shot import ShotGather

log = logging.getLogger(__name__)

_LEAST_COSINE = 0.4
_COSINE_STEP = 0.025  # wavelengths of the deeper ghost's path, between the angles that are filtered
_LOW_FLOOR, _NOTCH_FLOOR = 1e-4, 0.012  # under the ghosts' power, which is 16 at the most
_NOISY_FLOOR = 0.08  # floor in pure noise, over the ghosts' power at the dominant frequency
_DEPTHS = np.geomspace(1, 35, 150)  # metres
_REFLECTION = 0.88  # the sea surface's reflection strength, as a mean spectrum shows it
_BAND_FLOOR = 1e-3  # of the peak power
_EXPLAINED = 0.5  # the share of the spectrum's ripple that each ghost must explain
_SAME_DEPTH = 0.12


@dataclass(frozen=True)
class Ghosts:
    """The ghosts' source and receiver depths. None means the depth in each trace's header."""

    source: float | None
    receiver: float | None
    evidence: str  # empty if only multiples could show that there is a sea surface

    def depths(self, stations: Survey) -> tuple[Floats, Floats]:
        """The source's and the receiver's depth for each trace."""
        return (
            stations.source_z if self.source is None else np.full(len(stations), self.source),
            stations.receiver_z if self.receiver is None else np.full(len(stations), self.receiver),
        )

    def response(self, stations: Survey, slowness: Floats, frequency: Floats) -> np.ndarray:
        """The response of both ghosts for each trace, at the trace's vertical `slowness`."""
        source, receiver = self.depths(stations)
        unstated = source + receiver - stations.source_z - stations.receiver_z
        return _ghosted(np.c_[source, receiver, unstated], slowness[:, None] * frequency)


def _ghosted(depths: Floats, cycles: Floats) -> np.ndarray:
    """The ghosts' response at vertical wavenumbers of `cycles` per metre.

    Each row of `depths` has the source's, the receiver's, and the part that the headers leave out.
    That part brings the arrival earlier than the headers' positions would have it.
    """
    delays = np.exp(-2j * np.pi * cycles * depths.T[..., None])
    return np.asarray(np.prod(1 - delays[:2] ** 2, axis=0) / delays[2])


def find_ghosts(sea: Sea, survey: Survey, given: Mapping[str, Any] | None) -> Ghosts | None:
    """The ghosts that a line may have. None if it has none, or their depths cannot be known."""
    keys, stated = given or {}, np.median([survey.source_z, survey.receiver_z], axis=1).tolist()
    notched, shallowest = _notch_depths(sea)
    chosen: list[float | None] = [keys.get("source_depth"), keys.get("receiver_depth")]
    known = [depth or own for depth, own in zip(chosen, stated, strict=True)]
    unexplained = list(notched)
    is_seen = [False, False]
    for side, depth in enumerate(known):
        for one in unexplained:
            if not is_seen[side] and abs(one - depth) < _SAME_DEPTH * one:
                is_seen[side] = True
                unexplained.remove(one)
    for side in (1, 0):  # receivers are the deeper as a rule
        is_open = chosen[side] is None and not is_seen[side]
        if is_open and unexplained:
            chosen[side] = known[side] = unexplained.pop()
        elif is_open and notched and not known[side]:
            chosen[side] = known[side] = float(f"{0.6 * shallowest:.2g}")
            log.warning(
                "one ghost's notch lies beyond the band, and %g m is a guess at its depth: give "
                "process.deghost a source_depth and a receiver_depth", known[side],
            )  # fmt: skip
    if not (min(known) > 0 and (notched or any(chosen) or is_submerged(survey))):
        return None
    if given is not None or notched:
        evidence = "the job" if given is not None else "the notches in the spectrum"
        return Ghosts(chosen[0], chosen[1], evidence)
    is_ghosted = sea.direct_wave.is_ghosted if sea.direct_wave else None
    if max(known) > 1.3 * shallowest:  # a notch would have shown
        return None
    return Ghosts(chosen[0], chosen[1], "the direct wave's decay" if is_ghosted else "")


def _notch_depths(sea: Sea) -> tuple[list[float], float]:
    """The depths whose notches the near traces show, sorted; and the least that could show."""
    section, velocity = sea.section, sea.water.velocity
    length, t = padded_length(section.time.n), section.time.values
    floor = np.hypot(sea.water.time_at(section.midpoint), section.distance / velocity)[:, None]
    gain = smooth_step((t - floor) / section.period + 3) * np.maximum(t, 0)
    power = np.abs(fft.rfft(section.traces * gain, length)) ** 2
    frequency = fft.rfftfreq(length, section.time.step)
    power = np.median(power / (power.sum(axis=1, keepdims=True) + 1e-30), axis=0)
    power = ndimage.gaussian_filter1d(power, 0.04 / section.period / frequency[1])
    least = max(_BAND_FLOOR * power.max(), 5 * np.quantile(power, 0.05))
    in_band = np.flatnonzero((power > least) & (frequency * section.period > 0.3))
    if len(in_band) < 12:
        return [], np.inf
    band = np.arange(in_band[0], in_band[-1] + 1)[:: (in_band[-1] - in_band[0]) // 200 + 1]
    f, cycles = frequency[band], frequency[band] * section.period
    cosine = float(np.median(np.sqrt(1 - (section.distance / velocity / floor[:, 0]) ** 2)))
    shallowest = 1.12 * velocity / (2 * f[-1])
    depths = _DEPTHS[shallowest < _DEPTHS]
    if not len(depths):
        return [], shallowest
    turns = np.cos(4 * np.pi * depths[:, None] * (1 + cosine) / 2 * f / velocity)
    smooth = np.linalg.qr(np.c_[np.ones(len(f)), np.log(cycles), cycles, cycles**2])[0]
    notches = 1 + _REFLECTION**2 - 2 * _REFLECTION * turns
    ripples = np.log(np.vstack([power[band], np.ones(len(f)), notches]))
    ripples -= ripples @ smooth @ smooth.T
    left = ripples[0] - ripples[1:]
    misfit = np.sum(left**2, axis=1)[:, None] - 2 * left @ ripples[1:].T
    misfit += np.sum(ripples[1:] ** 2, axis=1)
    pair, one = np.unravel_index(misfit.argmin(), misfit.shape), misfit[0].argmin()
    if misfit[pair] < _EXPLAINED * min(misfit[0, one], _EXPLAINED * misfit[0, 0]):
        found = sorted(pair)
    else:
        found = [one] if misfit[0, one] < _EXPLAINED * misfit[0, 0] else []
    return [float(f"{depths[index - 1]:.3g}") for index in found], shallowest


@dataclass(frozen=True, eq=False)
class Deghosting:
    """Divides each trace by both ghosts, at the angle that reflections have at each of its times.

    `noise` is the share of noise in the data at each frequency of a padded trace.
    """

    ghosts: Ghosts
    angles: ArrivalAngles
    mute: WaterMute  # waves in the muted zone are taken to arrive at grazing angles
    noise: Floats

    def __call__(self, shot: ShotGather) -> ShotGather:
        """The shot as its stations would have recorded it with no sea surface."""
        stations, time, angles = shot.stations, shot.time, self.angles
        assert stations is not None
        length = padded_length(time.n)
        reach = min(round(2 * angles.period / time.step), time.n // 2)
        # The filter lifts low frequencies, of which a record's sudden end has many.
        taper = smooth_step(np.arange(time.n, 0, -1, dtype=np.float32) / max(reach, 1))
        traces = shot.traces * taper
        spectra, frequency = fft.rfft(traces, length), fft.rfftfreq(length, time.step)
        source, receiver = self.ghosts.depths(stations)
        unstated = source + receiver - stations.source_z - stations.receiver_z
        depths = np.c_[source, receiver, unstated].round(1)
        depth_sets, which = np.unique(depths, axis=0, return_inverse=True)
        lag = 2 * max(depth_sets[:, :2].max(), 0.1) / angles.water_velocity
        count = int(np.clip(lag / angles.period / _COSINE_STEP, 5, 60))
        cosines = np.linspace(_LEAST_COSINE, 1, count)
        after_mute = time.values - self.mute.start(stations)[:, None]
        is_reflected = smooth_step(after_mute / angles.period)
        cosine = _LEAST_COSINE + (angles.cosines(stations) - _LEAST_COSINE) * is_reflected
        place = np.interp(cosine, cosines, np.arange(len(cosines))).astype(np.float32)
        # Near a notch the filter rings, so there a sample's own angle must choose it. At low
        # frequencies a window would cut the wavelet, so there the output's angle does.
        is_high = smooth_step((frequency * lag - 0.35) / 0.4).astype(np.float32)
        low, high = np.zeros_like(traces), np.zeros_like(spectra)
        for number, one in enumerate(cosines):
            share = np.maximum(1 - np.abs(place - number), 0)
            if len(rows := np.flatnonzero(share.any(axis=1))):
                response = self._response(frequency, depth_sets, one)[which.ravel()[rows]]
                low_band = fft.irfft(spectra[rows] * response * (1 - is_high), length)
                low[rows] += share[rows] * low_band[:, : time.n]
                high[rows] += fft.rfft(share[rows] * traces[rows], length) * response
        return shot.filtered(low + fft.irfft(high * is_high, length)[:, : time.n])

    def _response(self, frequency: Floats, depth_sets: Floats, cosine: float) -> np.ndarray:
        """The damped inverse of the ghosts for each row of depths, as `_ghosted` takes them."""
        slowness = cosine / self.angles.water_velocity
        both = _ghosted(depth_sets, slowness * frequency)
        usual = _ghosted(depth_sets, slowness * np.array([1 / self.angles.period]))
        deepest = depth_sets[:, :2].max(axis=1, keepdims=True)
        first_notch = self.angles.water_velocity / (2 * cosine * deepest)
        floor = _NOTCH_FLOOR * 16 * smooth_step(frequency / first_notch * 2 - 1)
        floor += np.abs(usual) ** 2 * (_LOW_FLOOR + _NOISY_FLOOR * self.noise**2)
        return (both.conj() / (np.abs(both) ** 2 + floor)).astype(np.complex64)
