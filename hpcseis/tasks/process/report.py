"""The report of a process job."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.processing.gain import TraceCorrections
from hpcseis.processing.shot import ShotGather
from hpcseis.processing.shot_reading import ShotReader
from hpcseis.report.figures import (
    curves_figure,
    images_figure,
    shots_figure,
    spectra_figure,
    velocity_figure,
)
from hpcseis.report.page import Part
from hpcseis.tasks.process.findings import Findings

_REMOVING = ("hum", "edit", "mute", "surface_waves", "bandpass")  # the others reshape or move


def report(
    fields: Mapping[str, Field],
    findings: Findings,
    reader: ShotReader,
    final: TraceCorrections,
) -> Iterator[Part]:
    """What each step did, the stack, shots before and after, and the stations' terms."""
    model, rows = findings.model, [(name, said) for name, (_, said) in findings.steps.items()]
    yield Part("Steps", table=[("step", "what it found and did"), *rows])
    note = "The traces are levelled, corrected for normal moveout and summed at each midpoint."
    yield Part("Stack", note, images_figure({"": fields["stack"]}))
    yield from _shot_parts(findings, reader, final)
    yield Part("Stacking velocity", figure=velocity_figure({"": fields["velocity"]}))
    for title, note, unit, factor in (
        ("Statics", "The delay of each station, which has been taken off.", "ms", 1000),
        ("Gain", "The gain of each station, which has been divided out.", "factor", 1),
    ):
        curves = {}
        for side, stations in (("source", model.sources), ("receiver", model.receivers)):
            curve = fields[f"{title.lower()}/{side}"]
            x = curve.axes[0]
            is_beyond = np.abs(x.values - np.clip(x.values, *stations.x[[0, -1]])) > x.step / 2
            curves[side] = Field(np.where(is_beyond, np.nan, factor * curve.values), curve.axes)
        yield Part(title, note, curves_figure(curves, unit))


def _shot_parts(findings: Findings, reader: ShotReader, final: TraceCorrections) -> Iterator[Part]:
    """Each step that changed the data, on the middle shot or the one that it changed most."""
    flow, middle, notes = findings.flow, len(reader.shots) // 2, findings.notes
    edited = notes["wild"] + notes["bursts"] + notes["spikes"] + notes["dead"] / 10
    worst = {
        name: int(np.argmax([found[traces].sum() for traces in reader.shots]))
        for name, found in (("hum", notes["hum"] > 0), ("edit", edited))
    }
    names = list(flow.steps)
    for index, name in enumerate(names):
        if findings.steps[name][0]:
            number = worst.get(name, middle)
            before = flow(reader.read(number), names[:index])
            yield _step_part(name, findings, reader, number, before, flow(before, (name,)).traces)

    raw, traces = reader.read(middle), reader.shots[middle]
    shot = flow(raw)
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
    x, said = reader.data.survey.source_x[reader.shots[number][0]], findings.steps[name][1]
    return Part(
        f"Step {name}",
        f"{said[0].upper()}{said[1:]}. This is the shot at x = {x:.6g} m, multiplied by time.",
        shots_figure(shown, before.time, like=findings.flow(reader.read(number)).traces * gain),
    )
