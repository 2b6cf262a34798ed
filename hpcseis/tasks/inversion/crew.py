"""The ranks of an inversion. Each reads its shots once and keeps them.

Every public method is collective, and answers on the root. Misfits are relative to the misfit of
silence.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.imaging.comparison import Comparison, Selection
from hpcseis.imaging.misfits import MISFITS, least_squares
from hpcseis.imaging.shot_preparation import as_line_source, without_modelled
from hpcseis.imaging.source_fit import SourceFit, whitening
from hpcseis.job.data import Data
from hpcseis.parallel.threads import thread_map
from hpcseis.tasks.task import Context, Estimate
from hpcseis.wave.engine import Engine, Shot

_EXPLAINED = 0.5  # share of a shot's energy that the background must fit, or it is not in the data

Value = TypeVar("Value")


def estimate_inversion(engine: Engine, fields: int, ranks: int, threads: int) -> Estimate:
    """`fields` is the number of wavefields that each shot will compute in all."""
    traces = 5 * 4 * len(engine.survey) * engine.survey.time.n / ranks
    snapshots = min(threads * engine.snapshot_bytes(), engine.options.memory)
    models = 20 * 8 * engine.velocity.values.size
    return Estimate(
        traces + snapshots + models + threads * engine.working_bytes(2), engine.work(fields)
    )


class Crew:
    def __init__(self, data: Data, engine: Engine, point_source: bool, context: Context) -> None:
        self._team, self._engine, survey = context.team, engine, data.survey
        self._mine = range(len(survey.shots))[self._team.rank :: self._team.size]
        self._budget = engine.options.memory / max(min(self._team.threads, len(self._mine)), 1)
        self._traces, self._speeds = {}, {}
        with context.phase("load"), self._team.compiling(engine.compile):
            for number in self._mine:
                rows = survey.shots[number]
                speed = engine.velocity.at(survey.source_x[rows[0]], survey.source_z[rows[0]])
                traces = data.line.read(rows)
                if point_source:
                    traces = as_line_source(traces, survey.time, speed, engine.wavelet)
                self._traces[number], self._speeds[number] = traces, speed
        self._comparisons: dict[int, Comparison] = {}
        self._modelled: dict[int, Floats] = {}  # as compared, in the latest model
        self._probed: dict[int, Floats] = {}
        self._floors: dict[int, float] = {}  # of the shots whose source is estimated
        self._shares_source = False
        self._values = np.zeros(len(survey.shots))

    def _each(self, work: Callable[[Shot], Value]) -> Iterator[Value]:
        return thread_map(lambda n: work(self._engine.shot(n)), self._mine, self._team.threads)

    def _sum(self, work: Callable[[Shot], Floats], like: int | tuple[int, ...]) -> Floats:
        return self._team.total(sum(self._each(work), np.zeros(like)))

    def subtract_background(self) -> None:
        def subtract(shot: Shot) -> None:
            traces = self._traces[shot.number]
            rest = without_modelled(traces, shot.forward(), np.ones(1))
            if np.vdot(rest, rest) < (1 - _EXPLAINED) * np.sum(np.square(traces, dtype=float)):
                self._traces[shot.number] = rest.astype(np.float32)

        list(self._each(subtract))

    def begin(self, engine: Engine, selection: Selection, misfit: str) -> float:
        """Start a stage, and return the misfit of silence."""
        self._engine, self._misfit, survey = engine, MISFITS[misfit], engine.survey
        for number, traces in self._traces.items():
            shot = survey[survey.shots[number]]
            self._comparisons[number] = Comparison(shot, traces, selection, self._speeds[number])
            self._modelled[number] = np.zeros_like(traces)
        silence = (c.observed.astype(float) for c in self._comparisons.values())
        self._silence = sum(self._team.all_gather(sum(self._misfit(0 * o, o)[0] for o in silence)))
        if not self._silence > 0:
            raise InputError("no data are left to fit: check data.mute, data.bandpass and offsets")
        return self._silence

    def estimate_source(self, per_shot: bool) -> None:
        """From now on, in every model. The stage's first sets how weak a frequency still counts."""
        found = self._each(
            lambda shot: SourceFit(self._comparisons[shot.number], shot.forward()).sums()
        )
        sums = dict(zip(self._mine, found, strict=True))
        everywhere, self._shares_source = self._everywhere(sums.values()), not per_shot
        self._floors = {n: whitening(own if per_shot else everywhere) for n, own in sums.items()}

    def _everywhere(self, parts: Iterable[np.ndarray]) -> np.ndarray:
        return np.asarray(sum(self._team.all_gather(sum(parts))))

    def pseudo_hessian(self) -> Floats:
        return self._sum(Shot.acceleration_energy, self._engine.velocity.values.shape)

    def evaluate(self, velocity: Floats) -> tuple[float, Floats]:
        """The misfit of the full wavefield, and its gradient by dv/v."""
        self._engine = self._engine.with_velocity(velocity)
        if not self._shares_source:
            return self._fit(
                lambda shot: shot.born_adjoint(partial(self._compare, shot), self._budget, True)
            )
        sources = self._compare_all()
        return self._fit(lambda shot: shot.born_adjoint(sources[shot.number], self._budget, True))

    def evaluate_born(self, perturbation: Floats) -> tuple[float, Floats]:
        """The same for the field that a perturbation scatters."""

        def gradient(shot: Shot) -> Floats:
            traces = (
                shot.born(perturbation) if perturbation.any() else 0 * self._traces[shot.number]
            )
            return shot.born_adjoint(self._compare(shot, traces), self._budget)

        return self._fit(gradient)

    def predict(self, model: Floats, born: bool) -> None:
        """Make a velocity, or with `born` a perturbation, the latest model."""
        self._engine = self._engine if born else self._engine.with_velocity(model)
        if self._shares_source:
            self._compare_all()
        else:
            list(self._each(lambda s: self._compare(s, s.born(model) if born else s.forward())))

    def _compare(self, shot: Shot, traces: Floats) -> Floats:
        """Returns the adjoint source."""
        if shot.number not in self._floors:
            return self._measure(shot.number, traces)
        return self._compare_corrected({shot.number: traces}, lambda parts: next(iter(parts)))[
            shot.number
        ]

    def _compare_all(self) -> dict[int, Floats]:
        """One source for all shots needs all of their traces first: a propagation more."""
        modelled = dict(zip(self._mine, self._each(Shot.forward), strict=True))
        return self._compare_corrected(modelled, self._everywhere)

    def _compare_corrected(
        self, modelled: dict[int, Floats], total: Callable[[Iterable[np.ndarray]], np.ndarray]
    ) -> dict[int, Floats]:
        fits = {n: SourceFit(self._comparisons[n], traces) for n, traces in modelled.items()}
        sums = total(fit.sums() for fit in fits.values())
        pulls = {
            n: self._measure(n, fit.corrected(sums, self._floors[n])) for n, fit in fits.items()
        }
        by_filter = total(fit.by_filter(pulls[n]) for n, fit in fits.items())
        return {n: fit.by_modelled(pulls.pop(n), by_filter) for n, fit in fits.items()}

    def _measure(self, number: int, traces: Floats) -> Floats:
        comparison = self._comparisons[number]
        seen = comparison.seen(traces)
        self._modelled[number] = seen.astype(np.float32)
        self._values[number], adjoint_source = self._misfit(seen, comparison.observed.astype(float))
        return comparison.seen(adjoint_source / self._silence)

    def _fit(self, gradient_of: Callable[[Shot], Floats]) -> tuple[float, Floats]:
        gradient = self._sum(gradient_of, self._engine.velocity.values.shape)
        return float(self._team.total(self._values.copy()).sum()) / self._silence, gradient

    def _residual(self, number: int) -> Floats:
        return self._modelled[number].astype(float) - self._comparisons[number].observed

    def probe(self, direction: Floats) -> tuple[float, float]:
        def products(shot: Shot) -> Floats:
            probed = self._comparisons[shot.number].seen(shot.born(direction))
            self._probed[shot.number] = probed.astype(np.float32)
            return np.array([np.vdot(probed, self._residual(shot.number)), np.vdot(probed, probed)])

        slope, curvature = self._sum(products, 2) / self._silence
        return slope, curvature

    def move(self, step: float) -> float:
        for number, probed in self._probed.items():
            self._modelled[number] += step * probed.astype(float)
        value = sum(least_squares(self._residual(number), np.zeros(1))[0] for number in self._mine)
        return float(self._team.total(np.array([value]))[0]) / self._silence

    def gradient(self) -> Floats:
        def migrated(shot: Shot) -> Floats:
            residual = self._residual(shot.number) / self._silence
            return shot.born_adjoint(self._comparisons[shot.number].seen(residual), self._budget)

        return self._sum(migrated, self._engine.velocity.values.shape)

    def correlations(self) -> Floats:
        """Of each shot's observed traces with those of the latest model."""
        found = np.zeros(len(self._engine.survey.shots))
        for number in self._mine:
            observed, modelled = (traces.astype(float) for traces in self._pair(number))
            size = np.linalg.norm(observed) * np.linalg.norm(modelled)
            found[number] = np.vdot(observed, modelled) / (size or 1)
        return self._team.total(found)

    def shot_pair(self, number: int) -> list[Floats]:
        """One shot's observed and latest modelled traces."""
        pairs = self._team.gather(self._pair(number) if number in self._mine else [])
        return max(pairs, key=len, default=[])

    def _pair(self, number: int) -> list[Floats]:
        return [self._comparisons[number].observed, self._modelled[number]]
