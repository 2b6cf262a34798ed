"""The report of a process job."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcseis.analysis.comparison import Comparison
from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.lateral import place_in_words
from hpcseis.core.lazy_field import AnyField, whole
from hpcseis.core.survey import sources_of
from hpcseis.marine.demultiple import Multiples
from hpcseis.marine.flows import BEFORE_MULTIPLES
from hpcseis.processing.flow import Step
from hpcseis.processing.gain import TraceCorrections
from hpcseis.processing.shot import ShotGather
from hpcseis.processing.shot_reading import ShotReader
from hpcseis.report.figures import (
    curve_figure,
    curves_figure,
    spectra_figure,
)
from hpcseis.report.geometry import stations_figure
from hpcseis.report.multiples import multiples_parts
from hpcseis.report.page import Part
from hpcseis.report.views import images_view, models_view, stages_view
from hpcseis.tasks.process.findings import Findings

_SIDES = ("source", "receiver")
_REMOVING = (
    "hum",
    "swell",
    "edit",
    "multiples",
    "mute",
    "surface_waves",
    "bandpass",
)  # the others reshape or move


@dataclass(frozen=True, eq=False)
class ShownShots:
    """The raw line, and what the working files held of its middle shot, since those go."""

    reader: ShotReader
    multiples: Floats | None
    processed: ShotGather

    @classmethod
    def of(
        cls, raw: ShotReader, processed: ShotReader, findings: Findings, multiples: Multiples | None
    ) -> "ShownShots":
        """Keep the middle shot and its multiples."""
        middle, names = len(raw.shots) // 2, list(findings.flow.steps)
        found = None
        if multiples is not None:
            cleaned = findings.flow(raw.read(middle), [n for n in names if n in BEFORE_MULTIPLES])
            found = multiples.matched(cleaned.traces, raw.shots[middle])
        return cls(raw, found, processed.read(middle))


def report(
    fields: Mapping[str, AnyField],
    findings: Findings,
    shown: ShownShots,
    final: TraceCorrections,
    compared: Comparison | None,
) -> Iterator[Part]:
    """What each step did, the stack, shots before and after, and the stations' terms."""
    model, rows = findings.model, [(name, said) for name, (_, said) in findings.steps.items()]
    yield Part("Steps", table=[("step", "what it found and did"), *rows])
    note = "The traces are levelled, corrected for normal moveout and summed at each midpoint."
    yield Part("Stack", note, images_view({"": fields["stack"]}, fields["velocity"]))
    yield from _shot_parts(findings, shown, final)
    if compared is not None:
        yield from multiples_parts(compared, whole(fields["velocity"]))
    if "water_depth" in fields:
        depth = whole(fields["water_depth"])
        yield Part(
            "Sea floor", figure=curve_figure(Field(-depth.values, depth.axes), "elevation (m)")
        )
    yield Part("Stacking velocity", figure=models_view({"": fields["velocity"]}))
    for title, note, unit, factor in (
        ("Statics", "The delay of each station, which has been taken off.", "ms", 1000),
        ("Gain", "The gain of each station, which has been divided out.", "factor", 1),
    ):
        if not any(np.ptp(whole(fields[f"{title.lower()}/{side}"]).values) for side in _SIDES):
            continue
        if model.survey.is_3d:
            sides = {"source": model.sources.x, "receiver": model.receivers.x}
            terms = {side: factor * whole(fields[f"{title.lower()}/{side}"]) for side in sides}
            yield Part(title, note, stations_figure(sides, terms, unit))
            continue
        curves = {}
        for side, stations in (("source", model.sources), ("receiver", model.receivers)):
            curve = whole(fields[f"{title.lower()}/{side}"])
            x = curve.axes[0]
            is_beyond = np.abs(x.values - np.clip(x.values, *stations.x[[0, -1]])) > x.step / 2
            curves[side] = Field(np.where(is_beyond, np.nan, factor * curve.values), curve.axes)
        yield Part(title, note, curves_figure(curves, unit))


def _shot_parts(findings: Findings, shown: ShownShots, final: TraceCorrections) -> Iterator[Part]:
    """Each step that changed the data, on the middle shot or the one that it changed most."""
    reader = shown.reader
    flow, middle, notes = findings.flow, len(reader.shots) // 2, findings.notes
    edited = notes["wild"] + notes["bursts"] + notes["spikes"] + notes["dead"] / 10
    worst = {
        name: int(np.argmax([found[traces].sum() for traces in reader.shots]))
        for name, found in (("hum", notes["hum"] > 0), ("edit", edited))
    }
    steps: dict[str, Step] = {name: partial(flow, names=(name,)) for name in flow.steps}
    if (multiples := shown.multiples) is not None:
        early = {name: step for name, step in steps.items() if name in BEFORE_MULTIPLES}
        steps = early | {"multiples": lambda shot: shot.changed(shot.traces - multiples)} | steps
    for index, (name, step) in enumerate(steps.items()):
        if findings.steps[name][0]:
            before = reader.read(number := worst.get(name, middle))
            for earlier in list(steps.values())[:index]:
                before = earlier(before)
            yield _step_part(name, findings, reader, number, before, step(before).traces)

    raw, traces, shot = reader.read(middle), reader.shots[middle], shown.processed
    ones, zeros = np.ones_like(final.scale), np.zeros_like(final.delay)
    gained = replace(final, delay=zeros)(shot.traces, traces)
    if findings.steps["gain"][0]:
        yield _step_part("gain", findings, reader, middle, shot, gained)
    shifted = replace(final, scale=ones, spreading=0)(gained, traces)
    if final.delay.any():
        name = "residual_statics" if findings.steps["residual_statics"][0] else "statics"
        yield _step_part(name, findings, reader, middle, shot.changed(gained), shifted)
    axes = Axis("trace", len(traces), 1), raw.time
    spectra = {"raw": Field(raw.traces, axes), "processed": Field(shifted, axes)}
    yield Part("Spectra", "Of the middle shot.", spectra_figure(spectra))


def _step_part(
    name: str,
    findings: Findings,
    reader: ShotReader,
    number: int,
    before: ShotGather,
    after: Floats,
) -> Part:
    panels = {"before": before.traces, "after": after}
    panels["removed" if name in _REMOVING else "difference"] = before.traces - after
    gain = np.maximum(before.time.values, 0)
    shown = {title: traces * gain for title, traces in panels.items()}
    survey = reader.data.survey
    place = place_in_words(sources_of(survey, reader.shots[number])[0], survey.is_3d)
    said = findings.steps[name][1]
    # At sea, deghosting changes the scale.
    like = after if findings.water else findings.flow(reader.read(number)).traces
    return Part(
        f"Step {name}",
        f"{said[0].upper()}{said[1:]}. This is the shot at {place}, multiplied by time.",
        stages_view(shown, before.time, "after", like * gain),
    )
