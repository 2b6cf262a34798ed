"""The report of a tomography."""

from collections.abc import Iterator

from hpcseis.estimation.tomography.reflection import Tomogram
from hpcseis.report.figures import convergence_figure, gathers_figure
from hpcseis.report.page import Part
from hpcseis.report.parts import POLARITY
from hpcseis.report.tomography import coverage_part, tomogram_parts
from hpcseis.report.views import images_view


def report(found: Tomogram) -> Iterator[Part]:
    """The velocity and its change, the gathers before and after, and the coverage."""
    fields, history = found.fields, found.history
    gathers = {"before": found.before, "after": found.after}
    trusted = found.verdict.well_determined
    stack = images_view({"": fields["image"]}, fields["velocity"], gathers, trusted)
    yield Part("Stack", POLARITY, stack)
    yield from tomogram_parts(fields, trusted)
    note = "Balanced, as they were picked. Events curve up with offset where the velocity is low."
    yield Part("Gathers", note, gathers_figure(gathers))
    yield coverage_part(fields["coverage"])
    yield Part(
        "Convergence",
        "The objective is the share of the gathers' energy that flat events do not explain. Each "
        "stage is named by its smoothing.",
        convergence_figure({"objective": fields["history/objective"].values}, history.labels),
    )
