"""Passes over the shots that survive a stop in the middle of an iteration.

The optimizer is saved between iterations only. Until the next such point, the sums of every pass
are kept under a digest of what they were computed from. A job that resumes asks for the same passes
again, and finds them done or partly done.
"""

import hashlib
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.parallel.accumulation import Accumulation, Parts, Piece, Sums
from hpcseis.parallel.context import Context
from hpcseis.parallel.dealing import Dealer
from hpcseis.parallel.shot_team import ShotSharing

_GRACE = 1.0  # seconds after a safe point, in which a quick iteration may still reach the next


class ShotPasses:
    """Passes over some of `count` items. `begin_stage` and `total` are collective."""

    def __init__(self, context: Context, count: int) -> None:
        self._context, self._count = context, count
        self._ledger = context.checkpoints.ledger("passes")
        self._stops_from = time.monotonic() + _GRACE

    def begin_stage(self, sharing: ShotSharing, *identity: Any) -> None:
        """Begin a stage that has this `identity`, and deal the items by `sharing` from now on."""
        self._dealer = Dealer(self._context.team, sharing.at_once, sharing.ranks)
        self._stage = _digest(identity)
        self._lasting: set[str] = set()

    def total(
        self,
        identity: Sequence[Any],
        items: Sequence[int],
        shapes: Mapping[str, tuple[int, ...]],
        work: Callable[[int], Parts],
        is_lasting: bool = False,
        stay_put: bool = False,
    ) -> dict[str, Floats]:
        """The sums of the parts that `work` gives for the items, on the root.

        `identity` lists whatever else the sums depend on. They are kept for the whole stage if the
        pass `is_lasting`.
        """
        sums = Sums(np.ones(self._count, bool), {n: np.zeros(shape) for n, shape in shapes.items()})
        sums.done[list(items)], key = False, ""
        if self._context.team.is_root:
            key = _digest([self._stage, np.array(items), *identity])
            self._lasting |= {key} if is_lasting else set()
            if key in self._ledger:
                sums.restore(self._ledger[key])

        def save() -> None:
            self._ledger[key] = sums.state()
            self._context.checkpoints.write()

        Accumulation(self._context, sums, save, stops_from=self._stops_from, stops_at_end=True).run(
            self._dealer,
            [item for item in items if not sums.done[item]],
            lambda item: Piece(np.array([item]), work(item)),
            stay_put,
        )
        if self._context.team.is_root:
            self._ledger[key] = sums.state()
        return {name: total.copy() for name, total in sums.totals.items()}

    def forget(self) -> None:
        """Drop the passes that the optimizer's saved state has made needless, on the root."""
        for key in set(self._ledger) - self._lasting:
            del self._ledger[key]
        self._stops_from = time.monotonic() + _GRACE


def _digest(parts: Sequence[Any]) -> str:
    """A hash of some values. Arrays are hashed in single precision, as the engine sees them."""
    digest = hashlib.blake2b(digest_size=12)
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(np.ascontiguousarray(part, np.float32).data)
        else:
            digest.update(repr(part).encode())
    return digest.hexdigest()
