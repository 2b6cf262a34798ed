"""The iterations of reflection tomography, as an `Inversion` for the Gauss-Newton solver.

Each iteration migrates, picks the residual moveout, traces rays and solves for a smooth change. A
change counts only if the offsets that were not picked become flatter. When they no longer do, the
smoothing is halved.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.estimation.tomography.depth_gathers import DepthGathers, Migrated
from hpcseis.estimation.tomography.dips import BedSmoothing
from hpcseis.estimation.tomography.linearization import linearize
from hpcseis.estimation.tomography.picks import DepthPicks
from hpcseis.estimation.tomography.settings import TomographySettings
from hpcseis.estimation.tomography.update import SmoothChange
from hpcseis.inverse.gauss_newton import Step, gauss_newton
from hpcseis.inverse.history import History
from hpcseis.inverse.regularizers import Damping
from hpcseis.medium.model import Model
from hpcseis.parallel.context import Context

log = logging.getLogger(__name__)

ASPECT = 3.0  # the smoothing's width over its height

_DAMPING = 0.02
_SHOWN_GATHERS = 8
_MOST_AT_WIDTH = 5  # iterations at each width of smoothing except the finest
_GAIN_AT_WIDEST = 0.3
_LEAST_FLATNESS = 0.15


@dataclass(eq=False)
class Progress:
    """The state of the iterations. A checkpoint keeps it as a mapping."""

    velocity: Floats
    history: History
    before: Field  # some of the start's gathers
    width: float  # the current width of the smoothing, in metres
    tried: int = 0
    at_width: int = 0  # the iterations that were tried at this width
    idle_widths: int = 0  # consecutive widths whose first iteration gained nothing
    has_converged: bool = False
    holds_out: bool = False  # a run that an earlier release began has fitted every offset


@dataclass(eq=False)
class GatherFlattening:
    """Flattens the gathers by changes on `grid`. The start stays as it is where `held` is 1."""

    gathers: DepthGathers
    start: Model
    held: Floats
    grid: tuple[Axis, Axis]
    settings: TomographySettings
    context: Context
    picks: DepthPicks | None = None

    name = "tomography"
    shares: ClassVar[Sequence[float]] = 1.0, 0.4

    def run(self) -> Migrated:
        """Iterate from the start or from a checkpoint, and return the gathers of the `result`.

        That is the last model if it is clearly better than the start, and otherwise the start.
        """
        assert self.settings.smoothing is not None
        self._finest, self._widest = self.settings.smoothing
        saved = self.context.team.broadcast(self.context.checkpoints.states.get(self.name))
        holds_out = saved.get("holds_out", False) if saved else self.settings.hold_out
        self.gathers.holds_out = holds_out
        first = migrated = self.gathers.migrated(self.start)
        if saved:
            self.progress = replace(Progress(**saved), history=History.resumed(saved["history"]))
            migrated = self.response(self.model)
        else:
            history, velocity = History(), self.start.velocity.values
            history.add("start", {"objective": self.misfit(migrated)}, {"smoothing": self._widest})
            self.progress = Progress(
                velocity, history, self.shown(migrated), self._widest, holds_out=holds_out
            )
        last = gauss_newton(self, migrated, self.context)
        self.is_kept = not holds_out or self.gathers.is_flatter(last, first)
        scores = (self.gathers.score(one) for one in (first, last))
        outcome = "" if self.is_kept else ", which is no clear gain: the start is kept"
        log.info("the flatness goes from %.3f to %.3f%s", *scores, outcome)
        self.result = self.start.with_velocity(self.model) if self.is_kept else self.start
        return last if self.is_kept else first

    def shown(self, migrated: Migrated) -> Field:
        """A few of the gathers, evenly spaced, for the report."""
        count = self.gathers.x.n
        stride = -(-count // _SHOWN_GATHERS)
        return self.gathers.field(migrated, slice((count - 1) % stride // 2, None, stride))

    @property
    def model(self) -> Floats:
        """The velocity that has given the flattest gathers so far."""
        return self.progress.velocity

    @property
    def steps_left(self) -> int:
        """The most iterations that may still be tried."""
        return 0 if self.progress.has_converged else self.settings.iterations - self.progress.tried

    def response(self, velocity: Floats) -> Migrated:
        """The gathers of a velocity."""
        return self.gathers.migrated(self.start.with_velocity(velocity))

    def misfit(self, migrated: Migrated) -> float:
        """One minus the flatness of the offsets that are left out."""
        return 1 - self.gathers.score(migrated)

    def step(self, migrated: Migrated) -> Step:
        """The linear problem for the moveout that is picked on these gathers."""
        assert self.settings.bounds is not None
        velocity, width = self.start.with_velocity(self.model).velocity, self.progress.width
        system, dips, _ = linearize(self.gathers, migrated, velocity, self.grid)
        smoothing = BedSmoothing(*self.grid, dips, width, width / ASPECT)
        held = Field(self.held, velocity.axes)
        change = SmoothChange(smoothing, system.coverage(), held, self.settings.bounds, self.picks)
        return Step(system, change, [Damping(_DAMPING)])

    def advance(self, velocity: Floats, before: float, after: float) -> None:
        """Record an iteration, and halve the smoothing if it has gained little."""
        progress, width = self.progress, self.progress.width
        gain = (before - after) / max(1 - before, _LEAST_FLATNESS)
        if gain > 0:
            progress.velocity = velocity
            progress.history.add(f"{width:.3g} m", {"objective": after}, {"smoothing": width})
            if self.context.team.is_root:
                fields = {"velocity": self.start.with_velocity(velocity).velocity}
                self.context.save_iteration(progress.history.last_entry, fields)
        progress.tried += 1
        progress.at_width += 1
        is_finest, is_idle = width <= self._finest, gain < self.settings.tolerance
        # Detail that a finer smoothing allows must pay at once, or it is only noise that is fitted.
        progress.idle_widths = progress.idle_widths + (progress.at_width == 1) if is_idle else 0
        progress.has_converged = is_idle and (is_finest or progress.idle_widths > 1)
        # A change that is too wide for the true error fits it with a wrong one, deeper down.
        is_too_wide = width >= self._widest and gain < _GAIN_AT_WIDEST
        if not is_finest and (is_idle or is_too_wide or progress.at_width >= _MOST_AT_WIDTH):
            progress.width, progress.at_width = max(width / 2, self._finest), 0

    def state(self) -> dict[str, Any]:
        """The progress, for a checkpoint."""
        return vars(self.progress) | {"history": self.progress.history.state()}
