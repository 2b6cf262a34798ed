"""Reading a line a shot at a time, and a sample of its shots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcseis.core.arrays import Integers, spread_indices
from hpcseis.core.errors import InputError
from hpcseis.processing.shot import ShotGather
from hpcseis.signal.data import Data

_SAMPLE_TRACES = 700  # about as many are read to design the steps
_FEWEST_SHOTS, _MOST_SHOTS = 4, 24


@dataclass(frozen=True, eq=False)
class ShotReader:
    """A line's conditioned traces, as shot gathers."""

    data: Data

    @cached_property
    def shots(self) -> list[Integers]:
        """Each shot's trace numbers in order of offset, and the shots in order along the line."""
        survey = self.data.survey
        shots = sorted(survey.shots, key=lambda traces: survey.source_x[traces[0]])
        return [traces[np.argsort(survey.receiver_x[traces], kind="stable")] for traces in shots]

    def read(self, number: int) -> ShotGather:
        """One of the `shots`."""
        survey, traces = self.data.survey, self.shots[number]
        offset = survey.receiver_x[traces] - survey.source_x[traces]
        return ShotGather(self.data.read(traces), offset, survey.time)

    def sample(self) -> list[ShotGather]:
        """A few shots that are not silent, spread along the line."""
        wanted = _SAMPLE_TRACES * len(self.shots) // len(self.data.survey)
        for count in (int(np.clip(wanted, _FEWEST_SHOTS, _MOST_SHOTS)), 10 * _MOST_SHOTS):
            shots = map(self.read, spread_indices(len(self.shots), count))
            if live := [shot for shot in shots if np.ptp(shot.traces, axis=1).any()]:
                return live
        raise InputError("every trace is zero: check data.file, data.mute and data.bandpass")
