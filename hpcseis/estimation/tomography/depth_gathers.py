"""Common-image gathers in depth, migrated anew for each model, with the beds' dips.

Ranks migrate their own offset classes, and then exchange so that each owns whole gathers. A fifth
of the offsets is never picked, and a model is judged by how well those agree with the others.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.estimation.tomography.class_images import BeamImages, TableImages
from hpcseis.medium.model import Model
from hpcseis.migration.kirchhoff.section_imaging import SectionImaging
from hpcseis.parallel.context import Context
from hpcseis.parallel.threads import thread_map
from hpcseis.signal.levelling import balancing_gain
from hpcseis.signal.significance import is_clear_gain, standard_error

_MOST_OFFSETS = 24  # neighbouring offset classes are merged down to this many
_LEFT_OUT = slice(2, None, 5)  # the offsets that are not picked
_FEWEST_TO_SPARE = 8  # offsets; with fewer, all are picked and all are judged
_BLOCKS = 8  # of neighbouring gathers, whose scatter gives the error of a gain
_PLAIN_GAIN = 0.05  # the least share, where the gathers are too few to show their scatter
_NEAR = 0.25  # share of the classes that make the stack in which dips are measured
_QUIET = 0.05  # share of a gather's mean power: a floor, so that quiet zones are not amplified


@dataclass(frozen=True, eq=False)
class Migrated:
    """A rank's balanced `gathers` and their mutes, as (gather, offset, z); and the whole stack."""

    gathers: Floats
    live: Floats
    stack: Field
    flatness: Floats  # from 0 to 1, for the gathers of all ranks
    agreement: Floats  # the same, between the offsets that are left out and the others


