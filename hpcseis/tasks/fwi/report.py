"""The report of an fwi job."""

from collections.abc import Iterator

from hpcseis.core.field import Field
from hpcseis.estimation.waveform.record import Inverted
from hpcseis.report.page import Part
from hpcseis.report.parts import inversion_parts
from hpcseis.report.views import models_view


def report(found: Inverted, truth: Field | None) -> Iterator[Part]:
    """The velocity before and after, and how it was found."""
    models = {"start": found.fields["start_velocity"], "result": found.fields["velocity"]}
    models |= {"true": truth} if truth else {}
    yield Part("Velocity", figure=models_view(models, "result", stacked=True))
    yield from inversion_parts(found, models)
