"""The step that removes a reverberation, and makes a causal wavelet short and zero phase."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field as Key
from pydantic import model_validator

from hpcseis.core.errors import InputError
from hpcseis.flow.checks import check_window
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Step, nothing
from hpcseis.processing.shot import deconvolution
from hpcseis.processing.shot.deconvolution import Filtering, Phase, Whitening
from hpcseis.processing.shot.wavelet import Signature
from hpcseis.processing.stacking.reflections import Reflections
from hpcseis.settings.section import ShortTime, TimeWindow
from hpcseis.settings.switches import FlowStepSettings
from hpcseis.signal.shot import live_traces
from hpcseis.signal.spectrum import estimate_band

_GAP, _LENGTH = 0.65, 1.8  # the predictive filter's defaults, over the reverberation's lag


class DeconvolutionStep(FlowStepSettings):
    """Spiking deconvolution, or predictive deconvolution with a `gap` in seconds.

    `phase`, minimum or zero, is that of the wavelet in the data. The filter is designed on
    the times of any `window`. false switches `signature`, `station_spectra` and `attenuation` off.
    """

    kind: Literal["spiking", "predictive"] | None = None
    phase: Phase | None = None
    gap: ShortTime | None = None
    length: ShortTime | None = None
    white_noise: Annotated[float, Key(gt=0, lt=1)] | None = None
    window: TimeWindow | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare word is the `kind`."""
        is_kind = str(value).strip().lower() in ("spiking", "predictive")
        return super().expand({"kind": value} if is_kind else value)

    @model_validator(mode="after")
    def _fits_the_kind(self) -> "DeconvolutionStep":
        if self.kind == "spiking" and self.gap is not None:
            raise ValueError("spiking has no `gap`: leave it out, or set `kind: predictive`")
        return self


def _candidates(sample: Sample, facts: LineFacts, settings: DeconvolutionStep) -> list[Candidate]:
    kind = settings.kind or ("predictive" if settings.gap else None)
    if window := settings.window:
        cut = (one.changed(facts.in_window(one.traces, one.offset, window)) for one in sample.shots)
        if not (live := [shot for shot in cut if shot.traces.any()]):
            raise InputError("process.deconvolution: its window is muted or empty: move it down")
        sample = replace(sample, shots=live)
    gapped, said, of_gap = _predictive(sample, facts, settings, kind)
    shots = [gapped(shot) for shot in sample.shots] if gapped else sample.shots
    phase = "zero" if facts.was_causal else settings.phase or facts.phase
    phase = phase or deconvolution.wavelet_phase(shots, facts.period, facts.first_motion, gapped)
    is_asked = (
        not settings.optional and gapped is None and set(settings.given) - {"window"} != {"phase"}
    )
    is_needed = kind == "spiking" or (kind is None and (phase == "minimum" or is_asked))
    as_it_is = f"the wavelet is taken for {phase} phase, and is left as it is"
    plain = nothing(f"there is no reverberation; {as_it_is}", phase=phase)
    if gapped is not None:
        plain = Candidate(
            f"{said}; {as_it_is}",
            gapped,
            {"phase": phase},
            keys={"kind": "predictive", "phase": phase, **of_gap},
        )
    if not (is_needed or (kind is None and facts.was_causal)):
        harmful = nothing("taking off the reverberation would blur the reflections")
        return [plain, harmful] if gapped else [plain]
    length = settings.length or deconvolution.SPIKING_PERIODS * facts.period
    white_noise = settings.white_noise or deconvolution.WHITE_NOISE
    response = deconvolution.whitening(shots, facts.period, length, white_noise)
    band = estimate_band(live_traces(shots), facts.survey.time.step)
    occupied = band.low, band.high
    changes: dict[str, Any] = {"phase": "zero", "is_spiked": True, "occupied": occupied}
    finding = f"spiking, over {1000 * length:.0f} ms: the wavelet is taken for {phase} phase"
    if phase == "minimum":
        wavelet, inverse_q = _causal_wavelet(response, facts, gapped, occupied)
        response = response * wavelet.zero_phasing().response
        changes |= {"was_causal": True, "inverse_q": inverse_q}
        finding += f", and comes out zero phase, {1000 * wavelet.delay:.0f} ms earlier"
        if facts.first_motion and facts.first_motion.sign < 0:
            finding += (
                "; the first breaks are troughs, so it is turned to make a rise in impedance a peak"
            )
    if gapped is not None:
        response, finding = response * gapped.response, f"{said}; {finding}"
    keys: dict[str, Any] = {"phase": phase, "white_noise": white_noise}
    # With no kind the step looks for a reverberation too, and a length would then serve both.
    keys |= {} if gapped else {"kind": "spiking", "length": length}
    spiking = Candidate(finding, Whitening(response, facts.period), changes, keys=keys)
    # With a zero-phase wavelet, or with no reflection, spiking is kept only if it shows more.
    is_sure = is_needed and (facts.signal is not None or not settings.optional)
    return [spiking] if is_sure else [plain, spiking]


def _predictive(
    sample: Sample, facts: LineFacts, settings: DeconvolutionStep, kind: str | None
) -> tuple[Filtering | None, str, dict[str, float]]:
    """The gapped filter, if it is asked for or the shots reverberate, in words and as settings.

    What is left at a ghost's notch, or of multiples, must not be taken for a reverberation.
    """
    may_reverberate = kind is None and not (facts.is_deghosted or facts.has_multiples)
    is_asked, period = kind == "predictive", facts.period
    is_sought = may_reverberate or is_asked
    echo = deconvolution.find_reverberation(sample.shots, period) if is_sought else None
    if not (echo or is_asked):
        return None, "", {}
    gap = settings.gap or _GAP * (echo.lag if echo else period)
    length = settings.length or (_LENGTH * echo.lag if echo else 4 * period)
    said = f"predictive, with a gap of {1000 * gap:.0f} ms"
    if echo is not None:
        said += f", against a reverberation of {1000 * echo.lag:.0f} ms"
    gapped = deconvolution.predictive_filter(sample.shots, period, gap, length)
    return gapped, said, {"gap": gap, "length": length}


def _causal_wavelet(
    whitening: np.ndarray, facts: LineFacts, gapped: Filtering | None, band: tuple[float, float]
) -> tuple[Signature, float | None]:
    """The minimum-phase wavelet of the reflections, and the 1 / Q that is kept out of it.

    Without reflections, the wavelet is estimated from the traces' spectrum in `band`.
    """
    time, spectrum, inverse_q = facts.survey.time, facts.reflection_spectrum(), None
    frequency = Signature.frequencies(time)
    if spectrum is None:
        inside = (frequency >= band[0]) & (frequency <= max(band[1], 2 * band[0]))
        known, logarithm = frequency[inside], -np.log(whitening[inside])
    else:
        inverse_q = spectrum.inverse_q() if facts.inverse_q is None else facts.inverse_q
        known, logarithm = spectrum.mean(inverse_q)
        if gapped is not None:
            logarithm += np.interp(known, frequency, np.log(np.abs(gapped.response) + 1e-9))
    return Signature.causal(known, logarithm, facts.first_motion, time, facts.source), inverse_q


STEP = Step(
    "deconvolution", DeconvolutionStep,
    {"kind": "spiking", "phase": "minimum", "length": 0.12, "white_noise": 0.01},
    _candidates, score=Reflections.resolved_band, check=check_window,
)  # fmt: skip
