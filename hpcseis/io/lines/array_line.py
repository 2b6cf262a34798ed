"""Traces in an array, with all that their survey's headers say of the line."""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.log_marks import silenced
from hpcseis.io.formats.headers import scaled
from hpcseis.io.geometry.overrides import Overrides
from hpcseis.io.geometry.positions import survey_from_headers
from hpcseis.io.geometry.recording import Recording
from hpcseis.io.geometry.soundings import sounded_water
from hpcseis.io.lines.kept_headers import CORRELATED, headers_to_write
from hpcseis.io.maps.frame import CdpNumbers, Frame
from hpcseis.io.tables.trace_lists import TraceNumbers
from hpcseis.medium.water import WaterLayer


@dataclass(frozen=True, eq=False)
class ArrayLine:
    """What a `Line` knows, for samples in memory: as if `write_su` had put them in a file."""

    samples: np.ndarray
    survey: Survey
    recording: Recording
    numbers: TraceNumbers
    frame: Frame
    water: WaterLayer | None
    is_muted: bool
    is_correlated: bool
    factors: np.ndarray | None = None

    @classmethod
    def of(cls, samples: np.ndarray, survey: Survey) -> "ArrayLine":
        """Read the facts of a line from its survey's headers."""
        # Only the headers' other fields are wanted, and SU cannot hold every time axis.
        headers = headers_to_write(survey.timed(Axis("t", 1, 1e-3)))
        placement = None
        if scaled(headers["sy"], headers["scalco"]).any() and survey.headers:
            with silenced():
                placement = survey_from_headers(headers, survey.time, Overrides(), "survey", False)[
                    1
                ]
        records, channels = (headers[name].astype(float) for name in ("fldr", "tracf"))
        cdps = None if survey.is_3d else CdpNumbers.of(headers["cdp"], survey.midpoint)
        return cls(
            samples,
            survey,
            Recording.of(headers, Overrides(), placement),
            TraceNumbers(records, channels, np.arange(len(survey)) + 1, len(survey)),
            Frame(placement, cdps),
            sounded_water(headers, survey, 1.0),
            bool(np.mean(headers["mute"] > 0) > 0.5),
            bool(np.all(headers["corr"] == CORRELATED)),
        )

    def read(self, traces: Integers) -> Floats:
        """Read some traces into a new float32 (trace, time) array."""
        samples = np.asarray(self.samples[traces], np.float32)
        return samples if self.factors is None else samples * self.factors[traces, None]


def frame_of(survey: Survey) -> Frame:
    """The frame in which tables give their places on a survey: with its headers' CDPs, if any."""
    cdps = (survey.headers or {}).get("cdp")
    return Frame(
        None, None if cdps is None or survey.is_3d else CdpNumbers.of(cdps, survey.midpoint)
    )
