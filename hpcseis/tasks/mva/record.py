"""The history of an analysis, in the log and on disk as it happens."""

import copy
import logging
from typing import Any

import numpy as np

from hpcseis.analysis.coherence import MEASURES
from hpcseis.analysis.sampling import Sampling
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.io.rsf import write_spline
from hpcseis.optimize.search import Minimum
from hpcseis.tasks.mva.analysis import Analysis
from hpcseis.tasks.mva.settings import MvaJob
from hpcseis.tasks.output import remove_iterations, save_iteration
from hpcseis.velocity.splines import SplineModel

log = logging.getLogger(__name__)

SPLINE = "spline.rsf"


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
        measures, entry = self._measures(model), len(self.stage_of_entry)
        self.stage_of_entry.append(stage)
        for name, value in {**measures, "penalty": penalty}.items():
            self.history.setdefault(name, []).append(value)
        values = "  ".join(f"{name} {measures[name]:<#9.4g}" for name in MEASURES)
        log.info("%3d %-12s  %s", entry, stage, values.rstrip())
        self._save(model)
        return measures

    def renew(self, model: SplineModel) -> None:
        """Measure the last entry's model again, after its weights have been frozen anew."""
        for name, value in self._measures(model).items():
            self.history[name][-1] = value
        self._save(model)

    def take_back(self, entries: int, model: SplineModel) -> None:
        """Forget the last entries. `model` is that of the one before them."""
        del self.stage_of_entry[-entries:]
        for values in self.history.values():
            del values[-entries:]
        self._save(model)

    def opening_measure(self, name: str) -> float:
        """Of the model that the stages began with."""
        return self.history[name][sum(one not in MEASURES for one in self.stage_of_entry) - 1]

    def _measures(self, model: SplineModel) -> dict[str, float]:
        measures = self._analysis.measures(model)
        # One measure throughout, so that entries of different stages compare.
        return {"objective": measures[self._job.mva.objective[-1]], **measures}

    def _save(self, model: SplineModel) -> None:
        self.latest = {
            "velocity": Field(model.rms(*self._axes).astype(np.float32), self._axes, "m/s"),
            "gathers": self._analysis.gathers(model, self._saved),
            **_coefficients(model),
        }
        if self._job.mva.save_images:
            self.latest["image"] = self._analysis.image(model)["image"]
        self.first = self.first or self.latest
        save_iteration(self._job.output, len(self.stage_of_entry) - 1, self.latest, self._job_text)

    def end_stage(self, measure: str, minimum: Minimum) -> None:
        log.info("%s: %d iterations, ended by %s", measure, minimum.iterations, minimum.reason)
        self.stages.append({"objective": measure, **minimum.summary()})

    def finish(self, model: SplineModel) -> dict[str, Field]:
        """Write the spline files, and return the history and the splines as fields."""
        remove_iterations(self._job.output, len(self.stage_of_entry))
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
