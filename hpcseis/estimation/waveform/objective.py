"""What the objectives of FWI and LSRTM share: shots that are dealt over ranks, and their fit.

Any rank can take any shot in any pass. What it caches between passes only saves time.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.machine.resources import Estimate, Resources
from hpcseis.estimation.waveform.data_window import DataWindow, Selection
from hpcseis.estimation.waveform.misfits import Misfit
from hpcseis.estimation.waveform.observed import ObservedShots, ShotCache
from hpcseis.estimation.waveform.passes import ShotPasses
from hpcseis.estimation.waveform.shot_groups import Draw, ShotGroups, check_encoded_share
from hpcseis.parallel.accumulation import Parts
from hpcseis.parallel.context import Context
from hpcseis.parallel.team import collective
from hpcseis.wave.budget import ShotBudget, ShotNeeds
from hpcseis.wave.engine import Engine
from hpcseis.wave.shot_solver import ShotSolver, Supershot
from hpcseis.wave.storage import release_buffer

_ROOM_FOR_SHOTS = 0.3  # share of the spare memory; source wavefields use the rest far better
_WITH_OTHERS = 1.25  # times a rank's even share, since it also takes shots from slower ranks
_IN_WINDOW, _WORKING_COPIES = 2, 10  # copies of a shot's traces
_IMAGE_COPIES = 4  # copies of a shot's gradient
_MODELS_ON_RANK, _MODELS_ON_ROOT = 6, 24  # float64 copies; the root also has the optimizer's


@dataclass(frozen=True, eq=False)
class Gather:
    """A shot or a supershot: its wave operators, and its observed traces."""

    solver: ShotSolver
    window: DataWindow


@dataclass(frozen=True, eq=False)
class ShotFits:
    """Every shot's correlation with a model's traces, and the middle shot's own traces."""

    correlations: Floats
    observed: Floats
    modelled: Floats


