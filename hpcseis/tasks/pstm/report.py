"""The report of a pstm job."""

from collections.abc import Iterator, Mapping

from hpcseis.core.lazy_field import AnyField
from hpcseis.report.figures import velocity_figure
from hpcseis.report.page import Part
from hpcseis.report.parts import kirchhoff_parts


def report(fields: Mapping[str, AnyField]) -> Iterator[Part]:
    """The stack, the gathers and the velocity."""
    yield from kirchhoff_parts(fields)
    yield Part("Velocity", figure=velocity_figure({"RMS": fields["velocity"]}))
