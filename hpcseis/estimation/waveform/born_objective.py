"""The objective of least-squares RTM: the residual of Born modelling, and its gradient."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.estimation.waveform.objective import DistributedObjective, Gather, ShotFits
from hpcseis.estimation.waveform.observed import ShotCache
from hpcseis.estimation.waveform.shot_groups import Draw
from hpcseis.inverse.search import Search
from hpcseis.parallel.team import collective
from hpcseis.signal.random_signs import trace_signs


@dataclass(eq=False)
class _Modelled:
    """A shot's windowed Born traces of a point and a direction, as of one `call` of `along`."""

    of_point: Floats
    of_direction: Floats
    call: int = -1

    @property
    def nbytes(self) -> int:
        return 2 * self.of_point.nbytes


class BornObjective(DistributedObjective):
    """Half the residual's energy, as a function of dv/v."""

    fields_per_shot, kept_per_shot = 4, 2
    _calls = 0  # how often `along` has been called

    @collective
    def evaluate(self, perturbation: Floats, draw: Draw) -> tuple[float, Floats]:
        """The misfit of the field that a perturbation scatters in some shots, and its gradient."""
        return self._evaluated("misfit", perturbation, draw, partial(self._misfit_of, perturbation))

    @collective
    def migration(self) -> Floats:
        """The adjoint of Born modelling, applied to all of the shots."""
        zero, every = np.zeros(self._engine.model.shape), self.groups.every_shot()
        gradient = self._summed("misfit", zero, every, partial(self._misfit_of, zero))[1]
        return -self.zero_data_misfit * gradient

    @collective
    def noise(self) -> Floats:
        """The `migration` of the same traces with random signs."""
        zero, signs = np.zeros(self._engine.model.shape), trace_signs(self._engine.survey)

        def of_gather(gather: Gather) -> tuple[float, Floats]:
            source = self._fitted(gather.window, _scattered(gather, zero))[1]
            own = signs[self._engine.survey.shots[gather.solver.number], None]
            return 0.0, gather.solver.born_adjoint(own * source, self._budget.memory)

        return (
            -self.zero_data_misfit
            * self._summed("noise", zero, self.groups.every_shot(), of_gather)[1]
        )

    def _misfit_of(self, perturbation: Floats, gather: Gather) -> tuple[float, Floats]:
        value, source = self._fitted(gather.window, _scattered(gather, perturbation))
        return value, gather.solver.born_adjoint(source, self._budget.memory)

    @collective
    def curvature(self, direction: Floats, draw: Draw) -> float:
        """The objective's second derivative along a direction."""

        def of_gather(gather: Gather) -> tuple[float, Floats]:
            modelled = gather.window.windowed(gather.solver.born(direction))
            return float(np.vdot(modelled, modelled)) / self.zero_data_misfit, np.zeros(1)

        return self._evaluated("curvature", direction, draw, of_gather)[0]

    @collective
    def along(self, point: Floats, direction: Floats, step: float) -> tuple[float, float, Floats]:
        """The slope and the curvature along a direction, and the change of the gradient.

        The `point` lies `step` times the last call's direction from that call's point. A rank that
        has kept a shot's traces of both need not model the point's again.
        """
        self._calls += 1
        if self._calls == 1:
            self._kept = ShotCache[_Modelled](self.kept_per_shot * self._room)

        def parts(gather: Gather) -> dict[str, Floats]:
            window, solver = gather.window, gather.solver
            kept = self._kept.get(
                solver.number, lambda: _Modelled(*np.zeros((2, *window.traces.shape), np.float32))
            )
            if kept.call == self._calls - 1:
                kept.of_point += step * kept.of_direction.astype(float)
            else:
                kept.of_point[:] = window.windowed(_scattered(gather, point))
            change = window.windowed(solver.born(direction))
            kept.of_direction[:], kept.call = change, self._calls
            products = np.vdot(change, kept.of_point - window.observed), np.vdot(change, change)
            source = window.windowed(change / self.zero_data_misfit)
            return {
                "products": np.array(products) / self.zero_data_misfit,
                "change": solver.born_adjoint(source, self._budget.memory),
            }

        shapes = {"products": (2,), "change": point.shape}
        sums = self._total(["along", point, direction], self.groups.every_shot(), shapes, parts)
        return float(sums["products"][0]), float(sums["products"][1]), sums["change"]

    @collective
    def fits(self, perturbation: Floats) -> ShotFits:
        """How well a perturbation explains each shot."""
        return self._fits(perturbation, lambda gather: _scattered(gather, perturbation))


@dataclass(eq=False)
class NormalEquations:
    """The objective as a linear problem for CGLS, on the root.

    It updates the gradient in `state`, so that an iteration takes one pass over the shots.
    """

    objective: BornObjective
    search: Search
    state: dict[str, Floats]
    _step: float = 0.0

    def model_direction(self, direction: Floats) -> tuple[float, float]:
        """The objective's slope and curvature along a direction."""
        found = self.objective.along(self.search.point, direction, self._step)
        self._slope, self._curvature, self._change = found
        return self._slope, self._curvature

    def take_step(self, step: float) -> float:
        """Move by `step` along the last direction, and return the objective's new value."""
        self._step, self.state["gradient"] = step, self.gradient() + step * self._change
        return self.search.value + step * (self._slope + step * self._curvature / 2)

    def gradient(self) -> Floats:
        """The migration of the latest residual."""
        return self.state["gradient"]


def _scattered(gather: Gather, perturbation: Floats) -> Floats:
    return gather.solver.born(perturbation) if perturbation.any() else 0 * gather.window.traces
