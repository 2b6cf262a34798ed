"""The parts that the reports of several tasks have in common."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from hpcseis.core.field import Field
from hpcseis.core.lazy_field import AnyField
from hpcseis.estimation.waveform.record import Inverted
from hpcseis.io.store.result_file import lazy_field
from hpcseis.medium.parameter_table import PARAMETERS
from hpcseis.report.figures import (
    convergence_figure,
    curve_figure,
    gathers_figure,
    profiles_figure,
)
from hpcseis.report.page import Part
from hpcseis.report.panels import cuts_of
from hpcseis.report.views import images_view, models_view, stages_view

POLARITY = "White is a rise in impedance, unless the recording's polarity is reversed."

_MOST_ITERATIONS = 9


def kirchhoff_parts(fields: Mapping[str, AnyField], kind: str) -> Iterator[Part]:
    """The parts for a Kirchhoff migration: its stack, gathers and velocity, labelled `kind`."""
    velocity, gathers = fields["velocity"], fields["gathers"]
    yield Part(
        "Stack", POLARITY, images_view({"": fields["image"]}, velocity, {"": gathers}, of=fields)
    )
    note = "Events that curve up with offset ask for a higher velocity, and down for a lower."
    yield Part("Gathers", note, gathers_figure({"migrated": gathers}))
    yield Part("Velocity", figure=models_view({kind: velocity}))


def parameter_parts(fields: Mapping[str, AnyField]) -> Iterator[Part]:
    """A part for each kind of parameter that a result holds beside its velocity."""
    for title, names in groupby(PARAMETERS, lambda name: PARAMETERS[name].title):
        if shown := {name: fields[name] for name in names if name in fields}:
            yield Part(title, figure=models_view(shown))


def iterations_part(paths: Sequence[Path], name: str) -> Part:
    """The part that shows dataset `name` at a few of an optimization's saved iterations."""
    chosen = np.unique(np.linspace(0, len(paths) - 1, _MOST_ITERATIONS).round().astype(int))
    fields = {str(int(paths[k].stem)): lazy_field(paths[k], name) for k in chosen}
    first, last = next(iter(fields)), next(reversed(fields))
    ends = {f"iteration {number}": fields[number] for number in (first, last)}
    view = models_view(ends) if name == "velocity" else images_view(ends)
    layers = {number: cuts_of(field) for number, field in fields.items()}
    note = f"The {name} at selected iterations. The folder `iterations` holds them all."
    return Part("Iterations", note, replace(view, layers=layers, first=last))


def inversion_parts(found: Inverted, models: Mapping[str, Field]) -> Iterator[Part]:
    """Profiles through an inversion's `models`, its convergence, and how it fits the data."""
    history = found.history
    yield Part("Profiles", figure=profiles_figure(models))
    curves = {name: np.array(values) for name, values in history.metrics.items()}
    heading = [key.replace("_", " ") for key in history.stages[0]]
    table = [heading, *(list(stage.values()) for stage in history.stages)]
    note = "The objective is the misfit over the data's energy, in each stage's band and window."
    yield Part("Convergence", note, convergence_figure(curves, history.labels), table)
    observed, modelled = found.observed.values, found.modelled.values
    shots = {"observed": observed, "modelled": modelled, "difference": modelled - observed}
    note = "The middle shot as the last stage saw it, on one grey scale."
    yield Part("Data", note, stages_view(shots, found.observed.axes[1], "observed"))
    note = "Observed traces correlated with modelled ones. An outlying shot may have wrong headers."
    correlations = curve_figure(found.fields["shot_correlation"], "correlation")
    yield Part("Correlation by shot", note, correlations)
