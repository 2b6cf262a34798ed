"""The objective of full-waveform inversion, and its gradient by the adjoint-state method.

One shot's gradient is `ShotSolver.misfit_gradient`. Here the shots get their adjoint sources, and
are summed over threads and ranks.
"""

from collections.abc import Callable

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.estimation.waveform.objective import DistributedObjective, Gather, ShotFits
from hpcseis.estimation.waveform.observed import ShotCache
from hpcseis.estimation.waveform.shot_groups import Draw
from hpcseis.estimation.waveform.source_estimation import SourceFit, frequency_count, water_level
from hpcseis.parallel.team import collective

SourceOf = Callable[[Gather, Floats], SourceFit]  # from a gather's modelled traces


class FwiObjective(DistributedObjective):
    """The misfit of the full wavefield, as a function of the velocity."""

    # If the source is estimated: the water level of each shot, or the mean one of a shared source.
    _water_level: Floats | float | None = None

    @collective
    def estimate_source(self, is_shared: bool) -> None:
        """Estimate the source, of each shot or of all, in every further model of the stage.

        The stage's first model sets how weak a frequency may be and still count.
        """
        count = len(self._engine.survey.shots)
        if is_shared:
            sample = self.groups.sample()
            spectra = self._spectra(sample, lambda gather: gather.solver.forward(), is_lasting=True)
            self._water_level = water_level(spectra) / len(sample.groups)
            return

        def level(gather: Gather) -> dict[str, Floats]:
            spectra = SourceFit(gather.window, gather.solver.forward()).spectra()
            return {"levels": water_level(spectra) * (np.arange(count) == gather.solver.number)}

        every, shapes = self.groups.every_shot(), {"levels": (count,)}
        sums = self._total(["water levels"], every, shapes, level, is_lasting=True)
        self._water_level = self.team.broadcast(sums["levels"])

    @collective
    def evaluate(self, velocity: Floats, draw: Draw) -> tuple[float, Floats]:
        """The misfit of some shots in a velocity, and its gradient with respect to dv/v."""
        self._engine, of_filter = self._engine.with_velocity(velocity), None
        traces_of = self._modelling()
        source_of = self._source(draw, traces_of)
        if source_of and isinstance(self._water_level, float):
            of_filter = self._filter_gradient(draw, traces_of, source_of)

        def of_gather(gather: Gather) -> tuple[float, Floats]:
            values = []

            def adjoint_source(modelled: Floats) -> Floats:
                fit = source_of(gather, modelled) if source_of else None
                value, source = self._fitted(gather.window, fit.corrected() if fit else modelled)
                values.append(value)
                return fit.modelled_gradient(source, of_filter) if fit else source

            gradient = gather.solver.misfit_gradient(adjoint_source, self._budget.memory)
            return values[0], gradient

        return self._evaluated("misfit", velocity, draw, of_gather)

    @collective
    def fits(self, velocity: Floats) -> ShotFits:
        """How well a velocity explains each shot."""
        self._engine = self._engine.with_velocity(velocity)
        traces_of = self._modelling()
        source_of = self._source(self.groups.every_shot(), traces_of)

        def predict(gather: Gather) -> Floats:
            modelled = traces_of(gather)
            return source_of(gather, modelled).corrected() if source_of else modelled

        return self._fits(velocity, predict)

    def _modelling(self) -> Callable[[Gather], Floats]:
        """A function that models a gather's traces, and caches them for a shared source's reuse."""
        kept = ShotCache[Floats](self._room if isinstance(self._water_level, float) else 0)
        return lambda gather: kept.get(gather.solver.number, gather.solver.forward)

    def _source(self, draw: Draw, traces_of: Callable[[Gather], Floats]) -> SourceOf | None:
        """A function that fits the source, if it is estimated. A shared one costs a propagation."""
        if (level := self._water_level) is None:
            return None
        if isinstance(level, float):
            spectra, total = self._spectra(draw, traces_of), level * len(draw.groups)
            return lambda gather, traces: SourceFit(gather.window, traces).fitted(total, spectra)
        return lambda gather, traces: SourceFit(gather.window, traces).fitted(
            level[gather.solver.number]
        )

    def _spectra(
        self, draw: Draw, traces_of: Callable[[Gather], Floats], is_lasting: bool = False
    ) -> np.ndarray:
        return self._spectral_total(
            f"spectra, {is_lasting}", draw, 2,
            lambda gather: SourceFit(gather.window, traces_of(gather)).spectra(),
            is_lasting=is_lasting,
        )  # fmt: skip

    def _filter_gradient(
        self, draw: Draw, traces_of: Callable[[Gather], Floats], source_of: SourceOf
    ) -> np.ndarray:
        """The gradient with respect to a shared source's filter, from the cached traces."""

        def of_gather(gather: Gather) -> np.ndarray:
            fit = source_of(gather, traces_of(gather))
            return fit.filter_gradient(self._fitted(gather.window, fit.corrected())[1])

        return np.asarray(self._spectral_total("filter", draw, 1, of_gather, stay_put=True)[0])

    def _spectral_total(
        self, name: str, draw: Draw, rows: int, work: Callable[[Gather], np.ndarray], **manner: bool
    ) -> np.ndarray:
        """The sum of complex (row, frequency) arrays, on every rank."""
        shapes = {"sum": (rows, 2 * frequency_count(self._engine.survey.time.n))}
        identity = [name, self._engine.velocity.values]
        sums = self._total(
            identity, draw, shapes, lambda gather: {"sum": work(gather).view(float)}, **manner
        )
        return self.team.broadcast(sums["sum"]).view(complex)
