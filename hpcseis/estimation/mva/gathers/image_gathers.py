"""Common-image gathers (CIGs), their coherence and its velocity gradient, over all ranks.

Each rank measures its own gathers, and only values and gradients are reduced. Every collective
method returns its result on the root.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import Slices
from hpcseis.core.geometry.survey import Survey, sources_of
from hpcseis.core.lazy_field import AnyField, whole
from hpcseis.estimation.mva.gathers.coherence import Measure
from hpcseis.estimation.mva.gathers.filtering import GatherSmoothing, gather_gain
from hpcseis.estimation.mva.gathers.residual_moveout import parabola_sums
from hpcseis.estimation.mva.gathers.sharing import GatherSharing
from hpcseis.medium.in_time.splines import SplineModel
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.migration.kirchhoff.sections import PartialSections, Section
from hpcseis.migration.kirchhoff.time.imaging import migrate_survey, time_migration
from hpcseis.migration.kirchhoff.time.migration import TimeMigration, compile_kernels
from hpcseis.parallel.context import Context
from hpcseis.parallel.sharing import even_slices
from hpcseis.parallel.team import collective
from hpcseis.parallel.threads import thread_map
from hpcseis.picking.sampling import Sampling
from hpcseis.picking.scan import coherence_by_window, time_window, under_water
from hpcseis.signal.data import Data

_SMOOTHING_PERIODS = 0.125  # sigma along t
_CLASSES_PER_PASS, _MOST_PASSES = 20, 5  # for the passes of smoothing along offset
_BALANCING_PERIODS = 2  # sigma of the window in which energy is averaged
_BATCH_SAMPLES = 1 << 17


class ImageGathers:
    """The image gathers of the line `measured`, whose traces may be balanced.

    A rank keeps up to `room` bytes of its traces in memory, and the rest on disk.
    """

    def __init__(
        self,
        imaging: SectionImaging,
        measured: Data,
        sampling: Sampling,
        measures: Mapping[str, Measure],
        balance: bool,
        room: float,
        context: Context,
    ) -> None:
        self._sampling, self._measures, self._measured = sampling, measures, measured
        self._imaging, self._context, self.team = imaging, context, context.team
        self._grid, self._t, self._balance = sampling.grid, sampling.t, balance
        classes = imaging.classes
        self._offsets = classes.axis.values[classes.filled]
        self._sharing = sharing = GatherSharing(self.team, len(self._offsets), self._grid.n)
        self._own, self._stretch = sharing.own, slice(sharing.stretch.start, sharing.stretch.stop)
        traces = np.arange(len(imaging.data.survey))
        mine = imaging.shares(sharing.group.size, traces, interleaved=True)[sharing.group.rank]
        with context.phase("load"), self.team.compiling(partial(compile_kernels, self._grid.is_3d)):
            kept = replace(imaging, data=measured).keep(mine, self._t.step, room, context)
        self._sections: Sequence[Section] = kept
        sharing.announce(np.searchsorted(classes.filled, kept.numbers))

        self._period = sampling.period / self._t.step
        self._smooth = GatherSmoothing(
            len(self._offsets),
            min(round(len(self._offsets) / _CLASSES_PER_PASS), _MOST_PASSES),
            round(2 * (_SMOOTHING_PERIODS * self._period) ** 2),
        )
        with self.team.compiling(self._smooth.compile):
            self._coverage = classes.coverage(self._grid) * sampling.measured[:, None]
            self._gain = self._coverage * classes.gain(self._grid)
        shape = (2, len(self._own), len(self._offsets), self._t.n)
        self._live, self._weight = np.empty(shape, np.float32)
        self._migrated: Floats | None = None  # the unknowns that the blocks belong to
        self._blocks: list[Floats] = []  # from each rank, its offsets of this rank's gathers

    @collective
    def compile_for_eta(self) -> None:
        """Compile the kernels of VTI, or load them from the cache."""
        self._context.compile(partial(compile_kernels, self._grid.is_3d, with_eta=True))

    @collective
    def freeze(self, model: SplineModel, times: tuple[float, float] | None = None) -> None:
        """Fix weights, aperture, mutes and gain at `model`. Only `times` are measured, if given."""
        window = np.ones((self._grid.n, 1))
        if times is not None:
            in_rock = under_water(model.water, self._grid, self._t, self._sampling.period)
            window = time_window(self._sampling, *times) * in_rock
        reference = model.rms(self._grid, self._t)
        places = self._grid.places[self._stretch]
        surface = None if self._grid.is_3d else reference[:, 0].mean(dtype=float)
        self._migration = time_migration(
            self._imaging, places, self._t, reference[self._stretch], surface
        )
        self._migrated = None
        self._update(model)

        def weigh(gather: int) -> None:
            weight = gain = self._gain[gather][:, None]
            mute = self._migration.live(self._offsets, gather - self._stretch.start)
            live = self._coverage[gather][:, None] * mute
            if self._balance:
                image = self._smooth(gain * self._own_gather(gather))
                weight = gain * gather_gain(image, live, _BALANCING_PERIODS * self._period)
            row = gather - self._own.start
            self._live[row], self._weight[row] = self._smooth.across(live), weight * window[gather]

        list(thread_map(weigh, self._own, self.team.threads))

    @collective
    def evaluate(self, model: SplineModel, measure: str) -> tuple[float, Floats]:
        """A measure's mean over the gathers, and its gradient by the model's unknowns."""
        self._update(model)
        gradients = np.zeros((1 + (model.eta is not None), len(self._own), self._t.n))

        def measured(rows: slice) -> float:
            values, image_gradient = self._measures[measure](*self._conditioned(rows))
            adjoint_state = self._smooth(image_gradient) * self._weight[rows]
            for part, gradient in enumerate(gradients, start=1):
                image_derivative = self._assemble(self._blocks, rows, part)
                gradient[rows] = np.einsum("ght,ght->gt", adjoint_state, image_derivative)
            return float(values.sum())

        value = sum(thread_map(measured, self._batches(), self.team.threads))
        gradient: Floats = np.zeros(model.unknowns.shape)
        if self._own:
            grid, own = self._grid.holding(self._own)
            on_grid = np.zeros((len(gradients), grid.n, self._t.n))
            on_grid[:, own] = gradients
            by_rms = model.gradient(on_grid[0] / model.rms(grid, self._t) ** 3, grid, self._t)
            by_eta = [model.eta_gradient(one, grid, self._t) for one in on_grid[1:]]
            gradient = np.vstack([by_rms, *by_eta])
        mean = self.team.total(np.append(gradient, value)) / self._grid.n
        return float(mean[-1]), mean[:-1].reshape(gradient.shape)

    @collective
    def measures(self, model: SplineModel) -> dict[str, float]:
        """The mean of every measure over the gathers."""
        self._update(model)

        def measured(rows: slice) -> Floats:
            conditioned = self._conditioned(rows)
            return np.array([measure(*conditioned)[0].sum() for measure in self._measures.values()])

        parts = thread_map(measured, self._batches(), self.team.threads)
        means = self.team.total(sum(parts, np.zeros(len(self._measures)))) / self._grid.n
        return dict(zip(self._measures, means.tolist(), strict=True))

    @collective
    def gathers(self, model: SplineModel, which: Slices) -> Field:
        """Some of the measured gathers, muted but not yet balanced or smoothed."""
        self._update(model)
        classes, wanted = self._imaging.classes, self._grid.numbers(which).tolist()
        mine = [self._own_gather(g).astype(np.float32) for g in wanted if g in self._own]
        others = self.team.collect(mine, np.unique(self._sharing.owner[wanted]).tolist())
        values = np.zeros((len(wanted), classes.axis.n, self._t.n), np.float32)
        for place, gather in enumerate(chain(mine if self.team.is_root else (), others)):
            values[place, classes.filled] = gather
        return self._grid[which].prefixed("gather").field(values, classes.axis, self._t)

    @collective
    def coherence(self, trials: Floats, like: SplineModel) -> Floats:
        """How well the scanned gathers stack, as (trial, gather, window).

        The trials are RMS velocities, as (trial, gather or 1, t or 1). Any eta is that of `like`.
        """
        chosen = self._grid.numbers(self._sampling.scanned)
        scores = np.zeros((len(trials), len(chosen), self._sampling.windows.n))
        # No weights are kept for these, so the groups take them in turn, wherever they lie.
        trial, place = np.divmod(self._sharing.in_turn(len(trials) * len(chosen)), len(chosen))
        if not len(trial):
            return self.team.total(scores)
        gathers = chosen[place]
        velocity = np.broadcast_to(trials, (len(trials), self._grid.n, self._t.n))[trial, gathers]
        migration = time_migration(self._imaging, self._grid.places[gathers], self._t, velocity)
        eta = None if like.eta is None else like.effective_eta(self._grid, self._t)[gathers]
        blocks = self._exchanged(migration, velocity, eta, derivative=False)
        own = range(len(gathers))[self._sharing.group.own_rows(len(gathers))]

        def scored(column: int) -> Floats:
            image = self._assemble(blocks, column - own.start, 0)
            image = self._smooth.along(self._gain[gathers[column]][:, None] * image)
            energy = np.einsum("ht,ht->t", image, image)
            cross = image.sum(axis=0) ** 2 - energy
            return coherence_by_window(cross, energy, len(image), self._sampling)

        for column, score in zip(own, thread_map(scored, own, self.team.threads), strict=True):
            scores[trial[column], place[column]] = score
        return self.team.total(scores)

    @collective
    def parabola_sums(self, model: SplineModel) -> Floats:
        """Every gather's moveout sums, weighted afresh at `model`, as (gather, row, window)."""
        self.freeze(model)
        images = [block[:, :, :1].copy() for block in self._blocks]  # without the derivatives
        sections = PartialSections(self._sections, every_other_shot(self._imaging.data.survey))
        halves = self._exchanged(self._migration, *self._on_stretch(model), False, sections)

        def summed(gather: int) -> Floats:
            row = gather - self._own.start
            image, half = (
                self._smooth.along(self._weight[row] * self._assemble(blocks, row, 0))
                for blocks in (images, halves)
            )
            return parabola_sums(image, half, self._live[row], self._offsets, self._sampling)

        mine = list(thread_map(summed, self._own, self.team.threads))
        others = self.team.collect(mine, np.unique(self._sharing.owner).tolist())
        return np.array([*mine, *others])

    @collective
    def ungained_stack(self, model: SplineModel) -> Floats:
        """The stack under the gathers, as (gather, t), in which strong reflectors stay strong."""
        data, balancing = self._imaging.data.without_gain(), self._measured.conditioning.balancing
        if balancing is not None and balancing.mute is not None:  # of the first arrivals
            mute = replace(balancing.mute, times=balancing.mute.times + data.delay)
            data = replace(data, conditioning=replace(data.conditioning, mute=mute))
        one_gather = (slice(0, 1, 1),) * len(self._grid.axes)
        imaging = replace(
            self._imaging, data=data, grid=self._grid, down=self._t, gather_columns=one_gather
        )
        found = migrate_survey(imaging, Context(self.team), model.rms, model.eta_on)
        return (
            self._grid.flattened(whole(found["image"]).values) if self.team.is_root else np.zeros(0)
        )

    @collective
    def image(self, model: SplineModel) -> dict[str, AnyField]:
        """The stack, as pstm would make it on the analysis's time axis."""
        coarse = replace(self._imaging, down=self._t)
        return migrate_survey(coarse, Context(self.team), model.rms, model.eta_on)

    @collective
    def final_image(self, model: SplineModel) -> dict[str, AnyField]:
        """The stack and gathers on the job's grid. This ends the analysis and frees its memory."""
        self._blocks, self._sections = [], []
        del self._live, self._weight
        self._sharing.group.disband()
        return migrate_survey(self._imaging, self._context, model.rms, model.eta_on)

    def _update(self, model: SplineModel) -> None:
        if self._migrated is None or not np.array_equal(model.unknowns, self._migrated):
            self._blocks = self._exchanged(self._migration, *self._on_stretch(model), True)
            self._migrated = model.unknowns

    def _on_stretch(self, model: SplineModel) -> tuple[Floats, Floats | None]:
        """A model's RMS velocity and any eta, under the gathers of this rank's group."""
        grid, stretch = self._grid.holding(self._sharing.stretch)
        eta = None if model.eta is None else model.effective_eta(grid, self._t)[stretch]
        return model.rms(grid, self._t)[stretch], eta

    def _exchanged(
        self,
        migration: TimeMigration,
        velocity: Floats,
        eta: Floats | None,
        derivative: bool,
        sections: Sequence[Section] | None = None,
    ) -> list[Floats]:
        self._migrated, self._blocks = None, []  # so that there is never more than one set
        images = migration.gathers(
            sections or self._sections,
            velocity,
            eta,
            derivative=derivative,
            threads=self.team.threads,
        )
        return self._sharing.exchanged(images)

    def _assemble(self, blocks: list[Floats], which: int | slice, part: int) -> Floats:
        """One or several of this rank's gathers, joined from every rank's offsets."""
        return self._sharing.assembled(blocks, which, part, self._t.n)

    def _own_gather(self, gather: int) -> Floats:
        return self._assemble(self._blocks, gather - self._own.start, 0)

    def _batches(self) -> list[slice]:
        """Batches of this rank's gathers, large enough that threads seldom wait for the GIL."""
        count = min(self._weight.size // _BATCH_SAMPLES + 1, len(self._own))
        return even_slices(len(self._own), count)

    def _conditioned(self, rows: slice) -> tuple[Floats, Floats]:
        """Weighted and smoothed gathers, ready to be measured, and their mutes."""
        weighted = self._weight[rows] * self._assemble(self._blocks, rows, 0)
        return self._smooth(weighted), self._live[rows].astype(float)


def every_other_shot(survey: Survey) -> np.ndarray:
    """Which traces belong to the first, the third and so on of the shots, in order of position."""
    return np.unique(sources_of(survey), return_inverse=True)[1] % 2 == 0
