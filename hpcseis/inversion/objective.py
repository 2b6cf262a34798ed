"""What the objectives of FWI and LSRTM share: shots that are dealt over ranks, and their fit."""

from collections.abc import Callable

from hpcseis.core.arrays import Floats
from hpcseis.core.memory import Estimate
from hpcseis.inversion.data_fit import DataFit
from hpcseis.inversion.data_window import Selection
from hpcseis.inversion.misfits import Misfit
from hpcseis.inversion.observed import ObservedShots
from hpcseis.parallel.context import Context
from hpcseis.parallel.team import collective
from hpcseis.signal.data import Data
from hpcseis.wave.engine import Engine, ShotSolver
from hpcseis.wave.shot_loop import ShotLoop


class DistributedObjective:
    """Each rank keeps its own shots. Every collective method answers on the root."""

    fit: DataFit

    def __init__(self, data: Data, engine: Engine, misfit: Misfit, context: Context) -> None:
        self.team, self._engine, self._misfit = context.team, engine, misfit
        self._loop = ShotLoop(self.team, len(data.survey.shots))
        self._memory = engine.options.memory / self._loop.threads
        with context.phase("load"), self.team.compiling(engine.compile):
            self._observed = ObservedShots(data, engine, self._loop)

    @collective
    def begin_stage(self, engine: Engine, selection: Selection) -> None:
        """Model with this engine from now on, and fit this part of the data."""
        self._engine = engine
        self.fit = DataFit(self._observed, engine.survey, selection, self._misfit, self.team)

    @collective
    def pseudo_hessian(self) -> Floats:
        """The sum of u_tt^2 over time and shots, as (x, z)."""
        return self._total(ShotSolver.pseudo_hessian)

    @collective
    def fit_of_shots(self, shown: int) -> tuple[Floats, list[Floats]]:
        """Every shot's correlation with the latest model, and the traces of one of them."""
        return self.fit.correlations(), self.fit.shot_pair(shown)

    def _total(self, work: Callable[[ShotSolver], Floats], shape: tuple[int, ...] = ()) -> Floats:
        return self.team.total(
            self._loop.sum(self._engine, work, shape or self._engine.model.shape)
        )


def estimate_inversion(engine: Engine, fields: int, ranks: int, threads: int) -> Estimate:
    """The memory and work of an inversion in which each shot computes so many wavefields."""
    traces = 5 * 4 * len(engine.survey) * engine.survey.time.n / ranks
    snapshots = min(threads * engine.snapshot_bytes(), engine.options.memory)
    models = 20 * 8 * engine.velocity.values.size
    return Estimate(
        traces + snapshots + models + threads * engine.working_bytes(2), engine.work(fields)
    )
