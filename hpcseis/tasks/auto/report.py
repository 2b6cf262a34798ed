"""The report of an auto job: the end result first, and then the chain from the raw shots on."""

from collections.abc import Iterator, Mapping

from hpcseis.core.lazy_field import AnyField, whole
from hpcseis.estimation.verdict.record import Verdict
from hpcseis.io.lines.line import Line
from hpcseis.io.store.result import Result, unread
from hpcseis.report.figures import gathers_figure, lateral_figure, semblance_figure
from hpcseis.report.finishing import finishing_parts
from hpcseis.report.page import Link, Part
from hpcseis.report.panels import SOME_SHOTS, shot_panels
from hpcseis.report.parts import POLARITY
from hpcseis.report.processing import MEASURES, steps_part
from hpcseis.report.refraction import near_surface_parts
from hpcseis.report.tomography import coverage_part, tomogram_parts
from hpcseis.report.uncertainty import uncertainty_parts
from hpcseis.report.views import Outline, images_view, models_view, records_view
from hpcseis.runner.folder.output import REPORT


def report(
    fields: Mapping[str, AnyField],
    steps: Mapping[str, Result],
    flatness: float,
    lines: Mapping[str, Line],
    agc: float | None,
    verdict: Verdict | None,
) -> Iterator[Part]:
    """The image and its gathers, and how each step led to them. `lines` begins with the raw one."""
    is_shallow = verdict is not None and verdict.leads_with_refraction
    if is_shallow:
        yield from near_surface_parts(steps["refraction"])
    images = {"": fields["image"]}
    if "perturbation" in fields:
        images = {"migrated": fields["image"], "least squares (dv/v)": fields["perturbation"]}
    elif "unfinished_image" in fields:
        images = {"finished": fields["image"], "unfinished": fields["unfinished_image"]}
    view = images_view(images, fields["velocity"], {"": fields["gathers"]}, of=fields)
    note = f"{POLARITY} z is the depth under the datum, which is by default sea level."
    if agc:
        note += f" The traces had {agc:g} s of gain control, so the amplitudes are not true."
    yield Part("Depth image", note, view)
    yield Part(
        "Depth gathers",
        "Events are flat where the velocity is right. They curve up with offset where it is too "
        "low. Events that curve down among flat ones are multiples. Do not take them for beds.",
        gathers_figure({"migrated": fields["gathers"]}),
    )
    yield Part(
        "Flatness",
        "The share of each gather's energy that flat events explain; under the full spread its "
        f"median is {flatness:.2f}. Noise and multiples lower it, and under 0.1 it shows nothing. "
        "Where it dips, as at the ends of a line, trust the image less.",
        lateral_figure(whole(fields["semblance"]), "semblance"),
    )
    if "uncertainty" in fields:
        yield from uncertainty_parts(fields)
    yield from _before_imaging(steps, lines, "refraction" in steps and not is_shallow)
    yield from _in_time(steps["mva"])
    yield from _in_depth(fields, steps)
    if "finish" in steps:
        yield from finishing_parts(steps["finish"], steps["finish"].summary)
    rows = [
        (name, step.summary["seconds"]["total"], Link(f"{name}/{REPORT}", f"{name}/{REPORT}"))
        for name, step in steps.items()
    ]
    note = "Each step has a folder of its name, with its own result, job file and report."
    yield Part("Steps", note, table=[("step", "seconds", "report"), *rows])


def _before_imaging(
    steps: Mapping[str, Result], lines: Mapping[str, Line], with_near_surface: bool
) -> Iterator[Part]:
    raw = next(iter(lines.values())).survey
    shots = {name: shot_panels(line.survey, line.read, raw) for name, line in lines.items()}
    yield Part("Shots", SOME_SHOTS, records_view(shots))
    if with_near_surface:
        yield next(near_surface_parts(steps["refraction"]))
    if "process" in steps:
        more = (
            " The report in the folder `process` shows what else was tried, and each step's shots."
        )
        yield steps_part("Processing", steps["process"].summary["steps"], MEASURES + more)


def _in_time(step: Result) -> Iterator[Part]:
    analysis = unread(step)
    gathers = {"": analysis["gathers"]}
    view = images_view({"": analysis["image"]}, analysis["velocity"], gathers, of=analysis)
    yield Part("Time image", POLARITY, view)
    models = {"RMS": analysis["velocity"], "interval": analysis["interval_velocity"]}
    note = "In two-way time, from flattening the gathers."
    yield Part("Velocity analysis", note, models_view(models, outline=Outline.of(analysis)))
    if "uncertainty" in analysis:
        note = "The RMS velocity over the semblance, with a band of twice its uncertainty."
        drawn = whole(analysis["semblance"]), analysis["velocity"], analysis["uncertainty"]
        yield Part("Semblance", note, semblance_figure(*drawn))


def _in_depth(fields: Mapping[str, AnyField], steps: Mapping[str, Result]) -> Iterator[Part]:
    starts = (steps[name]["start_velocity"] for name in ("tomography", "fwi") if name in steps)
    converted = next(starts, None) or fields["velocity"]
    note = "The interval velocity, moved along image rays."
    yield Part("Conversion to depth", note, models_view({"": converted}))
    if "tomography" in steps:
        yield from tomogram_parts(steps["tomography"], Outline.of(fields))
        yield coverage_part(steps["tomography"]["coverage"])
    if "fwi" in steps:
        stage = steps["fwi"].summary["stages"][-1]
        note = f"The last stage, {stage['stage']}, leaves {stage['final']:.1%} unfitted."
        models = {"start": steps["fwi"]["start_velocity"], "result": steps["fwi"]["velocity"]}
        yield Part("Waveform inversion", note, models_view(models, "result"))