class DistributedObjective:
    """A misfit summed over the shots of all ranks. Collective methods answer on the root.

    Values are relative to the misfit of modelled traces that are all zero, so 1 means that nothing
    is explained. A user's misfit that has no positive value there is left as it is.
    """

    # The wavefields of one evaluation, and the copies of modelled traces that are worth keeping.
    fields_per_shot, kept_per_shot = 2, 1

    def __init__(
        self, observed: ObservedShots, groups: ShotGroups, misfit: Misfit, context: Context
    ) -> None:
        self.team, self.groups = context.team, groups
        self._observed, self._misfit = observed, misfit
        self.passes = ShotPasses(context, len(groups.members))
        context.compile(observed.engine.compile)

    @classmethod
    def budget(
        cls, engine: Engine, groups: ShotGroups, resources: Resources
    ) -> tuple[ShotBudget, float]:
        """A rank's memory for its shots, and the room for each copy of their traces."""
        model, survey = 8 * engine.velocity.values.size, engine.survey
        others = Estimate(_MODELS_ON_RANK * model, "", root_bytes=_MODELS_ON_ROOT * model)
        copies, share = _IN_WINDOW + cls.kept_per_shot, min(_WITH_OTHERS / resources.ranks, 1)
        wanted = 4 * len(survey) * survey.time.n * share
        room = min(wanted, _ROOM_FOR_SHOTS * resources.spare(others) / copies)
        others = replace(others, bytes_per_rank=others.bytes_per_rank + copies * room)
        traces = 8 * _WORKING_COPIES * max(map(len, survey.shots)) * survey.time.n
        needs = ShotNeeds(
            cls.fields_per_shot, held=2, planes=1, sums=2, images=_IMAGE_COPIES,
            other_bytes=traces + model, widening=groups.widening(engine),
        )  # fmt: skip
        return ShotBudget.of(engine, resources, others, needs, groups.per_iteration), room

    @collective
    def begin_stage(self, engine: Engine, selection: Selection) -> None:
        """Model with this engine from now on, and fit this part of the data."""
        self._budget, self._room = self.budget(engine, self.groups, self.team.resources)
        sharing = self._budget.sharing
        self._engine, self._selection = engine.on(team := sharing.team_within(self.team)), selection
        self._observed = replace(self._observed, engine=self._observed.engine.on(team))
        self._windows = ShotCache[DataWindow](_IN_WINDOW * self._room)
        band = selection.wavelet.highest, selection.offsets
        self.passes.begin_stage(sharing, *band, engine.velocity.values)

        def measured(group: int) -> Parts:
            windows = [self._window(number) for number in self.groups.members[group]]
            live = kept = sum(one.live_samples for one in windows if one.observed.any())
            if sample.signs is not None:
                encoded = self._encoded(group, sample.signs)
                kept = len(encoded[0].shots) * encoded[1].live_samples if encoded else 0
            sums = sum(map(self._energy, windows)), live, kept
            return {"sums": (slice(None), np.array(sums, float))}

        sample = self.groups.sample()
        sums = self.passes.total(
            ["energy"], sample.groups, {"sums": (3,)}, measured, is_lasting=True
        )
        energy, live, kept = self.team.broadcast(sums["sums"])
        if not live:
            raise InputError("no data are left to fit: check data.mute, data.bandpass and offsets")
        check_encoded_share(kept / live)
        self.is_relative = bool(0 < energy < np.inf)
        self.zero_data_misfit = float(energy) if self.is_relative else 1.0

    @collective
    def pseudo_hessian(self) -> Floats:
        """The sum of u_tt^2 over time and shots, on the model."""
        return self._total(
            ["pseudo-Hessian"],
            self.groups.sample(),
            {"sum": self._engine.model.shape},
            lambda gather: {"sum": gather.solver.pseudo_hessian()},
            is_lasting=True,
        )["sum"]

    def _fitted(self, window: DataWindow, modelled: Floats) -> tuple[float, Floats]:
        """The misfit of modelled traces, and its gradient by them: the adjoint source."""
        value, gradient = self._misfit(window.windowed(modelled), window.observed)
        return value / self.zero_data_misfit, window.windowed(gradient / self.zero_data_misfit)

    def _energy(self, window: DataWindow) -> float:
        with np.errstate(all="ignore"):
            return self._misfit(0 * (observed := window.observed), observed)[0]

    def _evaluated(
        self, name: str, model: Floats, draw: Draw, work: Callable[[Gather], tuple[float, Floats]]
    ) -> tuple[float, Floats]:
        """The sum of the gathers' values and gradients, relative to their own energy."""
        value, gradient, energy = self._summed(name, model, draw, work)
        return value / (energy or 1), gradient / (energy or 1)

    def _summed(
        self, name: str, model: Floats, draw: Draw, work: Callable[[Gather], tuple[float, Floats]]
    ) -> tuple[float, Floats, float]:
        """The gathers' value and gradient; and their energy, if that changes from draw to draw."""
        has_own = self.is_relative and self.groups.are_random

        def parts(gather: Gather) -> dict[str, Floats]:
            value, gradient = work(gather)
            energy = self._energy(gather.window) / self.zero_data_misfit if has_own else 0.0
            return {"values": np.array([value, energy]), "gradient": gradient}

        shapes = {"values": (2,), "gradient": self._engine.model.shape}
        sums = self._total([name, model], draw, shapes, parts)
        return float(sums["values"][0]), sums["gradient"], float(sums["values"][1])

    def _fits(self, model: Floats, predict: Callable[[Gather], Floats]) -> ShotFits:
        """How well each shot is fitted by the traces that `predict` gives for it."""
        shots = self._engine.survey.shots
        shown, samples = len(shots) // 2, self._engine.survey.time.n
        shapes = {"each": (len(shots),), "shown": (2, len(shots[shown]), samples)}

        def parts(gather: Gather) -> dict[str, Floats]:
            pair = np.array([gather.window.observed, gather.window.windowed(predict(gather))])
            each, size = np.zeros(len(shots)), np.linalg.norm(pair[0]) * np.linalg.norm(pair[1])
            each[gather.solver.number] = np.vdot(*pair) / (size or 1)
            return {"each": each} | ({"shown": pair} if gather.solver.number == shown else {})

        sums = self._total(["fits", model], self.groups.every_shot(), shapes, parts)
        release_buffer()
        return ShotFits(sums["each"], *sums["shown"].astype(np.float32))

    def _total(
        self,
        identity: Sequence[Any],
        draw: Draw,
        shapes: Mapping[str, tuple[int, ...]],
        work: Callable[[Gather], Mapping[str, Floats]],
        **manner: bool,
    ) -> dict[str, Floats]:
        """The sums over the gathers of a draw, of which the largest are dealt first."""

        def of_group(group: int) -> Parts:
            sums: dict[str, Floats] = {}
            for gather in self._gathers(group, draw):
                for name, part in work(gather).items():
                    sums[name] = sums[name] + part.astype(float) if name in sums else part
            return {name: (slice(None), part) for name, part in sums.items()}

        cells, members = self._engine.cells, self.groups.members
        groups = sorted(draw.groups, key=lambda group: -cells[members[group][0]])
        return self.passes.total([*identity, draw.signs], groups, shapes, of_group, **manner)

    def _gathers(self, group: int, draw: Draw) -> Iterator[Gather]:
        if draw.signs is None:
            for number in self.groups.members[group].tolist():
                yield Gather(self._engine.shot(number), self._window(number))
        elif encoded := self._encoded(group, draw.signs):
            yield Gather(self._engine.supershot(encoded[0]), encoded[1])

    def _encoded(self, group: int, signs: Floats) -> tuple[Supershot, DataWindow] | None:
        """A group's supershot and its data. A silent shot is not fired: it would mute the rest."""
        windows = {number: self._window(number) for number in self.groups.members[group].tolist()}
        shots = [number for number, window in windows.items() if window.live_samples]
        if not shots or not (rows := self.groups.shared_rows(shots)).size:
            return None
        fired = Supershot(shots, signs[shots], self._engine.survey.shots[shots[0]][rows[0]])
        return fired, DataWindow.encoded([windows[number] for number in shots], fired.signs, rows)

    def _window(self, number: int) -> DataWindow:
        return self._windows.get(number, lambda: self._observed.window(number, self._selection))
