"""The step that makes the wavelet zero phase, from a signature that is measured or given."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, PositiveFloat, model_validator

from hpcseis.core.errors import InputError
from hpcseis.flow.checks import check_comes_before, check_still_afloat
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Entry, Step, nothing, untestable
from hpcseis.io.lines.signature import read_signature
from hpcseis.processing.marine.signature import floor_wavelet
from hpcseis.processing.shot.wavelet import Signature
from hpcseis.processing.stacking.reflections import Reflections
from hpcseis.settings.section import JobPath, in_seconds
from hpcseis.settings.switches import FlowStepSettings

_ALIKE = 0.95  # a wavelet that correlates better with its zero-phase form is left alone


class SignatureStep(FlowStepSettings):
    """Makes the wavelet zero phase. At sea it is measured on the sea floor.

    Or give a `file` that holds it without ghosts, in any form of wavelet.file. The shot is `start`
    seconds after its first sample, and `dt` is its sample interval if the file does not say.
    """

    file: JobPath | None = None
    dt: PositiveFloat | None = None
    start: Annotated[float, AfterValidator(in_seconds)] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare name with a suffix is the `file`."""
        is_file = not isinstance(value, dict | cls) and "." in str(value)
        return super().expand({"file": value} if is_file else value)

    @model_validator(mode="after")
    def _has_a_file(self) -> "SignatureStep":
        if self.file is None and self.given:
            raise ValueError("`dt` and `start` describe a `file`: add one")
        return self

    def read(self, facts: LineFacts) -> Signature:
        """The signature in the file."""
        assert self.file is not None
        samples, step = read_signature(self.file, self.dt)
        time = facts.survey.time
        step = step or time.step
        if samples.ndim != 1 or not np.isfinite(samples).all() or not np.ptp(samples) > 0:
            raise InputError(
                f"{self.file} must hold one trace of finite samples that are not all alike"
            )
        if np.abs(samples).argmax() * step > time.n * time.step:
            raise InputError(
                f"with a sample every {step:g} s, the peak of {self.file} comes after the traces "
                "end: give its `dt` in seconds"
            )
        return Signature.sampled(samples, step, -(self.start or 0) - facts.delay, time)


def _candidates(sample: Sample, facts: LineFacts, settings: SignatureStep) -> list[Candidate]:
    """Decide by the wavelet itself, since the signal measure cannot see the reflections' phase."""
    sea = facts.sea
    if settings.file is not None:
        if facts.was_causal:
            return [nothing("the wavelet has been made zero phase already")]
        signature, source = settings.read(facts), f"in {settings.file.name}"
    elif sea is None:
        return [nothing("no signature is given, and there is no sea floor to measure one on")]
    elif blind := untestable(facts, settings):
        return blind
    elif facts.phase == "zero" and settings.optional:
        return [nothing("the wavelet is zero phase")]
    elif settings.optional and sea.has_centred_wavelet:
        return [nothing("the direct wave is centred on its time, and so zero phase", phase="zero")]
    else:
        ghosts = facts.remaining_ghosts
        sea = sea.without_ghosts() if ghosts else sea
        spectrum = floor_wavelet(sample.shots, sea.water, sea.period, ghosts)
        if spectrum is None:
            return [nothing("the sea floor's reflection is recorded only at wide angles")]
        signature = Signature.recorded(spectrum, facts.survey.time, facts.source)
        source = "on the sea floor"
        if signature.symmetry > _ALIKE and settings.optional:
            return [nothing("the wavelet on the sea floor is zero phase", phase="zero")]
    changes = {"phase": "zero", "was_causal": True, "sea": sea}
    if sea is not None and sea.direct_wave is not None:
        changes["sea"] = replace(sea, direct_wave=replace(sea.direct_wave, delay=0.0))
    finding = (
        f"the wavelet {source} peaked {1000 * signature.delay:.0f} ms late, and is made zero phase"
    )
    return [Candidate(finding, signature.zero_phasing(), changes)]


def _check(facts: LineFacts, settings: SignatureStep, earlier: Sequence[Entry]) -> None:
    if settings.file is not None:
        check_comes_before(("deconvolution",), earlier, "that may change the wavelet of the file")
        settings.read(facts)
    elif facts.sea is not None:
        check_still_afloat(earlier)
    elif not settings.optional:
        raise InputError("on land there is no sea floor to measure it on: give it a `file`")


STEP = Step(
    "signature", SignatureStep, True, _candidates, score=Reflections.resolved_band, check=_check
)
