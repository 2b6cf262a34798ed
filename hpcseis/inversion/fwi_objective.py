"""The objective of full-waveform inversion, and its gradient by the adjoint-state method.

One shot's gradient is `ShotSolver.misfit_gradient`. Here the shots get their adjoint sources, and
are summed over threads and ranks.
"""

from collections.abc import Callable
from functools import partial

from hpcseis.core.arrays import Floats
from hpcseis.inversion.objective import DistributedObjective
from hpcseis.inversion.source_estimation import SourceEstimation, SourceFit
from hpcseis.parallel.team import collective
from hpcseis.wave.engine import ShotSolver


class FwiObjective(DistributedObjective):
    """The misfit of the full wavefield, as a function of the velocity."""

    _source: SourceEstimation | None = None

    @collective
    def estimate_source(self, is_shared: bool) -> None:
        """Estimate the source, of each shot or of all, in every further model of the stage."""
        spectra = self._loop.by_shot(
            self._engine,
            lambda shot: SourceFit(self.fit.windows[shot.number], shot.forward()).spectra(),
        )
        self._source = SourceEstimation(self.fit, spectra, is_shared)

    @collective
    def evaluate(self, velocity: Floats) -> tuple[float, Floats]:
        """The misfit in a velocity, and its gradient with respect to dv/v."""
        adjoint_source = self._adjoint_sources(velocity)
        gradient = self._total(
            lambda shot: shot.misfit_gradient(partial(adjoint_source, shot.number), self._memory)
        )
        return self.fit.value(), gradient

    @collective
    def predict(self, velocity: Floats) -> None:
        """Make a velocity the latest model, whose traces the fit holds."""
        adjoint_source = self._adjoint_sources(velocity)
        if not (self._source and self._source.is_shared):
            for _ in self._loop.each(self._engine, lambda s: adjoint_source(s.number, s.forward())):
                pass

    def _adjoint_sources(self, velocity: Floats) -> Callable[[int, Floats], Floats]:
        """Move to a velocity. The function gives a shot's adjoint source from its traces there."""
        self._engine, source = self._engine.with_velocity(velocity), self._source
        if source is None:
            return self.fit.adjoint_source
        if not source.is_shared:
            return lambda number, traces: source.adjoint_sources({number: traces})[number]
        # One source for all shots needs all of their traces first, which costs a propagation.
        sources = source.adjoint_sources(self._loop.by_shot(self._engine, ShotSolver.forward))
        return lambda number, traces: sources[number]
