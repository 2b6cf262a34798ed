"""The objective of least-squares RTM: the residual of Born modelling, and its gradient."""

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.inversion.objective import DistributedObjective
from hpcseis.parallel.team import collective
from hpcseis.wave.engine import ShotSolver


class BornObjective(DistributedObjective):
    """Half the residual's energy, as a function of dv/v. It is also a linear problem for CGLS."""

    _of_direction: dict[int, Floats]

    @collective
    def subtract_background(self) -> None:
        """Leave only the scattered field in the observed shots, before the first stage."""
        self._observed.subtract_background()

    @collective
    def evaluate(self, perturbation: Floats) -> tuple[float, Floats]:
        """The misfit of the field that a perturbation scatters, and its gradient."""
        gradient = self._total(
            lambda shot: shot.born_adjoint(self._adjoint_source(shot, perturbation), self._memory)
        )
        return self.fit.value(), gradient

    @collective
    def predict(self, perturbation: Floats) -> None:
        """Make a perturbation the latest model, whose traces the fit holds."""
        for _ in self._loop.each(
            self._engine, lambda shot: self._adjoint_source(shot, perturbation)
        ):
            pass

    @collective
    def model_direction(self, direction: Floats) -> tuple[float, float]:
        """Model a direction's traces q, and return <q, r> for the residual r, and <q, q>."""
        self._of_direction = {}

        def products(shot: ShotSolver) -> Floats:
            modelled = self.fit.windows[shot.number].windowed(shot.born(direction))
            self._of_direction[shot.number] = modelled.astype(np.float32)
            residual = self.fit.residual(shot.number)
            return np.array([np.vdot(modelled, residual), np.vdot(modelled, modelled)])

        slope, curvature = self._total(products, (2,)) / self.fit.zero_data_misfit
        return slope, curvature

    @collective
    def take_step(self, step: float) -> float:
        """Add `step` times the direction's traces to the modelled ones. Returns the new misfit."""
        energy = 0.0
        for number in self._loop.numbers:
            self.fit.modelled[number] += step * self._of_direction[number].astype(float)
            energy += float(np.sum(self.fit.residual(number) ** 2))
        return float(self.team.total(np.array([energy / 2]))[0]) / self.fit.zero_data_misfit

    @collective
    def gradient(self) -> Floats:
        """The migration of the latest residual."""

        def migrated(shot: ShotSolver) -> Floats:
            residual = self.fit.residual(shot.number) / self.fit.zero_data_misfit
            return shot.born_adjoint(self.fit.windows[shot.number].windowed(residual), self._memory)

        return self._total(migrated)

    def _adjoint_source(self, shot: ShotSolver, perturbation: Floats) -> Floats:
        """Evaluate a shot's misfit, and return its adjoint source."""
        silent = np.zeros_like(self.fit.modelled[shot.number])
        traces = shot.born(perturbation) if perturbation.any() else silent
        return self.fit.adjoint_source(shot.number, traces)
