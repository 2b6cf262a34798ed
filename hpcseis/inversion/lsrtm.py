"""Least-squares reverse-time migration (LSRTM): the dv/v whose scattered field fits the shots."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.core.memory import Estimate
from hpcseis.imaging.reverse_time import DirectWave
from hpcseis.inversion.born_objective import BornObjective
from hpcseis.inversion.data_window import Selection
from hpcseis.inversion.misfits import least_squares
from hpcseis.inversion.objective import estimate_inversion
from hpcseis.inversion.preconditioning import (
    InversionOptions,
    fixed_depths,
    free_cells,
    level_of,
    preconditioner,
)
from hpcseis.inversion.record import Inverted, StageRecorder
from hpcseis.optimize.cgls import cgls
from hpcseis.optimize.descent import descend
from hpcseis.optimize.search import Minimum, Search
from hpcseis.parallel.context import Context
from hpcseis.signal.data import Data
from hpcseis.signal.shaping import ShapedWavelet
from hpcseis.signal.wavelets import Wavelet
from hpcseis.velocity.model import Model
from hpcseis.wave.discretization import WaveOptions
from hpcseis.wave.engine import Engine


@dataclass(frozen=True)
class LsrtmOptions(InversionOptions):
    """The keys of a job's `lsrtm` section."""

    iterations: int = 20
    optimizer: str = "cgls"
    direct_wave: DirectWave = "subtract"


@dataclass(frozen=True, eq=False)
class LeastSquaresRtm:
    """A migration whose defaults have been chosen, and filled into its `options`."""

    data: Data
    engine: Engine  # with the wavelet as the data's band-pass leaves it
    selection: Selection
    options: LsrtmOptions
    free: Floats

    @classmethod
    def plan(
        cls, data: Data, model: Model, wavelet: Wavelet, wave: WaveOptions, options: LsrtmOptions
    ) -> "LeastSquaresRtm":
        """Check the inputs, and choose the cells that stay fixed."""
        data.refuse_gain()
        shaped = ShapedWavelet(wavelet, None, data.conditioning.bandpass)
        engine = Engine(model, data.survey, wavelet, wave).describe(shaped).with_wavelet(shaped)
        fixed = fixed_depths(model, options.fixed_above)
        mutes_direct = options.direct_wave == "mute"
        selection = Selection(shaped, mute=data.conditioning.mute, mutes_direct=mutes_direct)
        options = replace(options, fixed_above=level_of(fixed))
        return cls(data, engine, selection, options, free_cells(model, fixed))

    def estimate(self, ranks: int, threads: int) -> Estimate:
        """The memory, and the work if it runs to its limit."""
        return estimate_inversion(self.engine, 4 * self.options.iterations, ranks, threads)

    def run(self, context: Context, truth: Field | None = None) -> Inverted | None:
        """Invert on all ranks, and answer on the root. The history has errors against `truth`."""
        unfiltered = self.engine.with_wavelet(self.selection.wavelet.original)
        objective = BornObjective(self.data, unfiltered, least_squares, context)
        return context.team.direct(objective, lambda: self._run_on_root(objective, context, truth))

    def _run_on_root(
        self, objective: BornObjective, context: Context, truth: Field | None
    ) -> Inverted:
        options, recorder = self.options, StageRecorder(context, "perturbation", truth)

        def model_of(point: Floats) -> Field:
            return Field(point.astype(np.float32), self.engine.model.axes)

        with context.phase("invert"):
            if options.direct_wave == "subtract":
                objective.subtract_background()
            objective.begin_stage(self.engine, self.selection)
            if (search := recorder.saved_search()) is None:
                zero = np.zeros_like(self.free)
                search = Search.starting(zero, *objective.evaluate(zero))
            else:
                objective.predict(search.point)
            energy = objective.fit.zero_data_misfit
            image = recorder.saved.get("image") or model_of(-energy * search.gradient)
            optimizer = self._optimizer(objective, -image.values / energy)
            found = recorder.run_stage(
                options.optimizer, options.iterations, search, optimizer, model_of, image=image
            )
            if options.optimizer != "cgls":
                objective.predict(found.values)  # the line search may have rejected its last step
        fields = {"perturbation": found, "image": image, "velocity": self.engine.velocity}
        return recorder.finish(fields, objective, self.engine.survey)

    def _optimizer(self, objective: BornObjective, first: Floats) -> Callable[..., Minimum]:
        """The optimizer with its preconditioner. `first` is the gradient at the start."""
        options, velocity = self.options, self.engine.velocity
        hessian = objective.pseudo_hessian() / velocity.values**4 if options.precondition else None
        precondition = preconditioner(Field(self.free, velocity.axes), hessian, options.smooth or 0)
        common: dict[str, Any] = {"precondition": precondition, "tolerance": options.tolerance}
        if options.optimizer == "cgls":
            return partial(cgls, objective, **common)
        # The data's scale is arbitrary, so the first step comes from an exact line search.
        uphill = precondition(first.astype(float))
        step = float(np.vdot(first, uphill)) / (objective.model_direction(uphill)[1] or 1)
        change = step * float(np.abs(uphill).max())
        return partial(
            descend, objective.evaluate, method=options.optimizer, first_change=change, **common
        )
