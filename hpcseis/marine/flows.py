"""The steps on single shots that a line at sea takes, before and after its multiples go."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from hpcseis.marine.ambient_noise import ambient_noise
from hpcseis.marine.angles import ArrivalAngles
from hpcseis.marine.bubble import bubble_filter, find_bubble
from hpcseis.marine.ghosts import Deghosting, Ghosts
from hpcseis.marine.sea import Sea, is_submerged
from hpcseis.marine.swell import SwellRemoval
from hpcseis.marine.water_mute import WaterMute
from hpcseis.processing.flow import DESIGNS, Design, Flow, Step, design_deconvolution
from hpcseis.processing.shot import ShotGather

BEFORE_MULTIPLES = ("swell", "hum", "edit", "debubble")

Given = Mapping[str, Any] | None
Designed = tuple[list[Step], str]


def designs_before_multiples(sea: Sea) -> dict[str, Design]:
    """Noise goes first. Nothing here may change the wavelet from shot to shot."""
    designs: dict[str, Design] = DESIGNS | {"swell": _swell, "debubble": partial(_debubble, sea)}
    return {name: designs[name] for name in BEFORE_MULTIPLES}


def designs_after_multiples(
    sea: Sea, ghosts: Ghosts | None, angles: ArrivalAngles | None, is_demultipled: bool
) -> dict[str, Design]:
    """The rest of the steps. Deghosting needs the `angles`.

    What it leaves at a notch, or what is left of multiples, must not be taken for a reverberation.
    """
    return {
        "deghost": partial(_deghost, sea, ghosts, angles),
        "mute": partial(_mute, sea),
        "surface_waves": _surface_waves,
        "deconvolution": partial(design_deconvolution, may_ring=not (ghosts or is_demultipled)),
        "bandpass": DESIGNS["bandpass"],
    }


def _swell(shots: Sequence[ShotGather], flow: Flow, given: Given) -> Designed:
    removal = SwellRemoval(**(given or {}))
    if given is None and not removal.is_needed(shots):
        return [], "no channel has slow bursts that its neighbours lack"
    return [removal], f"bursts under {removal.highest:g} Hz are turned down"


def _debubble(sea: Sea, shots: Sequence[ShotGather], flow: Flow, given: Given) -> Designed:
    lag = (given or {}).get("period") or find_bubble(shots, sea.water, sea.period)
    if lag is None:
        return [], "no pulse follows the sea floor's reflection by a fixed time"
    return [
        bubble_filter(shots, sea.water, sea.period, lag)
    ], f"a bubble of {1000 * lag:.0f} ms is taken off"


def _deghost(
    sea: Sea,
    ghosts: Ghosts | None,
    angles: ArrivalAngles | None,
    shots: Sequence[ShotGather],
    flow: Flow,
    given: Given,
) -> Designed:
    if ghosts is None or angles is None:
        return [], "the shots show no ghosts, or none whose depths are known"
    assert shots[0].stations is not None
    noise = ambient_noise(shots, sea.water.velocity, sea.period).share
    source, receiver = (float(depth.mean()) for depth in ghosts.depths(shots[0].stations))
    return [Deghosting(ghosts, angles, WaterMute.of(sea, sea.period), noise)], (
        f"the ghosts of a source at {source:.3g} m and receivers at {receiver:.3g} m are taken "
        f"off, on the evidence of {ghosts.evidence or 'the multiples'}"
    )


def _mute(sea: Sea, shots: Sequence[ShotGather], flow: Flow, given: Given) -> Designed:
    is_heard = flow.first_arrivals or (sea.direct_wave and sea.direct_wave.is_seen)
    if given or not (is_heard or sea.is_shallow):
        return DESIGNS["mute"](shots, flow, given)
    if flow.is_muted and given is None:
        return [], "the shots are muted already"
    return [
        WaterMute.of(sea, flow.period)
    ], "the direct wave, refractions and the sea floor's wide angles are muted"


def _surface_waves(shots: Sequence[ShotGather], flow: Flow, given: Given) -> Designed:
    assert shots[0].stations is not None
    # Wet ground can pass for water, if the headers do not put the stations under it.
    if given is None and is_submerged(shots[0].stations):
        return [], "the line is at sea"
    return DESIGNS["surface_waves"](shots, flow, given)
