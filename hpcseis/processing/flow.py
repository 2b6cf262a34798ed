"""The steps that work on one shot at a time, each designed on what the steps before it leave."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hpcseis.core.errors import InputError
from hpcseis.processing import deconvolution
from hpcseis.processing.band import BandPass, Coherence, find_band, measure_coherence
from hpcseis.processing.editing import Editing
from hpcseis.processing.first_arrivals import FirstArrivalMute, find_first_arrivals
from hpcseis.processing.hum import HumRemoval
from hpcseis.processing.shot import ShotGather, dominant_period
from hpcseis.processing.surface_waves import find_surface_waves, given_surface_waves

Step = Callable[[ShotGather], ShotGather]
# A step's settings: None lets the data decide, False is off, and a mapping is on.
StepChoice = Mapping[str, Any] | bool | None

_GAP, _LENGTH = 0.65, 1.8  # of a reverberation's lag


@dataclass(frozen=True)
class StepChoices:
    """What the user has chosen for each step, by its name."""

    chosen: Mapping[str, StepChoice] = field(default_factory=dict)

    def choice(self, name: str) -> StepChoice:
        """None if the data are to decide, False if the step is off, and otherwise true."""
        return self.chosen.get(name)

    def given(self, name: str) -> Mapping[str, Any]:
        """The settings that a step has been given."""
        return choice if isinstance(choice := self.choice(name), Mapping) else {}


@dataclass(frozen=True, eq=False)
class Flow:
    """The steps that were chosen, by name, and a sentence on every step."""

    period: float
    steps: Mapping[str, Sequence[Step]] = field(default_factory=dict)
    findings: Mapping[str, str] = field(default_factory=dict)
    first_arrivals: FirstArrivalMute | None = None  # found, whether or not they are muted
    is_centred: bool = False  # whether the wavelet is, on a known time, and so is zero phase
    is_muted: bool = False  # whether the shots come without their first arrivals
    coherence: Coherence | None = None  # measured before deconvolution, which does not change it

    def __call__(self, shot: ShotGather, names: Collection[str] | None = None) -> ShotGather:
        """Take all the steps, or those that are named."""
        for name, steps in self.steps.items():
            for step in steps if names is None or name in names else ():
                shot = step(shot)
        return shot

    def with_first_arrivals(self, shot: ShotGather) -> ShotGather:
        """The shot for waveform inversion: free of noise, but with first arrivals and wavelet."""
        edited = self(shot, ("hum", "swell", "edit"))
        muted = self(edited, ("mute",))
        return edited.changed(edited.traces - muted.traces + self(muted, ("surface_waves",)).traces)

    def then(self, later: "Flow") -> "Flow":
        """The flow followed by another, which has the last word on the data."""
        steps, findings = {**self.steps, **later.steps}, {**self.findings, **later.findings}
        return replace(later, steps=steps, findings=findings)

    @property
    def is_spiked(self) -> bool:
        """Whether the flow has spiking deconvolution."""
        steps = self.steps.get("deconvolution", ())
        return any(isinstance(step, deconvolution.Spiking) for step in steps)


# From the shots so far, the flow so far and the settings, if any: the steps, and what was found.
Design = Callable[[Sequence[ShotGather], Flow, Mapping[str, Any] | None], tuple[list[Step], str]]


def _hum(
    shots: Sequence[ShotGather], flow: Flow, given: Mapping[str, Any] | None
) -> tuple[list[Step], str]:
    return [HumRemoval(flow.period, **(given or {}))], "each shot is searched for steady sinusoids"


def _edit(
    shots: Sequence[ShotGather], flow: Flow, given: Mapping[str, Any] | None
) -> tuple[list[Step], str]:
    return [Editing(flow.period, **(given or {}))], "each trace is compared with its neighbours"


def _mute(
    shots: Sequence[ShotGather], flow: Flow, given: Mapping[str, Any] | None
) -> tuple[list[Step], str]:
    mute = FirstArrivalMute.straight(**given) if given else flow.first_arrivals
    if mute is None:
        return [], "no strong first arrival runs straight from the source, or it is muted already"
    return [mute], (
        f"first arrivals at {mute.velocity:.0f} m/s are muted, to {mute.times[0]:.3f} s at an "
        f"offset of {mute.offsets[0]:.0f} m and {mute.times[-1]:.3f} s at {mute.offsets[-1]:.0f} m"
    )


def _surface_waves(
    shots: Sequence[ShotGather], flow: Flow, given: Mapping[str, Any] | None
) -> tuple[list[Step], str]:
    first = flow.first_arrivals.slowest_velocity if flow.first_arrivals else None
    removal = find_surface_waves(shots, flow.period, first)
    if given or (given is not None and removal is None):
        removal = given_surface_waves(shots[0], flow.period, first, **given)
    if removal is None:
        return [], "no slow wave stands out from the reflections"
    return [removal], "suppressed at {:.0f} to {:.0f} m/s and {:.0f} to {:.0f} Hz".format(
        *removal.velocities, *removal.frequencies
    )


def design_deconvolution(
    shots: Sequence[ShotGather], flow: Flow, given: Mapping[str, Any] | None, may_ring: bool = True
) -> tuple[list[Step], str]:
    """A reverberation is looked for only if the shots `may_ring`, or the user asks."""
    keys, period = given or {}, flow.period
    kind = keys.get("kind", "predictive" if "gap" in keys else None)
    steps: list[Step] = []
    said = []
    is_sought = kind == "predictive" or (kind is None and may_ring)
    echo = deconvolution.find_reverberation(shots, period) if is_sought else None
    if echo or kind == "predictive":
        gap = keys.get("gap", _GAP * echo.lag if echo else _GAP * period)
        length = keys.get("length", _LENGTH * echo.lag if echo else 4 * period)
        predictive = deconvolution.predictive_filter(shots, period, gap, length)
        steps, shots = [predictive], [predictive(shot) for shot in shots]
        said.append(
            f"predictive, with a gap of {1000 * predictive.gap:.0f} ms"
            + (f", against a reverberation of {1000 * echo.lag:.0f} ms" if echo else "")
        )
    lateness = flow.first_arrivals.lateness if flow.first_arrivals else None
    phase = keys.get("phase", "zero" if flow.is_centred else None)
    phase = phase or deconvolution.wavelet_phase(shots, period, lateness)
    is_asked = given is not None and not steps and set(keys) != {"phase"}
    if kind == "spiking" or (kind is None and (phase == "minimum" or is_asked)):
        length = keys.get("length", deconvolution.SPIKING_PERIODS * period)
        white_noise = keys.get("white_noise", deconvolution.WHITE_NOISE)
        steps.append(deconvolution.Spiking(period, length, phase, white_noise))
        said.append(
            f"spiking, over {1000 * length:.0f} ms: the wavelet is taken for {phase} phase, and "
            "comes out zero phase"
        )
    else:
        said += [] if steps else ["there is no reverberation"]
        said.append(f"the wavelet is taken for {phase} phase, and is left as it is")
    return steps, "; ".join(said)


def _bandpass(
    shots: Sequence[ShotGather], flow: Flow, given: Mapping[str, Any] | None
) -> tuple[list[Step], str]:
    assert flow.coherence is not None
    band, is_noisy = (
        (BandPass(**given), True) if given else find_band(flow.coherence, flow.is_spiked)
    )
    if band is None or not (is_noisy or given is not None or flow.is_spiked):
        return [], "no noise lies outside a band in which neighbouring traces agree"
    said = "the corners are {:g}, {:g}, {:g} and {:g} Hz".format(*band.corners)
    late = ", and the last two fall to {:g} and {:g} Hz".format(*band.late[2:]) if band.late else ""
    return [band], said + late


DESIGNS: dict[str, Design] = {
    "hum": _hum,
    "edit": _edit,
    "mute": _mute,
    "surface_waves": _surface_waves,
    "deconvolution": design_deconvolution,
    "bandpass": _bandpass,
}


def design_flow(
    shots: Sequence[ShotGather],
    choices: Mapping[str, StepChoice],
    designs: Mapping[str, Design] = DESIGNS,
    is_muted: bool = False,
    is_centred: bool = False,
) -> tuple[Flow, Sequence[ShotGather]]:
    """The flow of these `designs`, from a sample of shots; and the sample as it leaves it."""
    flow = Flow(dominant_period(shots), is_centred=is_centred, is_muted=is_muted)
    for name, design in designs.items():
        if name == "mute" and not is_muted:
            flow = replace(flow, first_arrivals=find_first_arrivals(shots, flow.period))
        if name == "deconvolution":
            flow = replace(flow, coherence=measure_coherence(shots, flow.period))
        if (choice := choices.get(name)) is False:
            flow = replace(flow, findings={**flow.findings, name: "switched off"})
            continue
        steps, finding = design(shots, flow, {} if choice is True else choice)
        finding = finding if steps else f"not needed: {finding}"
        flow = replace(flow, findings={**flow.findings, name: finding})
        if steps:
            flow = replace(flow, steps={**flow.steps, name: steps})
            shots = [done for shot in shots if (done := flow(shot, (name,))).traces.any()]
            if not shots:
                raise InputError(
                    f"process.{name} leaves nothing of the shots: check that its values are in "
                    "m/s, seconds and hertz"
                )
            if name != "deconvolution":  # whose output is white until it has been filtered
                flow = replace(flow, period=dominant_period(shots))
    return flow, shots
