"""The report of an analysis."""

from collections.abc import Iterator, Mapping

from hpcseis.core.field import Field
from hpcseis.imaging.coherence import MEASURES
from hpcseis.report.figures import (
    convergence_figure,
    gathers_figure,
    images_figure,
    velocity_figure,
)
from hpcseis.report.page import Part
from hpcseis.tasks.mva.record import Record


def report(fields: Mapping[str, Field], record: Record) -> Iterator[Part]:
    start = "the scan's trend" if record.stage_of_entry[0] == "scan" else "the starting velocity"
    models = {
        "RMS, start": record.first["velocity"],
        "RMS": fields["velocity"],
        "interval": fields["interval_velocity"],
    }
    yield Part("Stack", "White is a rise in impedance.", images_figure({"": fields["image"]}))
    yield Part(
        "Velocity",
        f"The start is {start}. Above the first reflector, below the last and at the ends of the "
        "line the model is extrapolated.",
        velocity_figure(models),
    )
    yield Part(
        "Gathers",
        "Events are flat where the velocity is right. They curve up where it is too low.",
        gathers_figure({"before": record.first["gathers"], "after": record.latest["gathers"]}),
    )
    curves = {name: fields[f"history/{name}"].values for name in MEASURES}
    yield Part(
        "Convergence",
        "Every measure is lower for flatter gathers. Mutes and weights are renewed between stages.",
        convergence_figure(curves, record.stage_of_entry),
        table=[("measure", "start", "final", "ratio")]
        + [(name, v[0], v[-1], v[-1] / (v[0] or 1)) for name, v in curves.items()],
    )
    heading = ("objective", "iterations", "evaluations", "ended by")
    yield Part("Stages", table=[heading, *(tuple(stage.values()) for stage in record.stages)])
