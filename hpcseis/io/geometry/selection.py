"""Choosing a part of a line: shots, channels, offsets, a time window, and another sampling."""

import logging
import math
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import Survey
from hpcseis.settings.tables import Rows

log = logging.getLogger(__name__)

Span = tuple[float, float]

_LARGEST_FACTOR = 1000  # largest numerator or denominator in a ratio of sample intervals


@dataclass(frozen=True)
class TraceSelection:
    """The keys of a job's `data` section that choose a part of it. Spans include their ends."""

    shots: Span | None = None
    skip_shots: tuple[int, ...] | None = None
    channels: Span | None = None
    offsets: Span | None = None
    times: Span | None = None
    resample: float | None = None
    kill: Path | Rows | None = None
    reverse: Path | Rows | None = None

    def traces(self, survey: Survey, records: Floats, channels: Floats) -> np.ndarray:
        """Which traces are kept."""
        kept = ~np.isin(records, self.skip_shots or ())
        if unknown := sorted(set(self.skip_shots or ()) - set(np.unique(records).tolist())):
            log.warning("data.skip_shots names records that the data do not have: %s", unknown)
        by_key = {"shots": records, "channels": channels, "offsets": np.abs(survey.offset).round(6)}
        for key, values in by_key.items():
            least, greatest = getattr(self, key) or (-np.inf, np.inf)
            kept &= (values >= least) & (values <= greatest)
        if not kept.any():
            spans = (f"{key} {one.min():g} to {one.max():g}" for key, one in by_key.items())
            raise InputError(f"data selects no trace: the line has {', '.join(spans)}")
        if not kept.all():
            log.info("%d of %d traces are selected", kept.sum(), len(kept))
        return kept

    def time(self, recorded: Axis) -> Axis:
        """The times that are kept, at the new interval if there is one."""
        step = self.resample or recorded.step
        if abs(_ratio(step, recorded.step) * recorded.step / step - 1) > 1e-6:
            raise InputError(
                f"data.resample is no simple fraction or multiple of the traces' {recorded.step:g} "
                f"s: give seconds, such as {2 * recorded.step:g}"
            )
        start, end = (np.array(self.times or (-np.inf, np.inf)) - recorded.origin) / step
        first = math.ceil(max(start, 0) - 1e-6)
        last = math.floor(min(end, (recorded.last - recorded.origin) / step) + 1e-6)
        if last <= first and (self.times or self.resample):
            raise InputError(
                f"data.times and data.resample leave nothing of the traces ({recorded}): give "
                "seconds"
            )
        return Axis("t", last - first + 1, step, recorded.origin + first * step)


def on_times(samples: Floats, recorded: Axis, time: Axis) -> Floats:
    """Window and resample (trace, time) samples to the axis `time`, with an anti-alias filter."""
    if time.step != recorded.step:
        from scipy.signal import resample_poly  # it is slow to import

        ratio = _ratio(time.step, recorded.step)
        samples = resample_poly(samples, ratio.denominator, ratio.numerator, 1, ("kaiser", 8.0))
    first = round((time.origin - recorded.origin) / time.step)
    return np.ascontiguousarray(samples[:, first : first + time.n], np.float32)


def _ratio(step: float, recorded: float) -> Fraction:
    ratio = Fraction(step / recorded).limit_denominator(_LARGEST_FACTOR)
    return ratio if ratio.numerator <= _LARGEST_FACTOR else Fraction(0)
