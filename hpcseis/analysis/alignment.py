"""Stacking velocity and statics, found in turn. Ranks and threads share blocks of midpoints."""

import logging
from copy import copy
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from hpcseis.analysis import scan
from hpcseis.analysis.competing_multiples import without_multiples
from hpcseis.analysis.sampling import Sampling
from hpcseis.analysis.stacking_velocity import (
    nmo_panel,
    nmo_sampling,
    stacking_velocity,
    usual_velocity,
)
from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.parallel.context import Context
from hpcseis.processing import residual_statics
from hpcseis.processing.elevation_statics import (
    ElevationStatics,
    elevation_statics,
    has_relief,
    usable_upholes,
)
from hpcseis.processing.flow import StepChoices
from hpcseis.processing.moveout import Corrections, MidpointGathers
from hpcseis.processing.residual_statics import ResidualStatics, Statics
from hpcseis.processing.shot_reading import Reader
from hpcseis.processing.surface_consistent import SurfaceModel
from hpcseis.velocity.near_surface import Weathering
from hpcseis.velocity.water import WaterLayer

log = logging.getLogger(__name__)

_PASSES = 8
_RESCAN_AFTER = (2, 4)  # passes
_COARSE_PLACES = 6


@dataclass(frozen=True, eq=False)
class Aligned:
    """A stacking velocity, and the residual statics that go with it."""

    velocity: Field
    bounds: tuple[float, float] | None  # of the scan; None if it found no reflection
    top_velocity: float  # at the first reflection
    statics: Statics
    is_shifted: bool = False  # whether the residual statics are to be applied
    multiples_from: float | None = None  # the time from which multiples compete with primaries

    def state(self) -> dict[str, Any]:
        """The result as the mapping that a checkpoint keeps."""
        return vars(self) | {"statics": asdict(self.statics)}

    @classmethod
    def of_state(cls, state: dict[str, Any]) -> "Aligned":
        """Rebuild the result from the mapping that a checkpoint has kept."""
        return replace(cls(**state), statics=Statics(**state["statics"]))