class DepthGathers:
    """Migrates a stack on the grid of `imaging`, and some gathers. Every method is collective."""

    def __init__(
        self,
        imaging: SectionImaging,
        images: TableImages | BeamImages,
        wavelength: float,
        frequency: float,
        context: Context,
    ) -> None:
        self.imaging, self.team, self.wavelength = imaging, context.team, wavelength
        self._images, self.frequency = images, frequency
        self.holds_out = True  # whether some offsets are left out of the picking
        self.x, self.z = imaging.gather_grid.x, imaging.down
        self.own = self.team.own_rows(self.x.n)
        filled = imaging.classes.filled
        rows = np.searchsorted(filled, [section.number for section in images.sections])
        self._rows_by_rank = self.team.all_gather(rows)
        self._last_near = filled[int(_NEAR * len(filled))]
        self._class_offsets = imaging.classes.axis.values[filled]
        self._merged = np.arange(len(filled)) // -(-len(filled) // _MOST_OFFSETS)
        self._coverage = imaging.classes.coverage(imaging.gather_grid)

    @cached_property
    def offsets(self) -> Floats:
        """The offsets of the gathers' traces."""
        return np.bincount(self._merged, self._class_offsets) / np.bincount(self._merged)

    @property
    def is_picked(self) -> np.ndarray:
        """Which of the `offsets` a model may be fitted to."""
        is_picked = np.ones(len(self.offsets), bool)
        is_picked[_LEFT_OUT] = len(self.offsets) < _FEWEST_TO_SPARE or not self.holds_out
        return is_picked

    @cached_property
    def _weights(self) -> Floats:
        """The weight of each gather in a score, which is the square of its fold."""
        return self._coverage.sum(axis=1) ** 2 + 1e-9

    def score(self, migrated: Migrated) -> float:
        """How flat the offsets that are left out lie along the whole line, from 0 to 1."""
        return float(np.average(migrated.agreement, weights=self._weights))

    def is_flatter(self, migrated: Migrated, other: Migrated) -> bool:
        """Whether some gathers score better than others, by more than chance."""
        gains, weights = self._weights * (migrated.agreement - other.agreement), self._weights
        blocks = np.minimum(_BLOCKS * (np.cumsum(weights) - weights / 2) // weights.sum(), _BLOCKS)
        others = blocks != np.unique(blocks)[:, None]
        error = standard_error((others @ gains) / np.maximum(others @ weights, 1e-30))
        error, least = (error, 0.0) if np.isfinite(error) else (0.0, _PLAIN_GAIN)
        return is_clear_gain(self.score(migrated), self.score(other), error, least)

    def migrated(self, model: Model) -> Migrated:
        """The gathers and the stack in a model."""
        team, images = self.team, self._images.in_model(model, self._last_near)
        stack = team.total_on_all(images.near_stack)
        counts = [len(rows) for rows in self._rows_by_rank]
        blocks = team.exchange(images.gathers, counts)
        own = range(self.x.n)[self.own]
        gathers, live = np.zeros((2, len(own), len(self.offsets), self.z.n), np.float32)
        is_member = self._merged == np.arange(len(self.offsets))[:, None]
        merging = is_member / np.bincount(self._merged)[:, None]

        def assemble(row: int) -> tuple[float, float]:
            classes = np.zeros((len(self._merged), self.z.n))
            for rows, block in zip(self._rows_by_rank, blocks, strict=True):
                classes[rows] += block[row]
            weights = merging * self._coverage[own[row]]
            live[row] = weights @ images.live(self._class_offsets, own[row])
            gathers[row] = self._balanced(weights @ classes, live[row])
            return flatness(gathers[row], live[row]), self._agreement(gathers[row], live[row])

        scores = np.reshape(list(thread_map(assemble, range(len(own)), team.threads)), (-1, 2))
        scores = np.concatenate(team.all_gather(scores))
        return Migrated(gathers, live, self.imaging.grid.field(stack, self.z), *scores.T)

    def _agreement(self, gather: Floats, live: Floats) -> float:
        """The share of a gather's energy that the offsets left out have in common with the rest."""
        if self.is_picked.all():
            return flatness(gather, live)
        parts = self.is_picked, ~self.is_picked
        common = np.prod([np.sum((live * gather)[rows], axis=0) for rows in parts], axis=0)
        pairs = np.prod([np.sum(live[rows] ** 2, axis=0) for rows in parts], axis=0)
        power = np.sum(gather**2, axis=0) / np.maximum(np.sum(live**2, axis=0), 1)
        whole = float(pairs @ power)
        return float(common.sum()) / whole if whole > 0 else 0.0

    def _balanced(self, gather: Floats, live: Floats) -> Floats:
        """Equalize a gather's weak and strong events, and its near and far offsets."""
        sigma = self.wavelength / self.z.step
        power, fold = (ndimage.gaussian_filter1d(one**2, sigma) for one in (gather, live))
        usual = power.sum(axis=0) / np.maximum(fold.sum(axis=0), 1)
        power, fold = (ndimage.gaussian_filter1d(one, 1.5, axis=0) for one in (power, fold))
        own = power / np.maximum(fold, 0.1)
        return gather * balancing_gain(own + 0.3 * usual, _QUIET, usual.mean())

    def field(self, migrated: Migrated, which: slice) -> Field:
        """Some of the balanced gathers, on the root."""
        wanted, own = range(self.x.n)[which], range(self.x.n)[self.own]
        mine = [migrated.gathers[own.index(number)] for number in wanted if number in own]
        found = np.array([gather for share in self.team.all_gather(mine) for gather in share])
        step = float(np.ptp(self.offsets)) / max(len(self.offsets) - 1, 1) or 1
        offset = Axis("offset", len(self.offsets), step, self.offsets[0])
        return Field(found, (self.x[which].named("gather_x"), offset, self.z))


def flatness(gather: Floats, live: Floats) -> float:
    """The share of a gather's energy that flat events explain, beyond what any one trace does."""
    fold, energy = np.sum(live**2, axis=0), np.sum(gather**2, axis=0)
    cross = np.sum(live * gather, axis=0) ** 2 - np.sum((live * gather) ** 2, axis=0)
    whole = float(np.sum(np.maximum(fold - 1, 0) * energy))
    return float(cross[fold > 1].sum()) / whole if whole > 0 else 0.0
