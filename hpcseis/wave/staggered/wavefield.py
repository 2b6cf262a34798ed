"""The state of a wavefield on a staggered grid.

A field that has reached step n holds the stresses at that step, and the velocities half a step on.
"""

from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.kernels.lanes import aligned_zeros
from hpcseis.wave.kernels.stations import Points, Stations
from hpcseis.wave.kernels.stencil import blend
from hpcseis.wave.kernels.stepping import State
from hpcseis.wave.kernels.stretching import ABSENT, Mode, mode_values
from hpcseis.wave.kernels.surface_closure import STRESS
from hpcseis.wave.physics.relaxation import SOLIDS
from hpcseis.wave.staggered.domain import StaggeredDomain
from hpcseis.wave.wavefield import Checkpoint, Wavefield

_NOW, _RATE = 1, 2  # the scratch fields of those values; the first is the kernel's


class StaggeredWavefield(Wavefield):
    """Velocities and stresses. `with_rate` keeps the increments, which its sources must drive too.

    If it `is_unstretched`, it also follows its modes times the PML's stretching.
    """

    domain: StaggeredDomain

    def __init__(self, *arguments: Any, is_unstretched: bool = False, **options: Any) -> None:
        self._stage, self._is_unstretched = 0, is_unstretched
        super().__init__(*arguments, **options)

    def _at_rest(self, sources: Points | Stations, with_rate: bool) -> State:
        domain = self.domain
        filters = 1 + self._is_unstretched, len(domain.modes) * domain.filter_cells
        return State(
            levels=domain.levels(with_rate),
            rates=np.zeros((2, 0), domain.dtype),
            memory=aligned_zeros(filters, domain.dtype),
            box=domain.box_around(sources),
            work=domain.zeros(domain.physics.scratch_fields),
        )

    def advance_to(self, step: int) -> None:
        """Take time steps up to this one."""
        self.advance_to_stage(min(2 * step + 1, 2 * self.steps))

    def advance_to_stage(self, stage: int) -> None:
        """Go on until so many stages are done. After an even number the stresses are the newer."""
        self._run(self._stage, stage)
        self._stage, self.step = stage, stage // 2

    def box_at(self, step: int) -> Integers:
        """Where the field at `step`, which has been reached, was computed."""
        return (
            self.boxes[min(step, (self._stage - 1) // 2)] if self._stage else np.zeros(6, np.int64)
        )

    def save(self) -> Checkpoint:
        """A copy of the state, from which `restore` goes on."""
        return self.step, [*super().save()[1], np.array(self._stage)]

    def restore(self, checkpoint: Checkpoint) -> None:
        """Go back to a saved step."""
        super().restore((checkpoint[0], checkpoint[1][:-1]))
        self._stage = int(checkpoint[1][-1])

    def fields(self) -> Floats:
        """A view of the flat stresses, in units of `scale`."""
        return self.domain.fields_of(self._state.levels, 0)

    def values(self, mode: Mode, out: Floats) -> Floats:
        """Write a mode into `out`, within the active region."""
        state, domain = self._state, self.domain
        memory = state.memory[1] if self._is_unstretched else state.memory[0, :0]
        domain.over(
            self.box, mode_values, domain.boundaries, mode,
            state.levels[1 - mode.stage], memory, domain.medium.field_cells, out,
        )  # fmt: skip
        return out

    def mass_terms(self, mode: Mode) -> list[Floats]:
        """A mode's last increment and any memory of its solids, which its masses multiply."""
        level, cells = self._state.levels[1 - mode.stage], self.domain.medium.field_cells
        solids = range(SOLIDS if mode.relaxation != ABSENT else 0)
        starts = [mode.increment, *(mode.relaxation + k * cells for k in solids)]
        return [level[start : start + cells] for start in starts]

    def component(self, name: str) -> Floats:
        """The pressure or a particle velocity, on its own grid. The next call overwrites it."""
        mode = self.domain.modes[self.domain.index(name)]
        weights = tuple(weight * self._unit(mode) for weight in mode.weights)
        return self._level(
            mode, self.values(mode._replace(weights=weights), self._state.work[_NOW])
        )

    def component_rate(self, name: str) -> Floats:
        """The time derivative of a `component`, half a step before it."""
        domain = self.domain
        mode, out = domain.modes[domain.index(name)], self._state.work[_RATE]
        increment = self.mass_terms(mode)[0]
        domain.over(
            self.box,
            blend,
            float(self._unit(mode) / domain.medium.dt),
            increment,
            0.0,
            increment,
            out,
        )
        return self._level(mode, out)

    def _unit(self, mode: Mode) -> Any:
        return self.domain.dtype.type(-1 if mode.stage == STRESS else 1 / self.domain.impedance)

    def _level(self, mode: Mode, field: Floats) -> Floats:
        """A stress without the height of a draped grid's cells."""
        domain, box = self.domain, self.box
        if domain.drape is not None and mode.stage == STRESS:
            heights = domain.heights[mode.halves[0], box[0] : box[1], None, None]
            domain.volume(field)[box[0] : box[1], :, box[4] : box[5]] /= heights.astype(field.dtype)
        return field

    def now(self) -> Floats:
        """The pressure, or the velocity of SH waves, which imaging conditions use."""
        return self.component(self.domain.physics.imaged)

    def rate(self) -> Floats:
        """The time derivative of `now`."""
        return self.component_rate(self.domain.physics.imaged)
