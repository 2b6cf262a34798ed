"""Aligning a line's stations on its reflections, for the steps that shift and reverse them."""

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.survey import offsets_of
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.sample import Sample
from hpcseis.processing.stacking.reflections import emphasis
from hpcseis.processing.stacking.velocity import Stacking
from hpcseis.processing.statics.alignment import Alignment
from hpcseis.signal.short_filter import ShortFilter
from hpcseis.signal.shot import dominant_period, live_traces

_REACH = 2  # half-length of the band filter, in periods


def why_not_aligned(facts: LineFacts, is_optional: bool) -> str:
    """The reason that no station may be shifted or reversed; empty if there is none."""
    if is_optional and facts.is_under_water:
        return "a streamer has no fixed stations"
    return "there is no reflection to align" if is_optional and not facts.signal else ""


def alignment_of(
    line: WorkingLine,
    facts: LineFacts,
    max_shift: float | None,
    window: tuple[float, float] | None = None,
) -> Alignment:
    """Set up the line's alignment, filtered to the band of its reflections. This is collective.

    Unsolved statics hide the high frequencies from the signal measure. So the later passes, which
    have solved most of them, keep all frequencies above the reflections' best band.
    """
    reader, signal = line.stored(), facts.signal

    def read(numbers: Integers) -> Floats:
        traces = reader.traces(numbers)
        return (
            facts.in_window(traces, offsets_of(facts.survey, numbers), window) if window else traces
        )

    if signal is None:
        plain = line.stacking(facts, read)
        return Alignment(plain, plain, facts.model, max_shift, line.passes)

    def designed(sample: Sample) -> list[tuple[ShortFilter, float]]:
        time = facts.survey.time
        rough = emphasis(live_traces(sample.shots), time, signal)
        fine = rough if facts.is_aligned else np.maximum.accumulate(rough)
        reach = round(_REACH * signal.period / time.step)
        bands = (ShortFilter.like(one, reach) for one in (rough, fine))
        return [
            (band, dominant_period([shot.changed(band(shot.traces)) for shot in sample.shots]))
            for band in bands
        ]

    def through(band: ShortFilter, period: float) -> Stacking:
        return line.stacking(facts, lambda numbers: band(read(numbers)), period)

    rough, fine = (through(*one) for one in line.on_sample(designed))
    return Alignment(rough, fine, facts.model, max_shift, line.passes)
