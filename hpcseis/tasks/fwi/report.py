"""The report of an fwi job."""

from collections.abc import Iterator

from hpcseis.core.field import Field
from hpcseis.inversion.record import Inverted
from hpcseis.report.figures import velocity_figure
from hpcseis.report.page import Part
from hpcseis.report.parts import inversion_parts


def report(found: Inverted, truth: Field | None) -> Iterator[Part]:
    """The velocity before and after, and how it was found."""
    models = {"start": found.fields["start_velocity"], "result": found.fields["velocity"]}
    models |= {"true": truth} if truth else {}
    yield Part("Velocity", figure=velocity_figure(models, stacked=True))
    yield from inversion_parts(found, models)
