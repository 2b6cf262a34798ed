"""The step that undoes the dispersion of absorption: phase-only inverse Q filtering."""

from typing import Annotated, Any

from pydantic import Field as Key

from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import Sample
from hpcseis.flow.step import Candidate, Step, nothing
from hpcseis.processing.shot.inverse_q import PhaseCompensation
from hpcseis.settings.section import switch_as_number
from hpcseis.settings.switches import FlowStepSettings

_LEAST_Q = 5


class AttenuationStep(FlowStepSettings):
    """Undoes the change of phase with time that a quality factor `q` brings. Amplitudes stay."""

    q: Annotated[float, Key(ge=_LEAST_Q)] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare number is `q`."""
        is_decimal = str(value).replace(".", "", 1).isdecimal()
        is_number = is_decimal and switch_as_number(value) not in (0, 1)
        return super().expand({"q": value} if is_number else value)


def _candidates(sample: Sample, facts: LineFacts, settings: AttenuationStep) -> list[Candidate]:
    """Decide by the reflections' spectra, since the signal measure cannot see their phase."""
    if facts.is_compensated and not settings.q:
        return [nothing("the dispersion has been undone already")]
    if settings.optional and not (facts.was_causal or settings.q):
        return [nothing("no step has turned a causal wavelet into a zero-phase one")]
    inverse_q = 1 / settings.q if settings.q else facts.inverse_q
    if inverse_q is None and (spectrum := facts.reflection_spectrum()) is not None:
        inverse_q = spectrum.inverse_q()
    if not inverse_q:
        return [nothing("the reflections do not show that they lose their high frequencies")]
    reference = 1 / facts.period
    finding = f"the dispersion of a Q of {1 / inverse_q:.0f} is undone, about {reference:.0f} Hz"
    compensation = PhaseCompensation(1 / inverse_q, reference, facts.time_in_water)
    changes = {"inverse_q": inverse_q, "is_compensated": True}
    return [Candidate(finding, compensation, changes, keys={"q": max(1 / inverse_q, _LEAST_Q)})]


STEP = Step("attenuation", AttenuationStep, {"q": 80}, _candidates)
