"""Stacking of repeated shots, which were fired at one place into the same spread."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.lateral import coordinates
from hpcseis.core.geometry.survey import Survey, receivers_of, sources_of

log = logging.getLogger(__name__)

RepeatRule = Literal["auto", "stack", "subtract", "keep"]
Reader = Callable[[Integers], Floats]

_LEAST_CORRELATION = 0.3  # between two blows at one place; less draws a warning


@dataclass(frozen=True, eq=False)
class Repeats:
    """A stack of repeats: recorded trace k is added to trace `into[k]` with `weights[k]`."""

    into: Integers
    weights: Floats

    @property
    def firsts(self) -> Integers:
        """For each stacked trace, the first of its recorded traces."""
        return np.unique(self.into, return_index=True)[1]

    def read(self, recorded: Reader, traces: Integers) -> Floats:
        """Some traces of the line, each the weighted sum of its recorded ones."""
        wanted, order = np.unique(traces, return_inverse=True)
        parts = np.flatnonzero(np.isin(self.into, wanted))
        samples = recorded(parts) * self.weights[parts, None].astype(np.float32)
        total = np.zeros((len(wanted), samples.shape[1]), np.float32)
        np.add.at(total, np.searchsorted(wanted, self.into[parts]), samples)
        return total[order]


def find_repeats(
    survey: Survey, records: Floats, blows: Integers, rule: RepeatRule, recorded: Reader
) -> Repeats | None:
    """The stack of any repeated shots, or None. `blows` numbers each trace's firing."""
    if rule == "keep":
        return None
    ends = (*coordinates(sources_of(survey)), *coordinates(receivers_of(survey)))
    places = np.transpose([*ends, survey.source_z, survey.receiver_z])
    _, first, group = np.unique(places, axis=0, return_index=True, return_inverse=True)
    first = first[group.ravel()]
    first = np.where(blows[first] == blows, np.arange(len(first)), first)  # not within one blow
    into = np.unique(first, return_inverse=True)[1]
    if into.max() + 1 == len(into):
        return None
    signs = np.ones(len(into))
    for shot in survey.shots:
        for count, blow in enumerate(np.unique(blows[shot])):
            own = shot[blows[shot] == blow]
            again = own[first[own] != own]
            if rule == "subtract":
                signs[own] = (-1) ** count
            elif rule == "auto" and len(again):
                earlier = signs[first[again], None] * recorded(first[again])
                signs[own] = _sign(recorded(again), earlier, records[own[0]])
    log.info(
        "%d traces of repeated shots are averaged into the others, %d of them reversed",
        len(into) - into.max() - 1, np.count_nonzero(signs < 0),
    )  # fmt: skip
    return Repeats(into, signs / np.bincount(into)[into])


def _sign(traces: Floats, earlier: Floats, record: float) -> int:
    """A blow's polarity: -1 if its median correlation with the earlier one is negative."""
    one, other = (x - x.mean(axis=1, keepdims=True, dtype=float) for x in (traces, earlier))
    sizes = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1)
    correlation = float(np.median(np.sum(one * other, axis=1) / np.maximum(sizes, 1e-300)))
    if abs(correlation) < _LEAST_CORRELATION:
        log.warning(
            "record %.0f is unlike the first shot at its place (correlation %.2f), and may be "
            "mistriggered or have been fired elsewhere: check its position, or leave it out with "
            "data.skip_shots", record, correlation,
        )  # fmt: skip
    elif correlation < 0:
        log.warning(
            "record %.0f is opposite to the first shot at its place, and is reversed as a shear "
            "blow: if it is none, check its position and its trigger. data.repeats chooses without "
            "this warning", record,
        )  # fmt: skip
    return -1 if correlation < 0 else 1
