"""Recording each model of an analysis in the history, with a few of its gathers."""

from typing import Any

from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.lazy_field import LazyField, whole
from hpcseis.estimation.mva.gathers.image_gathers import ImageGathers
from hpcseis.estimation.mva.settings import MvaSettings
from hpcseis.inverse.history import History
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.parallel.context import Context
from hpcseis.picking.sampling import Sampling

_MOST_POINTS = 1_000_000  # samples in a saved velocity; all ranks wait while it is written


class ModelRecorder:
    """The history of models, with the saved fields of its `first` and its `latest` entry."""

    def __init__(
        self,
        gathers: ImageGathers,
        settings: MvaSettings,
        grid: LateralGrid,
        sampling: Sampling,
        context: Context,
    ) -> None:
        self._gathers, self._settings, self._context = gathers, settings, context
        strides = grid.strides_for(_MOST_POINTS / sampling.t.n)
        self._axes = grid[tuple(slice(None, None, stride) for stride in strides)], sampling.t
        self._saved = sampling.grid.every(sampling.grid.strides_for(settings.saved_gathers))
        self.history = History()
        self.first: dict[str, Field] = {}
        self.latest: dict[str, Field] = {}

    def state(self) -> dict[str, Any]:
        """The recorder's state, for a checkpoint."""
        return {"history": self.history.state(), "first": self.first, "latest": self.latest}

    def restore(self, state: dict[str, Any]) -> None:
        """Restore the state that a checkpoint holds."""
        self.history = History.resumed(state["history"])
        self.first, self.latest = state["first"], state["latest"]

    def add(self, label: str, model: SplineModel, penalty: float) -> dict[str, float]:
        """Measure and save a model, and return its measures."""
        measures = self._gathers.measures(model)
        unlogged = {**self._objective(measures), "penalty": penalty}
        self.history.add(label, measures, unlogged)
        self._save(model)
        return measures

    def renew(self, model: SplineModel) -> None:
        """Measure the last entry's model again, after its weights have been frozen anew."""
        measures = self._gathers.measures(model)
        self.history.revise(measures | self._objective(measures))
        self._save(model)

    def take_back(self, entries: int, model: SplineModel) -> None:
        """Drop the last entries. `model` belongs to the entry before them."""
        self.history.take_back(entries)
        self._save(model)

    def first_measure(self, name: str) -> float:
        """A measure of the model that the stages began with."""
        before = sum(label in ("start", "scan") for label in self.history.labels)
        return self.history.curves[name][before - 1]

    def _objective(self, measures: dict[str, float]) -> dict[str, float]:
        """The last stage's measure, used for every entry so that stages can be compared."""
        return {"objective": measures[self._settings.objective[-1]]}

    def _save(self, model: SplineModel) -> None:
        self.latest = {
            "velocity": whole(LazyField.computed(model.rms, *self._axes, "m/s")),
            "gathers": self._gathers.gathers(model, self._saved),
            **spline_fields(model),
        }
        if model.eta_on is not None:
            self.latest["eta"] = whole(LazyField.computed(model.eta_on, *self._axes))
        if self._settings.save_images:
            self.latest["image"] = whole(self._gathers.image(model)["image"])
        self.first = self.first or self.latest
        self._context.save_iteration(self.history.last_entry, self.latest)


def spline_fields(model: SplineModel) -> dict[str, Field]:
    """A model's coefficients, as "spline/rms" or "spline/interval", and any "spline/eta"."""
    eta = {} if model.eta is None else {"spline/eta": model.nodes.field(model.eta, model.t)}
    return {f"spline/{model.parameter}": model.field, **eta}
