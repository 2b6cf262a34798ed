"""The report of a model job."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from hpcseis.core.arrays import spread_indices
from hpcseis.core.field import Field
from hpcseis.core.lateral import place_in_words
from hpcseis.core.spacing import along_lines
from hpcseis.core.survey import Survey, intervals_of, receivers_of, sources_of
from hpcseis.io.layout import detect_layout
from hpcseis.io.traces import read_samples
from hpcseis.report.figures import images_figure, shots_figure, velocity_figure
from hpcseis.report.page import Part

_SHOTS_SHOWN, _SNAPSHOTS_SHOWN = 3, 6


def report(fields: Mapping[str, Field], survey: Survey, path: Path) -> Iterator[Part]:
    """A few of the shots in the file at `path`, the model, and any snapshots."""
    layout, shots = detect_layout(path, "little"), {}
    for number in spread_indices(len(survey.shots), _SHOTS_SHOWN):
        traces = survey.shots[number]
        if survey.is_3d:
            traces = traces[along_lines(receivers_of(survey, traces), intervals_of(survey)[1])]
        place = place_in_words(sources_of(survey, traces)[0], survey.is_3d)
        shots[f"shot at {place}"] = read_samples(layout, traces)
    yield Part("Shots", figure=shots_figure(shots, survey.time))
    if "velocity" in fields:
        yield Part("Model", figure=velocity_figure({"velocity": fields["velocity"]}))
    if "perturbation" in fields:
        yield Part("Perturbation", figure=images_figure({"dv/v": fields["perturbation"]}))
    if "snapshots" in fields:
        times = fields["snapshots"].axes[0]
        snapshots = {
            f"t = {times.values[n]:g} s": fields["snapshots"][n]
            for n in spread_indices(times.n, _SHOTS_SHOWN if survey.is_3d else _SNAPSHOTS_SHOWN)
        }
        yield Part("Snapshots", "Of the first shot's source field.", images_figure(snapshots))
