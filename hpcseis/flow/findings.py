"""What each step found and did, for the log, the summary and the report."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.geometry.spacing import as_points
from hpcseis.flow.checks import ON_LINES_ONLY
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.running import Taken, rounded_score, step_summary
from hpcseis.flow.settings import ProcessSettings
from hpcseis.flow.step import Flags
from hpcseis.flow.steps.noise.edit import FAULTS
from hpcseis.processing.stacking.velocity import Scanned

log = logging.getLogger(__name__)

_MANY_LOST = 0.2  # share of the traces


@dataclass(frozen=True, eq=False)
class Findings:
    """What a flow has found. `flags` hold, for some of its steps, values for each trace."""

    taken: Sequence[Taken]
    facts: LineFacts
    flags: Mapping[str, Flags]
    scanned: Scanned
    settings: ProcessSettings

    @cached_property
    def steps(self) -> dict[str, dict[str, Any]]:
        """Whether each step changed the data, a sentence on it, and what its trial measured."""
        steps = {"water": {"applied": self.facts.water is not None, "finding": self._water()}}
        for step in self.taken:
            kept, label = step.kept, step.entry.label
            steps[label] = step_summary(step, step.entry.step.score.__name__)
            if kept.summary is not None:
                said = kept.summary(self.flags[label])
                steps[label] |= {"applied": bool(said), "finding": said or kept.finding}
        return steps

    def _water(self) -> str:
        if self.facts.survey.is_3d:
            return ON_LINES_ONLY
        if self.settings.water and not self.settings.water.enabled:
            return "switched off"
        return str(self.facts.water or "not needed: the shots show no sea floor")

    @cached_property
    def edits(self) -> dict[str, Any]:
        """How many traces had each fault, and where the reversed stations lie."""
        turned, model = self.facts.reversals, self.facts.model
        return {
            **{name: int(self._flagged(flag).sum()) for flag, name in FAULTS.items()},
            "reversed_traces": int(turned.traces.sum()),
            "reversed_sources": _listed(model.sources.x[turned.sources]),
            "reversed_receivers": _listed(model.receivers.x[turned.receivers]),
        }

    @property
    def killed(self) -> np.ndarray:
        """Which traces are dead or wild, or killed by the job."""
        found = np.zeros(len(self.facts.survey), bool) | (
            self._flagged("wild") + self._flagged("dead") > 0
        )
        return found if self.facts.factors is None else found | (self.facts.factors == 0)

    @property
    def reversed(self) -> np.ndarray:
        """Which traces have had their polarity reversed, by a step or by the job."""
        found = self.facts.reversals.polarity(self.facts.model) < 0
        return found if self.facts.factors is None else found ^ (self.facts.factors < 0)

    def _flagged(self, flag: str) -> np.ndarray:
        """The greatest value that any step has given each trace under a flag."""
        found = [flags[flag] for flags in self.flags.values() if flag in flags]
        return np.max(found, axis=0) if found else np.zeros(1)

    @property
    def _why_no_reflections(self) -> str | None:
        """Why no reflections were found; None if some were."""
        if self.facts.signal is not None:
            return None
        if self.facts.reflections is None or not self.facts.reflections.is_testable:
            return "too few midpoints have both near and far offsets to tell reflections from noise"
        applied = [step.entry.step.name for step in self.taken if step.kept.operation]
        beside = ": the shots hold only ground roll and noise" if "surface_waves" in applied else ""
        return f"no reflection is alike on near and far offsets{beside}"

    def tell(self) -> None:
        """Log the findings that needed the whole line, and warn of what looks wrong."""
        late = [step.entry.label for step in self.taken if step.kept.summary]
        for label in ["water", *late] if self.facts.water else late:
            log.info("%s: %s", label, self.steps[label]["finding"])
        if not self.facts.survey.offset.any():
            log.info("the traces have no offsets, so no step was tested, and no velocity is found")
        elif self.scanned.bounds is None:
            log.warning("no reflection stands out at any velocity, so the stack means nothing")
        elif self.facts.signal is None:
            log.warning(
                "%s. The steps that reshape the waves could not be tested, and are left out: look "
                "at the report's shots, and ask for those that they need", self._why_no_reflections,
            )  # fmt: skip
        own = [step.entry.label for step in self.taken if step.entry.step.name == "python"]
        if self.settings.waveforms and any(self.steps[label]["applied"] for label in own):
            log.warning(
                "waveforms.su is made without your own steps: if they change gains, polarity or "
                "times, run them in a job of their own first"
            )
        multiples, survey = self.settings.of_step("multiples"), self.facts.survey
        is_wanted = multiples is None or multiples.enabled
        if survey.is_3d and self.scanned.multiples_from and is_wanted and survey.offset.any():
            log.warning(
                "slow events from %.3g s on look like multiples, which are removed on 2-D lines "
                "only, and stay in this survey", self.scanned.multiples_from,
            )  # fmt: skip
        if (lost := np.mean(self._flagged("wild") + self._flagged("dead") > 0)) > _MANY_LOST:
            log.warning(
                "%.0f%% of the traces are dead or wild: look at the report's shots, and raise "
                "process.edit.threshold if they are good", 100 * lost,
            )  # fmt: skip

    def fields(self) -> dict[str, Field]:
        """The stations' statics, gains and polarities, as datasets."""
        facts = self.facts
        is_reversed = facts.reversals.sources, facts.reversals.receivers
        delays = facts.field_delays + facts.residual_delays
        return facts.model.fields(delays, facts.log_gains, is_reversed)

    def metrics(self) -> dict[str, Any]:
        """The findings, for summary.json."""
        signal = self.facts.signal
        return {
            "steps": self.steps,
            "edits": self.edits,
            "multiples_left": list(map(list, self.facts.shot_gaps)),
            "period": self.facts.period,
            "replacement_velocity": self.facts.replacement_velocity,
            "datum_shift": self.facts.datum_shift,
            "spiked": self.facts.is_spiked,
            "signal_band": signal and rounded_score(signal.signal_band()),
            "no_reflections": self._why_no_reflections,
        }


def _listed(places: Places) -> list[Any]:
    """Each place as its x, or in 3-D as its x and y."""
    return list((as_points(places) if np.iscomplexobj(places) else places).round(3).tolist())
