"""The report's parts on a processing flow: each step's gain, its trials, and the signal band."""

from collections.abc import Iterator, Mapping
from typing import Any

from hpcseis.processing.stacking.reflections import Reflections
from hpcseis.report.canvas import canvas
from hpcseis.report.page import Part

Steps = Mapping[str, Mapping[str, Any]]  # as in summary.json

MEASURES = (
    "The signal band is the width of the band that reflections fill, in hertz. The resolved band "
    "is the part of it that the stack's spectrum makes use of, and judges the filters."
)


def steps_part(title: str, steps: Steps, note: str = MEASURES) -> Part:
    """Each step's finding, with the measure of the reflections before and after it."""
    rows = [(name, step["finding"], _gain(step)) for name, step in steps.items()]
    return Part(title, note, table=[("step", "what it found and did", "gain"), *rows])


def _gain(step: Mapping[str, Any]) -> str:
    if not step["applied"] or step.get("after") is None:
        return ""
    if step["measure"] == "correlation":
        return f"correlation: {step['before']:.2f} to {step['after']:.2f}"
    return f"{step['measure'].replace('_', ' ')}: {step['before']:.1f} to {step['after']:.1f} Hz"


def trials_part(steps: Steps) -> Iterator[Part]:
    """The table of the candidates that each step tried; nothing if no step had a choice."""
    rows = []
    for name, step in steps.items():
        if len(step.get("tried", ())) > 1:
            for one in step["tried"]:
                score, error = (_score(one[key], step) for key in ("score", "error"))
                rows.append((name, one["candidate"], score, error, "kept" if one["kept"] else ""))
    if rows:
        note = (
            "Each step's candidates, in order of preference, with their scores. "
            "A later one is kept only if it gains more than twice the error, and enough to matter."
        )
        yield Part("Trials", note, table=[("step", "candidate", "score", "error", ""), *rows])


def _score(value: float | None, step: Mapping[str, Any]) -> str:
    if value is None:
        return ""
    return f"{value:.3f}" if step["measure"] == "correlation" else f"{value:.2f} Hz"


def signal_part(found: Reflections) -> Part:
    """The share of reflections in the processed sample, by band and by time."""
    figure, plots = canvas(1, 1, 4)
    plot = plots.flat[0]
    correlation = found.correlation()
    drawn = plot.pcolormesh(found.frequency, found.times, correlation, vmin=0, vmax=1, cmap="Blues")
    plot.set(xlabel="frequency (Hz)", ylabel="t (s)")
    plot.invert_yaxis()
    figure.colorbar(drawn, ax=plot, label="correlation")
    note = (
        "The correlation of the near offsets' stack with the far offsets', in the middle of the "
        "line. Only reflections are alike in both. Early times are blank, since far offsets are "
        "muted there."
    )
    return Part("Reflection signal", note, figure)
