"""The report of a process job."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import place_in_words
from hpcseis.core.geometry.survey import sources_of
from hpcseis.core.lazy_field import AnyField, whole
from hpcseis.flow.findings import Findings
from hpcseis.flow.running import Taken
from hpcseis.processing.stacking.comparison import Comparison
from hpcseis.report.figures import curve_figure, curves_figure, spectra_figure
from hpcseis.report.geometry import stations_figure
from hpcseis.report.multiples import multiples_parts
from hpcseis.report.page import Part
from hpcseis.report.processing import signal_part, steps_part, trials_part
from hpcseis.report.views import images_view, models_view, stages_view
from hpcseis.signal.shot import ShotGather
from hpcseis.signal.shot_reading import ShotReader

_SIDES = ("source", "receiver")


@dataclass(frozen=True, eq=False)
class ShownStep:
    """A shot before and after a step, and as the whole flow leaves it."""

    step: Taken
    before: ShotGather
    after: ShotGather
    finished: ShotGather


def shown_steps(reader: ShotReader, findings: Findings) -> list[ShownStep]:
    """Each step that changed the data, on the middle shot or on the one that it flagged most."""
    acting = [step for step in findings.taken if step.kept.operation]
    stages: dict[int, list[ShotGather]] = {}
    shown = []
    for index, step in enumerate(acting):
        label, number = step.entry.label, len(reader.shots) // 2
        if not findings.steps[label]["applied"]:
            continue
        if flags := findings.flags.get(label):
            is_flagged = np.any(list(flags.values()), axis=0)
            number = int(np.argmax([is_flagged[traces].sum() for traces in reader.shots]))
        if number not in stages:
            stages[number] = [reader.read(number)]
            for one in acting:
                assert one.kept.operation is not None
                stages[number].append(one.kept.operation(stages[number][-1]))
        before, after = stages[number][index : index + 2]
        shown.append(ShownStep(step, before, after, stages[number][-1]))
    return shown


def report(
    fields: Mapping[str, AnyField],
    findings: Findings,
    shown: Sequence[ShownStep],
    compared: Comparison | None,
) -> Iterator[Part]:
    """What each step did and gained, the stack, shots before and after, and the stations' terms."""
    model = findings.facts.model
    yield steps_part("Steps", findings.steps)
    yield from trials_part(findings.steps)
    if findings.facts.signal is not None:
        yield signal_part(findings.facts.signal)
    note = "The traces are levelled, corrected for normal moveout and summed at each midpoint."
    yield Part("Stack", note, images_view({"": fields["stack"]}, fields["velocity"]))
    yield from (_step_part(one, findings) for one in shown)
    if shown:
        raw, done = shown[0].before, shown[0].finished
        axes = Axis("trace", len(raw.traces), 1), raw.time
        spectra = {"raw": Field(raw.traces, axes), "processed": Field(done.traces, axes)}
        yield Part("Spectra", f"Of the shot at {_place(raw)}.", spectra_figure(spectra))
    if compared is not None:
        yield from multiples_parts(compared, whole(fields["velocity"]))
    if "water_depth" in fields:
        depth = whole(fields["water_depth"])
        elevation = Field(-depth.values, depth.axes)
        yield Part("Sea floor", figure=curve_figure(elevation, "elevation (m)"))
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


def _place(shot: ShotGather) -> str:
    assert shot.stations is not None
    return place_in_words(sources_of(shot.stations)[0], shot.stations.is_3d)


def _step_part(shown: ShownStep, findings: Findings) -> Part:
    entry, before, after = shown.step.entry, shown.before.traces, shown.after.traces
    panels = {"before": before, "after": after}
    panels["removed" if entry.step.removes_noise else "difference"] = before - after
    gain = np.maximum(shown.before.time.values, 0) * findings.facts.scale
    said = findings.steps[entry.label]["finding"]
    # On land the grey scale suits the reflections. At sea, deghosting changes their size.
    like = after if findings.facts.water else shown.finished.traces
    return Part(
        f"Step {entry.label}",
        f"{said[0].upper()}{said[1:]}. This is the shot at {_place(shown.before)}, "
        "multiplied by time.",
        stages_view(
            {k: one * gain for k, one in panels.items()}, shown.before.time, "after", like * gain
        ),
    )
