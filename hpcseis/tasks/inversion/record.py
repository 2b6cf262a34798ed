"""The history of an inversion, in the log and on disk as it happens, and its report."""

import logging
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.survey import Survey
from hpcseis.job.common import Job
from hpcseis.optimize.search import Minimum, Search
from hpcseis.report.figures import convergence_figure, curve_figure, profiles_figure, shots_figure
from hpcseis.report.page import Part
from hpcseis.tasks.inversion.crew import Crew
from hpcseis.tasks.output import save_iteration
from hpcseis.tasks.task import Context

log = logging.getLogger(__name__)


class Record:
    """`name` is the dataset that is solved for, and `truth`, if known, what it should become."""

    def __init__(self, job: Job, context: Context, name: str, truth: Field | None) -> None:
        self._job, self._context, self._name, self._truth = job, context, name, truth
        # Where an earlier run stopped: its stage's number, its search and what its task added.
        self.saved: dict[str, Any] = context.checkpoints.states.get("inversion", {})
        self._history: dict[str, list[float]] = self.saved.get("history", {})
        self._stage_of_entry: list[str] = self.saved.get("stage_of_entry", [])
        self._stages: list[dict[str, Any]] = list(self.saved.get("stages", []))
        if self.saved:
            log.info("resuming after entry %d", len(self._stage_of_entry) - 1)

    @property
    def stages_done(self) -> int:
        return len(self._stages)

    def saved_search(self) -> Search | None:
        """Of the stage that comes next, if an earlier run stopped in it."""
        is_next = self.saved and len(self.saved["stages"]) == self.stages_done
        return Search(**self.saved["search"]) if is_next else None

    def stage(
        self,
        label: str,
        iterations: int,
        search: Search,
        optimizer: Callable[..., Minimum],
        model_of: Callable[[Floats], Field],
        **kept: Any,
    ) -> Field:
        """Run one stage, and return the model that it ends with. `kept` is saved with it."""

        def safe_point() -> None:
            history = {"history": self._history, "stage_of_entry": self._stage_of_entry}
            state = {**kept, **history, "stages": list(self._stages), "search": vars(search)}
            self._context.checkpoints.safe_point("inversion", state)

        if not self._stage_of_entry:  # a later stage starts at no new model
            self._add(label, model_of(search.point), search.value)
        if self.saved_search() is None:
            safe_point()
        with self._context.progress(label, max(iterations - search.iterations, 0)) as progress:

            def on_iteration(search: Search) -> None:
                self._add(label, model_of(search.point), search.value)
                progress.advance()
                safe_point()

            minimum = optimizer(search, iterations=iterations, on_iteration=on_iteration)
        log.info("%s: %d iterations, ended by %s", label, minimum.iterations, minimum.reason)
        values = {"start": search.first_value, "final": search.value}
        self._stages.append({"stage": label, **values, **minimum.summary()})
        return model_of(minimum.point)

    def _add(self, label: str, model: Field, value: float) -> None:
        figures = {"objective": value}
        if self._truth is not None:
            error = model.values - self._truth.values
            figures["mean_error"] = float(np.abs(error).mean())
            size = np.linalg.norm(self._truth.values) or 1
            figures["relative_error"] = float(np.linalg.norm(error) / size)
        entry = len(self._stage_of_entry)
        log.info("%3d %s: %s", entry, label, "  ".join(f"{k} {v:.4g}" for k, v in figures.items()))
        save_iteration(self._job.output, entry, {self._name: model}, self._context.job_text)
        self._stage_of_entry.append(label)
        for name, figure in {**figures, "stage": len(self._stages) + 1}.items():
            self._history.setdefault(name, []).append(figure)

    def finish(self, crew: Crew, survey: Survey) -> dict[str, Field]:
        """Take the last look at the data, and return the history as fields."""
        middle = len(survey.shots) // 2
        self._time, self._pair = survey.time, crew.shot_pair(middle)
        self._correlations = Field(crew.correlations(), (Axis("shot", len(survey.shots), 1, 1),))
        entries = (Axis("iteration", len(self._stage_of_entry), 1),)
        units = {"mean_error": "1" if self._truth is None else self._truth.unit}
        history = {
            f"history/{k}": Field(np.array(v), entries, units.get(k, "1"))
            for k, v in self._history.items()
        }
        return history | {"shot_correlation": self._correlations}

    def figures(self) -> dict[str, Any]:
        curves = {name: values for name, values in self._history.items() if name != "stage"}
        return {
            "iterations": sum(stage["iterations"] for stage in self._stages),
            "stages": self._stages,
            "start": {name: values[0] for name, values in curves.items()},
            "final": {name: values[-1] for name, values in curves.items()},
        }

    def report(self, models: Mapping[str, Field]) -> Iterator[Part]:
        yield Part("Profiles", figure=profiles_figure(models))
        curves = {
            name: np.array(values) for name, values in self._history.items() if name != "stage"
        }
        yield Part(
            "Convergence",
            "The objective is the misfit over that of silence, in each stage's band and window.",
            convergence_figure(curves, self._stage_of_entry),
            table=[
                [key.replace("_", " ") for key in self._stages[0]],
                *(list(s.values()) for s in self._stages),
            ],
        )
        observed, modelled = self._pair
        shots = {"observed": observed, "modelled": modelled, "difference": modelled - observed}
        note = "The middle shot as the last stage saw it, on one grey scale."
        yield Part("Data", note, shots_figure(shots, self._time, like=observed))
        note = "Of observed with modelled traces. A shot that stands out may have wrong headers."
        yield Part("Correlation by shot", note, curve_figure(self._correlations, "correlation"))
