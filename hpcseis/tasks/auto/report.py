"""The report of an auto job: the end result first, then each step."""

from collections.abc import Iterator, Mapping

from hpcseis.core.lazy_field import AnyField, whole
from hpcseis.core.result import Result, unread
from hpcseis.report.figures import (
    gathers_figure,
    images_figure,
    lateral_figure,
    semblance_figure,
    velocity_figure,
)
from hpcseis.report.page import Part
from hpcseis.report.tomography import near_surface_part, tomogram_parts


def report(
    fields: Mapping[str, AnyField], steps: Mapping[str, Result], flatness: float
) -> Iterator[Part]:
    """The image and its gathers, and then how each step contributed."""
    images = {"": fields["image"]}
    if "perturbation" in fields:
        images = {"migrated": fields["image"], "least squares (dv/v)": fields["perturbation"]}
    yield Part("Depth image", "White is a rise in impedance.", images_figure(images, columns=1))
    yield Part(
        "Depth gathers",
        "Events are flat where the velocity is right. They curve up with offset where it is too "
        "low.",
        gathers_figure({"migrated": fields["gathers"]}),
    )
    yield Part(
        "Flatness",
        "The share of each gather's energy that flat events explain; under the full spread its "
        f"median is {flatness:.2f}. Noise lowers it everywhere. Where it dips, trust the depths "
        "less.",
        lateral_figure(whole(fields["semblance"]), "semblance"),
    )

    if "refraction" in steps:
        yield near_surface_part(steps["refraction"])
    if "process" in steps:
        found = steps["process"].summary["steps"]
        rows = [(name, step["finding"]) for name, step in found.items()]
        note = "The report in the folder `process` shows the shots before and after each step."
        yield Part("Processing", note, table=[("step", "what it found and did"), *rows])
    analysis = unread(steps["mva"])
    models = {"RMS": analysis["velocity"], "interval": analysis["interval_velocity"]}
    yield Part(
        "Velocity analysis",
        "In two-way time, from flattening the gathers.",
        velocity_figure(models),
    )
    if "uncertainty" in analysis:
        note = "The RMS velocity over the semblance, with a band of twice its uncertainty."
        drawn = whole(analysis["semblance"]), analysis["velocity"], analysis["uncertainty"]
        yield Part("Semblance", note, semblance_figure(*drawn))
    yield Part("Time image", figure=images_figure({"": analysis["image"]}))
    starts = (steps[name]["start_velocity"] for name in ("tomography", "fwi") if name in steps)
    converted = next(starts, None) or fields["velocity"]
    note = "The interval velocity, moved along image rays."
    yield Part("Conversion to depth", note, velocity_figure({"": converted}))
    if "tomography" in steps:
        yield from tomogram_parts(steps["tomography"])
    if "fwi" in steps:
        stage = steps["fwi"].summary["stages"][-1]
        note = f"The last stage, {stage['stage']}, leaves {stage['final']:.1%} unfitted."
        yield Part("Waveform inversion", note, velocity_figure({"": steps["fwi"]["velocity"]}))
    folders = [
        (name, step.summary["seconds"]["total"], step.folder) for name, step in steps.items()
    ]
    note = "Each folder holds that step's own result, report and job file."
    yield Part("Steps", note, table=[("step", "seconds", "folder"), *folders])
