"""One pass over shots or traces, summed over ranks."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.tasks.task import Context

# The items that were done, and by name their sums, each with the rows of its total.
Piece = tuple[Integers, Mapping[str, tuple[slice | Integers, Floats]]]
# From the items still to do, this rank's pieces. It starts another only while that is wanted.
Work = Callable[[Integers, Callable[[], bool]], Iterator[Piece]]


def accumulate(
    context: Context, label: str, count: int, totals: dict[str, Floats], work: Work
) -> dict[str, Floats]:
    """The sums over `count` items, on the root.

    `totals` are float64 zeros for what every rank adds to. A part of another name is one that few
    ranks have, and is sent on its own.
    """
    team, shared = context.team, list(totals)
    with context.progress(label, count / team.size) as progress:
        for items, parts in work(np.arange(count), lambda: True):
            for name, (rows, part) in parts.items():
                _add(totals, name, rows, part)
            progress.advance(len(items))
    with context.phase("migrate"):
        for name in shared:
            team.total(totals[name])
        for name, part in team.collect(pair for pair in totals.items() if pair[0] not in shared):
            _add(totals, name, slice(None), part)
    return totals


def _add(totals: dict[str, Floats], name: str, rows: slice | Integers, part: Floats) -> None:
    if name in totals:
        totals[name][rows] += part
    else:
        totals[name] = part
