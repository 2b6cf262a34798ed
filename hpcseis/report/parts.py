"""The parts that the reports of several tasks have in common."""

from collections.abc import Iterator, Mapping

import numpy as np

from hpcseis.core.field import Field
from hpcseis.core.lazy_field import AnyField
from hpcseis.inversion.record import Inverted
from hpcseis.report.figures import (
    convergence_figure,
    curve_figure,
    gathers_figure,
    images_figure,
    profiles_figure,
    shots_figure,
    velocity_figure,
)
from hpcseis.report.page import Part


def kirchhoff_parts(fields: Mapping[str, AnyField]) -> Iterator[Part]:
    """The stack and the offset gathers of a Kirchhoff migration."""
    yield Part("Stack", "White is a rise in impedance.", images_figure({"": fields["image"]}))
    note = "Events that curve up with offset ask for a higher velocity, and down for a lower."
    yield Part("Gathers", note, gathers_figure({"migrated": fields["gathers"]}))


def parameter_parts(fields: Mapping[str, AnyField]) -> Iterator[Part]:
    """Any anisotropy and density that a result holds."""
    for title, names in (("Anisotropy", ("eta", "epsilon", "delta")), ("Density", ("density",))):
        if shown := {name: fields[name] for name in names if name in fields}:
            yield Part(title, figure=velocity_figure(shown))


def inversion_parts(found: Inverted, models: Mapping[str, Field]) -> Iterator[Part]:
    """Profiles through an inversion's `models`, its convergence, and how it fits the data."""
    history = found.history
    yield Part("Profiles", figure=profiles_figure(models))
    curves = {name: np.array(values) for name, values in history.metrics.items()}
    yield Part(
        "Convergence",
        "The objective is the misfit over the data's energy, in each stage's band and window.",
        convergence_figure(curves, history.labels),
        table=[
            [key.replace("_", " ") for key in history.stages[0]],
            *(list(stage.values()) for stage in history.stages),
        ],
    )
    observed, modelled = found.observed.values, found.modelled.values
    shots = {"observed": observed, "modelled": modelled, "difference": modelled - observed}
    note = "The middle shot as the last stage saw it, on one grey scale."
    yield Part("Data", note, shots_figure(shots, found.observed.axes[1], like=observed))
    note = "Of observed with modelled traces. A shot that stands out may have wrong headers."
    correlations = curve_figure(found.fields["shot_correlation"], "correlation")
    yield Part("Correlation by shot", note, correlations)
