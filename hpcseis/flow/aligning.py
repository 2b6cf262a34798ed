"""Aligning a line's stations on its reflections, for the steps that shift and reverse them."""

import numpy as np

from hpcseis.analysis.alignment import Alignment
from hpcseis.analysis.reflections import emphasis
from hpcseis.core.arrays import Floats
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.sample import Sample
from hpcseis.processing.deconvolution import Filtering
from hpcseis.processing.residual_statics import MAX_SHIFT
from hpcseis.processing.shot import dominant_period, live_traces


def why_not_aligned(facts: LineFacts, is_optional: bool) -> str:
    """Why no station may be moved or reversed; empty if the reflections can be asked."""
    if is_optional and facts.is_under_water:
        return "a streamer has no fixed stations"
    return "there is no reflection to align" if is_optional and not facts.signal else ""


def alignment_of(line: WorkingLine, facts: LineFacts, max_shift: float | None) -> Alignment:
    """The alignment of the line, seen in the band of its reflections. This is collective."""
    reader, signal = line.stored(), facts.signal
    read, period = reader.traces, facts.period
    if signal is not None:

        def designed(sample: Sample) -> tuple[Filtering, float]:
            response = emphasis(live_traces(sample.shots), facts.survey.time, signal)
            if not facts.is_aligned:  # unsolved statics hide the high frequencies from the measure
                response = np.maximum.accumulate(response)
            band = Filtering(response)
            return band, dominant_period([band(shot) for shot in sample.shots])

        band, period = line.on_sample(designed)

        def read(numbers: np.ndarray) -> Floats:
            return band.of_traces(reader.traces(numbers))

    stacking = line.stacking(facts, read, period)
    return Alignment(stacking, facts.model, max_shift or MAX_SHIFT * period, line.passes)
