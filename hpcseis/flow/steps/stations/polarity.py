"""The step that corrects the polarity of reversed sources, receivers and traces."""

import logging
from dataclasses import replace

import numpy as np

from hpcseis.core.geometry.lateral import Places
from hpcseis.flow.aligning import alignment_of, why_not_aligned
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.line import WorkingLine
from hpcseis.flow.step import Candidate, Step, nothing
from hpcseis.processing.statics.gain import Scaling
from hpcseis.processing.statics.residual import Reversals
from hpcseis.processing.statics.surface_consistent import SurfaceModel
from hpcseis.settings.switches import FlowStepSettings

log = logging.getLogger(__name__)

_MOST_NAMED = 12
_PASSES = 3


class PolarityStep(FlowStepSettings):
    """Flips the polarity of sources, receivers and traces whose reflections are reversed."""


def _candidates(line: WorkingLine, facts: LineFacts, settings: PolarityStep) -> list[Candidate]:
    """Flip the reversals that residual statics find: they resemble shifts of half a period."""
    if reason := why_not_aligned(facts, settings.optional):
        return [nothing(reason)]
    model, found = facts.model, facts.found_reversals
    if found is None:
        alignment = alignment_of(line, facts, None)
        if alignment.evidence() is None:
            return [nothing("there is no reflection to align")]
        found = alignment.solve(True, _PASSES).on_time(alignment.fine.gathers.period)
    if facts.factors is not None:
        found = _sparing(found, facts.factors < 0, model)
    said = [
        f"reversed {side}: {_named(stations.x[is_reversed])}"
        for side, stations, is_reversed in (
            ("sources", model.sources, found.sources),
            ("receivers", model.receivers, found.receivers),
        )
        if is_reversed.any()
    ]
    if found.traces.any():
        said.append(f"reversed traces: {found.traces.sum()}")
    # An optional step does not search again until residual statics have found more reversals.
    left = Reversals.none(model) if settings.optional else None
    if not said:
        reason = "no station is reversed on both halves of its traces"
        return [nothing(reason, found_reversals=left)]
    changes = {"reversals": facts.reversals ^ found, "found_reversals": left}
    return [Candidate("; ".join(said), Scaling(found.polarity(model)), changes)]


def _sparing(found: Reversals, ruled: np.ndarray, model: SurfaceModel) -> Reversals:
    """The reversals, without any that would undo the job's own, of the `ruled` traces."""
    if not (undone := ruled & (found.polarity(model) < 0)).any():
        return found
    log.warning(
        "%d traces of data.reverse now look reversed, and stay as the job has them: check that "
        "list", undone.sum(),
    )  # fmt: skip
    is_free = [side.mean(ruled) < 1 for side in (model.sources, model.receivers)]
    found = Reversals(found.sources & is_free[0], found.receivers & is_free[1], found.traces)
    return replace(found, traces=found.traces ^ (ruled & (found.polarity(model) < 0)))


def _named(places: Places) -> str:
    """The number of some stations, and where the first few of them lie."""
    is_3d = np.iscomplexobj(places)
    form = "({0.real:.10g}, {0.imag:.10g})" if is_3d else "{:.10g}"
    named = ", ".join(form.format(place) for place in places[:_MOST_NAMED].round(3))
    more = ", ..." if len(places) > _MOST_NAMED else ""
    return f"{len(places)}, at {'x, y' if is_3d else 'x'} = {named}{more} m"


STEP = Step("polarity", PolarityStep, True, _candidates, acts_on="line", in_waveforms="whole")
