"""The report of a tomography."""

from collections.abc import Iterator

from hpcseis.report.figures import convergence_figure, gathers_figure, images_figure
from hpcseis.report.page import Part
from hpcseis.report.tomography import coverage_part, tomogram_parts
from hpcseis.tomography.reflection import Tomogram


def report(found: Tomogram) -> Iterator[Part]:
    """The velocity and its change, the gathers before and after, and the coverage."""
    fields, history = found.fields, found.history
    yield from tomogram_parts(fields)
    note = "Balanced, as they were picked. Events curve up with offset where the velocity is low."
    yield Part("Gathers", note, gathers_figure({"before": found.before, "after": found.after}))
    yield Part("Stack", "White is a rise in impedance.", images_figure({"": fields["image"]}))
    yield coverage_part(fields["coverage"])
    yield Part(
        "Convergence",
        "The objective is the share of the gathers' energy that flat events do not explain. Each "
        "stage is named by its smoothing.",
        convergence_figure({"objective": fields["history/objective"].values}, history.labels),
    )
