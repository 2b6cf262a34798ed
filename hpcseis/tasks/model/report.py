"""The report of a model job."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

from hpcseis.core.arrays import spread_indices
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey
from hpcseis.io.formats.layout import detect_layout
from hpcseis.io.formats.traces import read_samples
from hpcseis.report.page import Part
from hpcseis.report.panels import SOME_SHOTS, shot_panels
from hpcseis.report.parts import parameter_parts
from hpcseis.report.views import images_view, models_view, records_view

_SNAPSHOTS_SHOWN, _CUBES_SHOWN = 6, 3


def report(fields: Mapping[str, Field], survey: Survey, path: Path) -> Iterator[Part]:
    """A few of the shots in the file at `path`, the model, and any snapshots."""
    shots = shot_panels(survey, partial(read_samples, detect_layout(path, "little")), survey)
    yield Part("Shots", SOME_SHOTS, records_view({"": shots}, with_gain=False))
    if "velocity" in fields:
        yield Part("Model", figure=models_view({"velocity": fields["velocity"]}))
    yield from parameter_parts(fields)
    if "perturbation" in fields:
        yield Part("Perturbation", figure=images_view({"dv/v": fields["perturbation"]}))
    if "snapshots" in fields:
        times = fields["snapshots"].axes[0]
        snapshots = {
            f"t = {times.values[n]:g} s": fields["snapshots"][n]
            for n in spread_indices(times.n, _CUBES_SHOWN if survey.is_3d else _SNAPSHOTS_SHOWN)
        }
        yield Part("Snapshots", "The first shot's source wavefield.", images_view(snapshots))
