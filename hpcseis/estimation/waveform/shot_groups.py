"""Which shots an iteration models: all or a random batch, singly or encoded into supershots."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import coordinates
from hpcseis.core.geometry.spacing import along_lines
from hpcseis.core.geometry.survey import Survey, intervals_of, receivers_of, sources_of
from hpcseis.medium.model import Model
from hpcseis.wave.engine import Engine

log = logging.getLogger(__name__)

_SAME_RECEIVER = 0.02  # receivers within this share of their interval are the same
_LEAST_SHARED = 0.5  # share of the traces that supershots must keep
_LEAST_LIVE = 0.1  # share of a stage's samples that supershots must keep
_BATCHES_IN_SAMPLE = 4


@dataclass(frozen=True, eq=False)
class Draw:
    """The groups of one evaluation. If there is a sign for each shot, they are supershots."""

    groups: list[int]
    signs: Floats | None = None


@dataclass(frozen=True, eq=False)
class ShotGroups:
    """Runs of neighbouring shots, of which each iteration takes a `batch`, or all."""

    survey: Survey
    members: Sequence[Integers]  # the shots of each group, with the groups in order along the line
    batch: int | None

    @classmethod
    def of(cls, survey: Survey, encoding: int | None, batch: int | None) -> "ShotGroups":
        """Groups of up to `encoding` shots, which must share most of their receivers."""
        places = sources_of(survey, np.array([shot[0] for shot in survey.shots]))
        order: Integers = np.argsort(places, kind="stable")
        if survey.is_3d:
            order = along_lines(places, intervals_of(survey)[0])
        members = np.array_split(order, -(-len(order) // (encoding or 1)))
        groups = cls(survey, members, batch if batch and batch < len(members) else None)
        if groups.are_encoded:
            kept = sum(groups.shared_rows(one.tolist()).size for one in members) / len(survey)
            if kept < _LEAST_SHARED:
                raise InputError(
                    f"with encoding: {encoding}, only {kept:.0%} of the traces have a receiver "
                    "that all shots of their supershot share: lower it, or use `batch` instead"
                )
            log.info(
                "encoding: %d supershots, which keep %.0f%% of the traces", len(members), 100 * kept
            )
        if groups.batch:
            log.info("each iteration takes %d of %d at random", groups.batch, len(members))
        return groups

    def warn_of_anisotropy(self, model: Model) -> None:
        """Warn of supershots in VTI: each source makes the medium near it elliptical for all."""
        if self.are_encoded and model.thomsen:
            log.warning(
                "in VTI a supershot is not quite the sum of its shots, and that leaves errors near "
                "the sources: use `batch` in place of `encoding`"
            )

    @property
    def are_encoded(self) -> bool:
        """Whether any group has several shots."""
        return len(self.members) < len(self.survey.shots)

    @property
    def are_random(self) -> bool:
        """Whether the objective changes as the iterations go on."""
        return self.are_encoded or self.batch is not None

    @property
    def per_iteration(self) -> int:
        """The number of shots or supershots in one evaluation."""
        return self.batch or len(self.members)

    def every_shot(self) -> Draw:
        """All of the shots, each on its own."""
        return Draw(list(range(len(self.members))))

    def drawn(self, *seed: int) -> Draw:
        """The random draw for a seed. A batch takes one group from each equal part of the line."""
        return self._drawn(self.per_iteration, seed)

    def sample(self) -> Draw:
        """A draw that is large enough to set a stage's weights from."""
        return self._drawn(min(_BATCHES_IN_SAMPLE * self.per_iteration, len(self.members)), ())

    def _drawn(self, count: int, seed: tuple[int, ...]) -> Draw:
        random = np.random.default_rng([len(seed), *seed])
        edges = len(self.members) * np.arange(count + 1) // count
        groups = random.integers(edges[:-1], edges[1:]).tolist()
        signs = random.choice([-1.0, 1.0], len(self.survey.shots))
        return Draw(groups, signs if self.are_encoded else None)

    def widening(self, engine: Engine) -> float:
        """How much more of the model a supershot works on than one of its shots."""
        shots = self.members[len(self.members) // 2].tolist()
        return engine.layout(shots).cells / float(engine.cells[shots].max())

    def shared_rows(self, numbers: Sequence[int]) -> Integers:
        """The rows, in each shot, of the receivers that all these shots share: (shot, receiver)."""
        from scipy.spatial import KDTree  # it is slow to import

        survey = self.survey
        spreads = [
            np.column_stack([*coordinates(receivers_of(survey, shot)), survey.receiver_z[shot]])
            for shot in (survey.shots[number] for number in numbers)
        ]
        apart, rows = zip(*(KDTree(spread).query(spreads[0]) for spread in spreads), strict=True)
        tolerance = _SAME_RECEIVER * (survey.receiver_interval or survey.midpoint_interval)
        return np.array(rows)[:, np.max(apart, axis=0) <= tolerance]


def check_encoded_share(share: float) -> None:
    """Refuse, or warn of, supershots that keep only a `share` of a stage's samples."""
    problem = (
        f"the supershots keep only {share:.0%} of the data, since each loses what a mute, a dead "
        "trace or the stage's offsets take from any of its shots: lower `encoding`, or use `batch`"
    )
    if share < _LEAST_LIVE:
        raise InputError(problem)
    if share < _LEAST_SHARED:
        log.warning("%s", problem)
