"""The history of an analysis, in the log and on disk as it happens."""

import copy
import logging
from typing import Any

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.io.rsf import write_spline
from hpcseis.optimize.search import Minimum
from hpcseis.tasks.mva.analysis import Analysis, Sampling
from hpcseis.tasks.mva.settings import MvaJob
from hpcseis.tasks.output import save_iteration
from hpcseis.velocity.splines import SplineModel

log = logging.getLogger(__name__)

SPLINE = "spline.rsf"

_POOR_SEMBLANCE = 0.9  # of the classic measure: hardly better than noise


class Record:
    def __init__(
        self, analysis: Analysis, job: MvaJob, x: Axis, sampling: Sampling, job_text: str
    ) -> None:
        self._analysis, self._job, self._job_text = analysis, job, job_text
        self._axes = x, sampling.t
        stride = -(-sampling.x.n // job.mva.saved_gathers)
        self._saved = slice((sampling.x.n - 1) % stride // 2, None, stride)
        self.stage_of_entry: list[str] = []
        self.stages: list[dict[str, Any]] = []
        self.history: dict[str, list[float]] = {}
        self.first: dict[str, Field] = {}
        self.latest: dict[str, Field] = {}

    def state(self) -> dict[str, Any]:
        parts = ("stage_of_entry", "stages", "history", "first", "latest")
        return {name: copy.deepcopy(getattr(self, name)) for name in parts}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update(copy.deepcopy(state))

    def add(self, stage: str, model: SplineModel, penalty: float) -> dict[str, float]:
        """Measure and save a model; return its measures."""
        measures, entry = self._analysis.measures(model), len(self.stage_of_entry)
        # One measure throughout, so that entries of different stages compare.
        objective = measures[self._job.mva.objective[-1]]
        self.stage_of_entry.append(stage)
        for name, value in {"objective": objective, "penalty": penalty, **measures}.items():
            self.history.setdefault(name, []).append(value)
        values = "  ".join(f"{name} {value:<#9.4g}" for name, value in measures.items())
        log.info("%3d %-12s  %s", entry, stage, values.rstrip())

        self.latest = {
            "velocity": Field(model.rms(*self._axes).astype(np.float32), self._axes, "m/s"),
            "gathers": self._analysis.gathers(model, self._saved),
            **_coefficients(model),
        }
        if self._job.mva.save_images:
            self.latest["image"] = self._analysis.image(model)["image"]
        self.first = self.first or self.latest
        save_iteration(self._job.output, entry, self.latest, self._job_text)
        return measures

    def end_stage(self, measure: str, minimum: Minimum) -> None:
        log.info("%s: %d iterations, ended by %s", measure, minimum.iterations, minimum.reason)
        self.stages.append({"objective": measure, **minimum.summary()})

    def finish(self, model: SplineModel) -> dict[str, Field]:
        """Write the spline files, and return the history and the splines as fields."""
        if np.isclose(model.coefficients[..., None], self._job.mva.bounds).any():
            log.warning("the model touches mva.bounds: widen them, or raise mva.smoothness")
        if self.history["classic"][-1] > _POOR_SEMBLANCE:
            log.warning("the gathers stack poorly, so trust the velocity only where they look flat")
        write_spline(self._job.output / SPLINE, model)
        entries = (Axis("iteration", len(self.stage_of_entry), 1),)
        history = {f"history/{k}": Field(np.array(v), entries) for k, v in self.history.items()}
        return history | _coefficients(model)

    def figures(self) -> dict[str, Any]:
        return {
            "iterations": sum(stage["iterations"] for stage in self.stages),
            "stages": self.stages,
            "start": {name: values[0] for name, values in self.history.items()},
            "final": {name: values[-1] for name, values in self.history.items()},
        }


def _coefficients(model: SplineModel) -> dict[str, Field]:
    return {f"spline/{model.parameter}": Field(model.coefficients, (model.x, model.t), "m/s")}
