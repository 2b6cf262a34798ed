"""The report of an lsm job."""

from collections.abc import Iterator

from hpcseis.core.field import Field
from hpcseis.migration.least_squares.imaging import Deblurred
from hpcseis.migration.least_squares.point_spread import mosaic
from hpcseis.report.figures import spectra_figure
from hpcseis.report.page import Part
from hpcseis.report.views import images_view


def report(image: Field, found: Deblurred) -> Iterator[Part]:
    """The image before and after, the point-spread functions, and both spectra."""
    images = {"migrated": image, "least squares": found.perturbation}
    note = "The migration shows steps in velocity; least squares shows dv/v, white where faster."
    yield Part("Images", note, images_view(images, first="least squares"))
    note = "How a point is imaged at each node, after windowing. Broad ones mark poor resolution."
    yield Part("Point-spread functions", note, images_view({"": mosaic(found.psfs)}))
    yield Part("Vertical spectra", figure=spectra_figure(images))
