"""A shot gather on its way through the processing steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.survey import Survey
from hpcseis.signal.levelling import levelled
from hpcseis.signal.spectrum import estimate_band

_SPECTRUM_TRACES = 300


@dataclass(frozen=True, eq=False)
class ShotGather:
    """Float32 (trace, time) samples, in order of signed offset, or in 3-D line by line.

    `flags` hold, by name, what the steps have found in each trace.
    """

    traces: Floats
    offset: Floats
    time: Axis
    flags: Mapping[str, np.ndarray] = field(default_factory=dict)
    stations: Survey | None = None  # for the steps that need more than offsets
    numbers: Integers | None = None  # of its traces in the line

    def changed(self, traces: Floats, **flags: np.ndarray) -> "ShotGather":
        """The same shot with other samples, and with more flags."""
        return replace(self, traces=traces, flags={**self.flags, **flags})

    def filtered(self, traces: Floats) -> "ShotGather":
        """The shot with filtered traces, zeroed again wherever its samples were zero."""
        return self.changed(np.where(self.traces != 0, traces, np.float32(0)))

    @property
    def is_live(self) -> np.ndarray:
        """Which traces are not all zero."""
        return np.asarray(self.traces.any(axis=1))


def live_traces(shots: Sequence[ShotGather], most: int = _SPECTRUM_TRACES) -> Floats:
    """A seeded choice from all the shots' live traces."""
    traces = np.concatenate([shot.traces[shot.is_live] for shot in shots])
    return traces[np.sort(np.random.default_rng(0).permutation(len(traces))[:most])]


def dominant_period(shots: Sequence[ShotGather]) -> float:
    """The shorter dominant period, in seconds, of the traces as they are and as levelled.

    Ground roll would lengthen the first, and ambient noise the second.
    """
    traces, step = live_traces(shots), shots[0].time.step
    plain = estimate_band(traces, step)
    level = estimate_band(levelled(traces, 1 / plain.centre / step), step)
    return 1 / max(plain.centre, level.unless_drowned(plain).centre)


def block_power(traces: Floats, block: int) -> Floats:
    """The mean square of each run of `block` samples, as (trace, block), in float64."""
    starts = np.arange(0, max(traces.shape[1] - block // 2, 1), block)
    sums = np.add.reduceat(np.square(traces, dtype=float), starts, axis=1)
    return sums / np.diff(starts, append=traces.shape[1])


def block_samples(values: Floats, block: int, samples: int) -> Floats:
    """Expand (trace, block) values to (trace, sample)."""
    return values[:, np.minimum(np.arange(samples) // block, values.shape[1] - 1)]
