"""Running the stages of an inversion, with each model in the history and a checkpoint after it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.estimation.waveform.objective import ShotFits
from hpcseis.estimation.waveform.passes import ShotPasses
from hpcseis.inverse.history import History
from hpcseis.inverse.search import Minimum, Search
from hpcseis.parallel.context import Context


@dataclass(frozen=True, eq=False)
class Inverted:
    """What an inversion has found. The traces are the middle shot's, as the last stage saw them."""

    fields: dict[str, Field]
    history: History
    observed: Field
    modelled: Field


class StageRecorder:
    """The history of the dataset `name`, with its errors against `truth` if that is known."""

    def __init__(
        self, context: Context, passes: ShotPasses, name: str, truth: Field | None
    ) -> None:
        self._passes = passes
        self._context, self._name, self._truth = context, name, truth
        # Where an earlier run stopped: its history, its search and what its method added.
        self.saved: dict[str, Any] = context.checkpoints.states.get("inversion", {})
        self.history = History.resumed(self.saved["history"]) if self.saved else History()

    def saved_search(self) -> Search | None:
        """The optimizer's state, if an earlier run stopped within the stage that comes next."""
        is_next = self.saved and self.saved["history"]["stages"] == self.history.stages
        return Search(**self.saved["search"]) if is_next else None

    def run_stage(
        self,
        label: str,
        iterations: int,
        search: Search,
        optimizer: Callable[..., Minimum],
        model_of: Callable[[Floats], Field],
        **kept: Any,
    ) -> Field:
        """Advance `search`, and return the model that it ends with. `kept` is saved with it."""

        def safe_point() -> None:
            state = {**kept, "history": self.history.state(), "search": vars(search).copy()}
            self._passes.forget()
            self._context.checkpoints.safe_point("inversion", state)

        if not self.history.labels:  # a later stage starts at no new model
            self._add(label, model_of(search.point), search.value)
        if self.saved_search() is None:
            safe_point()
        with self._context.progress(label, max(iterations - search.iterations, 0)) as progress:

            def on_iteration(search: Search) -> None:
                self._add(label, model_of(search.point), search.value)
                progress.advance()
                safe_point()

            minimum = optimizer(search, iterations=iterations, on_iteration=on_iteration)
        self.history.end_stage(
            label, minimum, stage=label, start=search.first_value, final=search.value
        )
        return model_of(minimum.point)

    def _add(self, label: str, model: Field, value: float) -> None:
        metrics = {"objective": value}
        if self._truth is not None:
            error, size = model.values - self._truth.values, np.linalg.norm(self._truth.values)
            metrics["mean_error"] = float(np.abs(error).mean())
            metrics["relative_error"] = float(np.linalg.norm(error) / (size or 1))
        self.history.add(label, metrics, unlogged={"stage": len(self.history.stages) + 1})
        self._context.save_iteration(self.history.last_entry, {self._name: model})

    def finish(self, fields: dict[str, Field], fits: ShotFits, time: Axis) -> Inverted:
        """Join the models in `fields` with the history, and with how each shot is fitted."""
        units = {"mean_error": self._truth.unit} if self._truth else {}
        fields = fields | self.history.fields(units)
        shots = Axis("shot", len(fits.correlations), 1, 1)
        fields["shot_correlation"] = Field(fits.correlations, (shots,))
        axes = Axis("trace", len(fits.observed), 1, 1), time
        observed, modelled = Field(fits.observed, axes), Field(fits.modelled, axes)
        return Inverted(fields, self.history, observed, modelled)
