"""How the ranks share the migration and the measuring of a velocity analysis's gathers.

The ranks form groups of no more than there are offset classes, and each group has a stretch of the
line. Within it they migrate their own classes, and then exchange so that each owns whole gathers.
More ranks make more groups and not larger ones, so no rank's part of the exchange grows.
"""

from collections.abc import Sequence

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.parallel.sharing import even_slices
from hpcseis.parallel.team import Team


def group_sizes(ranks: int, classes: int, gathers: int) -> list[int]:
    """The number of ranks in each group."""
    return [run.stop - run.start for run in even_slices(ranks, min(-(-ranks // classes), gathers))]


class GatherSharing:
    """A rank's `group`, that group's `stretch` of gathers, and the gathers that are its `own`."""

    def __init__(self, team: Team, classes: int, gathers: int) -> None:
        ends = np.cumsum(group_sizes(team.size, classes, gathers))
        number = int(np.searchsorted(ends, team.rank, side="right"))
        self.group, self._classes = team.split(number), classes
        self._turns = slice(number, None, len(ends))
        self.stretch = range(gathers)[even_slices(gathers, len(ends))[number]]
        self.own = self.stretch[self.group.own_rows(len(self.stretch))]
        self.owner = np.repeat(np.arange(team.size), team.all_gather(len(self.own)))
        self._rows_by_rank: list[Integers] = []

    def in_turn(self, count: int) -> Integers:
        """The indices that this group gets of `count` items, which are dealt round-robin."""
        return np.arange(count)[self._turns]

    def announce(self, rows: Integers) -> None:
        """Tell the group at which of a gather's offsets this rank's sections lie."""
        self._rows_by_rank = self.group.all_gather(rows)

    def exchanged(self, images: Floats) -> list[Floats]:
        """Exchange (gather, section, ...) images, for the group's images of this rank's gathers."""
        return self.group.exchange(images, [len(rows) for rows in self._rows_by_rank])

    def assembled(self, blocks: Sequence[Floats], which: int | slice, part: int, n: int) -> Floats:
        """The rank's own gathers `which`, with `n` samples, summed from every rank's block.

        `part` 0 is the image, and the later ones are its derivatives by the velocity and by eta.
        """
        gathers = np.zeros((*blocks[0][which].shape[:-3], self._classes, n))
        for offsets, block in zip(self._rows_by_rank, blocks, strict=True):
            gathers[..., offsets, :] += block[which, :, part, :n]
        return gathers
