"""The report of an lsrtm job."""

from collections.abc import Iterator

from hpcseis.core.field import Field
from hpcseis.estimation.waveform.record import Inverted
from hpcseis.report.page import Part
from hpcseis.report.parts import inversion_parts
from hpcseis.report.views import images_view


def report(found: Inverted, truth: Field | None) -> Iterator[Part]:
    """The plain migration beside the perturbation, and how that was found."""
    models = {"least squares": found.fields["perturbation"]} | ({"true": truth} if truth else {})
    images = images_view(
        {"plain migration": found.fields["image"], **models},
        found.fields["velocity"],
        first="least squares",
    )
    yield Part("Perturbation", "White is faster than the background.", images)
    yield from inversion_parts(found, models)
