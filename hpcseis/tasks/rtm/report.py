"""The report of an rtm job."""

from collections.abc import Iterator, Mapping, Sequence

from hpcseis.core.field import Field
from hpcseis.report.figures import (
    gathers_figure,
    illumination_figure,
)
from hpcseis.report.page import Part
from hpcseis.report.views import images_view, models_view


def report(fields: Mapping[str, Field], conditions: Sequence[str]) -> Iterator[Part]:
    """The image of each condition, any angle gathers, the velocity and the illumination."""
    images = {name: fields[f"images/{name}"] for name in conditions}
    gathers = {"": fields["gathers"]} if "gathers" in fields else {}
    view = images_view(images, fields["velocity"], gathers)
    yield Part("Images", "White is a rise in velocity with depth.", view)
    if "gathers" in fields:
        note = "Events that curve up with angle ask for a higher velocity, and down for a lower."
        yield Part("Angle gathers", note, gathers_figure({"migrated": fields["gathers"]}))
    yield Part("Velocity", figure=models_view({"": fields["velocity"]}))
    note = "The sources' energy. Amplitudes are least certain where it is weak."
    yield Part("Illumination", note, illumination_figure(fields["illumination"]))
