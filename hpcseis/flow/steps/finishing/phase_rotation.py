"""The step that turns an image's phase, and shifts it in time."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

from pydantic import AfterValidator
from pydantic import Field as Key

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.flow.finishing.migrated import Migrated
from hpcseis.flow.step import Candidate, Entry, Step
from hpcseis.processing.finishing.wavelet import rotated
from hpcseis.settings.section import in_seconds
from hpcseis.settings.switches import FlowStepSettings


class PhaseStep(FlowStepSettings):
    """Adds `degrees` to the phase of every frequency, and makes all `shift` seconds later."""

    degrees: Annotated[float, Key(ge=-360, le=360)] | None = None
    shift: Annotated[float, AfterValidator(in_seconds)] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """A bare number is `degrees`."""
        with suppress(ValueError):
            return {"degrees": float(str(value))}
        return super().expand(value)


def _candidates(migrated: Migrated, facts: Migrated, settings: PhaseStep) -> list[Candidate]:
    degrees, shift = settings.degrees or 0.0, settings.shift or 0.0

    def turned(traces: Floats, time: Axis) -> Floats:
        return rotated(traces, time.step, degrees, shift)

    finding = f"turned by {degrees:g} degrees, and shifted by {1000 * shift:g} ms"
    return [Candidate(finding, lambda result: result.in_time(turned))]


def _check(migrated: Migrated | None, settings: PhaseStep, earlier: Sequence[Entry]) -> None:
    if not settings.given:
        raise InputError("give its `degrees` or its `shift`; or let well_tie find them")


STEP = Step(
    "phase", PhaseStep, {"degrees": -30, "shift": 0.004}, _candidates, acts_on="image", check=_check
)
