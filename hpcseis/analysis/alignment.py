"""Residual statics and stacking velocity, found in turn. Ranks share blocks of midpoints."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcseis.analysis.stacking_velocity import Scanned, Stacking
from hpcseis.core.arrays import Floats
from hpcseis.processing.moveout import Corrections
from hpcseis.processing.passes import Passes
from hpcseis.processing.residual_statics import Correlations, ResidualStatics, Statics
from hpcseis.processing.surface_consistent import SurfaceModel

PASSES = 8

_RESCAN_AFTER = (2, 4)  # passes


@dataclass(frozen=True, eq=False)
class Alignment:
    """Aligns a line's stations. Every method is collective, and answers on all ranks."""

    stacking: Stacking
    model: SurfaceModel
    max_shift: float  # seconds, for one station in one pass
    passes: Passes

    @cached_property
    def _method(self) -> ResidualStatics:
        return ResidualStatics(self.stacking.gathers, self.model, self.max_shift)

    @cached_property
    def _first(self) -> dict[str, Any]:
        """The velocity and the statics of the first pass, and the evidence that it gives."""

        def first_pass() -> dict[str, Any]:
            scanned, none = self.stacking.scan(), Statics.none(self.model)
            blocks = self._correlations(none, scanned) if scanned.bounds else []

            def solved() -> dict[str, Any]:
                if not blocks or (evidence := self._method.held_out_delays(blocks)) is None:
                    return {"evidence": None}
                statics = self._method.improved(none, blocks, False)
                evidence = evidence[0].astype(np.float32), evidence[1]
                return {"evidence": evidence, "scanned": vars(scanned), "statics": asdict(statics)}

            return self.stacking.team.on_root(solved)

        return self.passes.remembered("first pass", first_pass)

    def evidence(self) -> tuple[Floats, int] | None:
        """The held-out delays, and the stations that are out of step; None with no reflections."""
        found: tuple[Floats, int] | None = self._first["evidence"]
        return found

    def solve(self, may_turn: bool, most_passes: int = PASSES) -> Statics:
        """Go on from a first pass that has given evidence, with a safe point after each pass."""
        state = self._first
        while (statics := Statics.of_state(state["statics"])).passes < most_passes:
            if statics.is_converged:
                break

            def one_pass(statics: Statics = statics, state: Any = state) -> dict[str, Any]:
                scanned = Scanned(**state["scanned"])
                if statics.passes in _RESCAN_AFTER:
                    scanned = self.stacking.rescan(scanned, self._corrections(statics))
                blocks = self._correlations(statics, scanned)
                better = self.stacking.team.on_root(
                    lambda: self._method.improved(statics, blocks, may_turn)
                )
                return {"scanned": vars(scanned), "statics": asdict(better)}

            state = self.passes.remembered(f"pass {statics.passes + 1}", one_pass)
        return statics

    def _corrections(self, statics: Statics) -> Corrections:
        delay, polarity = (
            self.model.by_trace(statics.delays),
            statics.reversals.polarity(self.model),
        )
        return replace(self.stacking.uncorrected, delay=delay, polarity=polarity)

    def _correlations(self, statics: Statics, scanned: Scanned) -> list[Correlations]:
        corrections = self._corrections(statics)
        return self.stacking.team.map(
            lambda columns: self._method.correlate(columns, corrections, scanned.velocity),
            self.stacking.gathers.blocks(),
            on_root=True,
        )
