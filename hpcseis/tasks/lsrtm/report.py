"""The report of an lsrtm job."""

from collections.abc import Iterator

from hpcseis.core.field import Field
from hpcseis.inversion.record import Inverted
from hpcseis.report.figures import images_figure
from hpcseis.report.page import Part
from hpcseis.report.parts import inversion_parts


def report(found: Inverted, truth: Field | None) -> Iterator[Part]:
    """The plain migration beside the perturbation, and how that was found."""
    models = {"least squares": found.fields["perturbation"]} | ({"true": truth} if truth else {})
    images = images_figure({"plain migration": found.fields["image"], **models})
    yield Part("Perturbation", "White is faster than the background.", images)
    yield from inversion_parts(found, models)