class Alignment:
    """Every method is collective, and answers on all ranks.

    `level` is the z of time zero, and `holes` are each trace's shot depth and uphole time.
    """

    def __init__(
        self,
        gathers: MidpointGathers,
        model: SurfaceModel,
        level: float,
        holes: tuple[Floats, Floats],
        choices: StepChoices,
        water: WaterLayer | None,
        context: Context,
        weathering: Weathering | None = None,
    ) -> None:
        self._water, self._weathering = water, weathering
        self.gathers, self._model, self._level, self._context = gathers, model, level, context
        self._holes, self._choices = holes, choices
        self.team, self.sampling = context.team, nmo_sampling(gathers)
        self.elevation: ElevationStatics | None = None

    def reading(self, read: Reader) -> "Alignment":
        """The same for other samples of the line's traces. This is not collective."""
        other = copy(self)
        other.gathers = replace(self.gathers, read=read)
        return other

    def solve(self, first_arrival_velocity: float | None) -> Aligned:
        """Elevation statics, a velocity and residual statics, from a checkpoint if there is one."""
        refractor = self._weathering.refractor if self._weathering else first_arrival_velocity
        known = self._choices.given("statics").get("velocity", refractor)
        if saved := self.team.broadcast(self._context.checkpoints.states.get("alignment")):
            aligned = Aligned.of_state(saved)
            self.elevation = self._elevation(aligned.top_velocity)
        elif known:
            self.elevation = self._elevation(known)
            aligned = self.first_velocity(known)
        else:
            aligned = self.first_velocity(None)
            self.elevation = self._elevation(aligned.top_velocity)
            aligned = self._rescanned(aligned) if self.elevation else aligned
        return self._iterate(aligned)

    def _elevation(self, velocity: float) -> ElevationStatics | None:
        if (choice := self._choices.choice("statics")) is None:
            choice = has_relief(self._model.survey, velocity, self.gathers.period)
            choice = choice or bool(usable_upholes(*self._holes).any())
        if not choice:
            return None
        datum = self._choices.given("statics").get("datum")
        return elevation_statics(
            self._model, self._level, velocity, *self._holes, datum, self._weathering
        )

    def corrections(self, aligned: Aligned) -> Corrections:
        """Each trace's whole delay, its time below the datum and its polarity."""
        model, elevation = self._model, self.elevation
        survey = elevation.survey if elevation else model.survey
        delay = model.by_trace(aligned.statics.delays)
        return Corrections(
            delay + model.by_trace(elevation.delays) if elevation else delay,
            (survey.source_z + survey.receiver_z - 2 * self._level) / aligned.top_velocity,
            aligned.statics.polarity(model),
        )

    def first_velocity(self, top_velocity: float | None) -> Aligned:
        """Find a stacking velocity by a coarse scan of all velocities, then a fine one."""
        sampling, none = self.sampling, Statics.none(self._model)
        velocities = scan.trial_velocities(*scan.widest_bounds(sampling), scan.COARSE_RATIO)
        level = usual_velocity(sampling)
        aligned = Aligned(level, None, top_velocity or np.inf, none)
        most = round(_COARSE_PLACES ** (1 / len(sampling.grid.axes)))
        few = replace(sampling, grid=sampling.grid.mapped(lambda a: a[:: max(a.n // most, 1)]))
        panels = self._primaries(few, velocities, aligned)[0]
        path = scan.best_path(panels.mean(axis=0), velocities, sampling)
        if not path.is_found:
            return replace(aligned, top_velocity=top_velocity or scan.USUAL_VELOCITY)
        top = float(np.interp(path.useful_times()[0], sampling.layers.values, path.rms))
        bounds = scan.bounds_around(path.rms)
        return self._rescanned(replace(aligned, bounds=bounds, top_velocity=top_velocity or top))

    def _rescanned(self, aligned: Aligned) -> Aligned:
        if aligned.bounds is None:
            return aligned
        velocities = scan.trial_velocities(*aligned.bounds, scan.FINE_RATIO)
        panels, multiples = self._primaries(self.sampling, velocities, aligned)
        velocity = stacking_velocity(panels, velocities, self.sampling, self.team.map)
        return replace(aligned, velocity=velocity, multiples_from=multiples)

    def _primaries(
        self, sampling: Sampling, velocities: Floats, aligned: Aligned
    ) -> tuple[Floats, float | None]:
        panels = self.panels(sampling, velocities, aligned)
        return without_multiples(panels, velocities, sampling, sampling.grid.places, self._water)

    def panels(self, sampling: Sampling, velocities: Floats, aligned: Aligned) -> Floats:
        """The semblance at the places of a `sampling`, as (place, velocity, layer)."""
        corrections = self.corrections(aligned)
        return np.array(
            self.team.map(
                lambda place: nmo_panel(self.gathers, place, velocities, corrections, sampling),
                list(sampling.grid.places),
            )
        )

    def _iterate(self, aligned: Aligned) -> Aligned:
        """Residual statics and polarity, with a safe point after each pass."""
        choices = self._choices
        choice, keys = choices.choice("residual_statics"), choices.given("residual_statics")
        may_turn, period = choices.choice("edit") is not False, self.gathers.period
        if aligned.bounds is None or (choice is False and not may_turn):
            return aligned
        max_shift = keys.get("max_shift", residual_statics.MAX_SHIFT * period)
        method = ResidualStatics(self.gathers, self._model, max_shift)

        def goes_on(statics: Statics) -> bool:
            if statics.passes >= keys.get("iterations", _PASSES) or statics.is_converged:
                return False
            return statics.passes < 2 or bool(choice) or statics.is_needed

        while goes_on(aligned.statics):
            if aligned.statics.passes in _RESCAN_AFTER:
                aligned = self._rescanned(aligned)
            aligned = replace(aligned, statics=self._one_pass(method, aligned, may_turn))
            if not aligned.statics.has_signal:
                return replace(aligned, bounds=None)
            self._safe_point(aligned)
        if choice or (choice is None and aligned.statics.is_needed):
            return self._rescanned(replace(aligned, is_shifted=True))
        return replace(aligned, statics=aligned.statics.without_delays(period))

    def _one_pass(self, method: ResidualStatics, aligned: Aligned, may_turn: bool) -> Statics:
        corrections = self.corrections(aligned)
        blocks = self.team.map(
            lambda columns: method.correlate(columns, corrections, aligned.velocity),
            self.gathers.blocks(),
            on_root=True,
        )
        return self.team.on_root(lambda: method.improved(aligned.statics, blocks, may_turn))

    def _safe_point(self, aligned: Aligned) -> None:
        checkpoints = self._context.checkpoints
        if self.team.is_root:
            checkpoints.save("alignment", aligned.state())
        checkpoints.stop_if_asked(self.team.broadcast(checkpoints.must_stop()))

    def stack(self, aligned: Aligned) -> Field | None:
        """The stack at the data's own sampling, on the root."""
        gathers, corrections = replace(self.gathers, is_coarse=False), self.corrections(aligned)
        parts = self.team.map(
            lambda columns: gathers.stack(columns, corrections, aligned.velocity),
            gathers.blocks(),
            on_root=True,
        )
        return gathers.grid.field(np.concatenate(parts), gathers.t) if parts else None
