"""The record of an optimization: an entry for each model, and a summary of each stage."""

import copy
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.log_marks import FILE_ONLY
from hpcseis.inverse.search import Minimum

log = logging.getLogger(__name__)

# Why a stage ended: as summary.json has it, which scripts rely on, and as the log words it.
_IN_THE_LOG = {
    "the tolerance": "the tolerance is reached",
    "the iteration limit": "the iteration limit is reached",
    "a zero gradient": "the gradient is zero",
    "gathers that no step makes flatter": "no further gain in flatness",
}


@dataclass(eq=False)
class History:
    """An optimization's record: the stage of each entry in `labels`, and metrics in `curves`."""

    labels: list[str] = field(default_factory=list)
    curves: dict[str, list[float]] = field(default_factory=dict)
    stages: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def resumed(cls, state: Mapping[str, Any]) -> "History":
        """Restore a history from the `state` in a checkpoint."""
        history = cls(**copy.deepcopy(state))
        log.info("resuming after entry %d", history.last_entry)
        return history

    def state(self) -> dict[str, Any]:
        """A copy for a checkpoint, which later entries do not change."""
        return copy.deepcopy(vars(self))

    @property
    def last_entry(self) -> int:
        """The number of the latest entry. The start is entry 0."""
        return len(self.labels) - 1

    def add(self, label: str, metrics: Mapping[str, float], unlogged: Mapping[str, float]) -> None:
        """Add an entry for a model. Its `metrics` are logged; the `unlogged` values are not."""
        self.labels.append(label)
        for name, value in {**unlogged, **metrics}.items():
            self.curves.setdefault(name, []).append(value)
        values = "  ".join(f"{name} {value:<#9.4g}" for name, value in metrics.items())
        log.info("%3d %-12s  %s", self.last_entry, label, values.rstrip(), extra=FILE_ONLY)

    def revise(self, metrics: Mapping[str, float]) -> None:
        """Replace metrics of the latest entry."""
        for name, value in metrics.items():
            self.curves[name][-1] = value

    def take_back(self, entries: int) -> None:
        """Forget the last entries."""
        del self.labels[-entries:]
        for values in self.curves.values():
            del values[-entries:]

    def end_stage(self, label: str, minimum: Minimum, **summary: Any) -> None:
        """Log how a stage ended, and store that in `stages` after the items of `summary`."""
        why = _IN_THE_LOG.get(minimum.reason, minimum.reason)
        log.info(
            "%s: %d iterations, stopped: %s; the objective is %.4g",
            label, minimum.iterations, why, self.curves["objective"][-1],
        )  # fmt: skip
        self.stages.append(summary | minimum.summary())

    def fields(self, units: Mapping[str, str] | None = None) -> dict[str, Field]:
        """The curves as the datasets "history/NAME"."""
        entries = (Axis("iteration", len(self.labels), 1),)
        return {
            f"history/{name}": Field(np.array(values), entries, (units or {}).get(name, "1"))
            for name, values in self.curves.items()
        }

    @property
    def metrics(self) -> dict[str, list[float]]:
        """All curves but "stage", which holds only the stage's number."""
        return {name: values for name, values in self.curves.items() if name != "stage"}

    def summary(self) -> dict[str, Any]:
        """The stages, and each metric at the start and at the end."""
        return {
            "iterations": sum(stage["iterations"] for stage in self.stages),
            "stages": self.stages,
            "start": {name: values[0] for name, values in self.metrics.items()},
            "final": {name: values[-1] for name, values in self.metrics.items()},
        }
