"""Residual statics and stacking velocity, found in turn. Ranks share blocks of midpoints."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.processing.passes import Passes
from hpcseis.processing.stacking.moveout import Corrections
from hpcseis.processing.stacking.velocity import Scanned, Stacking
from hpcseis.processing.statics.residual import MAX_SHIFT, Correlations, ResidualStatics, Statics
from hpcseis.processing.statics.surface_consistent import SurfaceModel

PASSES = 8

_RESCAN_AFTER, _FAR_PASSES = (2, 4), 2  # passes


@dataclass(frozen=True, eq=False)
class Alignment:
    """Aligns a line's stations. Every method is collective, and answers on all ranks.

    The first pass sees the traces as `rough` has them, in a low band where no cycle is skipped.
    """

    rough: Stacking
    fine: Stacking
    model: SurfaceModel
    max_shift: float | None  # seconds, for one station in one pass; by default most of a period
    passes: Passes

    def _method(self, passes: int) -> ResidualStatics:
        """The solver for the next pass, after `passes` have been made.

        Early passes search far enough to undo a cycle skip of the first pass.
        """
        period = (self.rough if passes <= _FAR_PASSES else self.fine).gathers.period
        gathers = (self.fine if passes else self.rough).gathers
        return ResidualStatics(gathers, self.model, self.max_shift or MAX_SHIFT * period)

    @cached_property
    def _scanned(self) -> Scanned:
        return Scanned(**self.passes.remembered("velocity", lambda: vars(self.rough.scan())))

    def _first_pass(self, blocks: list[range]) -> dict[str, Any]:
        """The evidence that some blocks give and, if they are the whole line, its first statics."""
        scanned, none, method = self._scanned, Statics.none(self.model), self._method(0)
        is_whole = len(blocks) == len(self.rough.gathers.blocks())

        def solved(found: list[Correlations]) -> dict[str, Any]:
            if not found or (evidence := method.held_out_delays(found)) is None:
                return {"evidence": None}
            statics = asdict(method.improved(none, found, False)) if is_whole else None
            return {"evidence": (evidence[0].astype(np.float32), evidence[1]), "statics": statics}

        def work() -> dict[str, Any]:
            found = self._correlations(none, scanned, blocks) if scanned.bounds else []
            return self.rough.team.on_root(lambda: solved(found))

        return self.passes.remembered("first pass" if is_whole else "evidence", work)

    def evidence(self, traces: Integers | None = None) -> tuple[Floats, int] | None:
        """The held-out delays and the number of stations out of step; None with no reflections.

        They are those of the whole line, or only of the stations that some `traces` have.
        """
        gathers, blocks = self.rough.gathers, self.rough.gathers.blocks()
        if traces is not None:
            ends = self.model.sources.index, self.model.receivers.index
            shares_one = np.any([np.isin(end, end[traces]) for end in ends], axis=0)
            blocks = [block for block in blocks if shares_one[gathers.numbers(block)].any()]
        found: tuple[Floats, int] | None = self._first_pass(blocks)["evidence"]
        return found

    def solve(self, may_turn: bool, most_passes: int = PASSES) -> Statics:
        """Solve for the statics, with a checkpoint after each pass. `may_turn` allows reversals."""
        blocks = self.fine.gathers.blocks()
        if (first := self._first_pass(blocks).get("statics")) is None:
            return Statics.none(self.model)
        state = {"scanned": vars(self._scanned), "statics": first}
        while (statics := Statics.of_state(state["statics"])).passes < most_passes:
            if statics.is_converged:
                break

            def one_pass(statics: Statics = statics, state: Any = state) -> dict[str, Any]:
                scanned = Scanned(**state["scanned"])
                if statics.passes in _RESCAN_AFTER:
                    scanned = self.fine.rescan(scanned, self._corrections(statics))
                found = self._correlations(statics, scanned, blocks)
                method = self._method(statics.passes)
                better = self.fine.team.on_root(lambda: method.improved(statics, found, may_turn))
                return {"scanned": vars(scanned), "statics": asdict(better)}

            state = self.passes.remembered(f"pass {statics.passes + 1}", one_pass)
        return statics

    def _corrections(self, statics: Statics) -> Corrections:
        delay = self.model.by_trace(statics.delays)
        polarity = statics.reversals.polarity(self.model)
        return replace(self.fine.uncorrected, delay=delay, polarity=polarity)

    def _correlations(
        self, statics: Statics, scanned: Scanned, blocks: list[range]
    ) -> list[Correlations]:
        method, corrections = self._method(statics.passes), self._corrections(statics)
        correlate = partial(method.correlate, corrections=corrections, velocity=scanned.velocity)
        return self.fine.team.map(correlate, blocks, on_root=True)
