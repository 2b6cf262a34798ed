"""Reading a line a shot at a time, and a sample of its shots."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcseis.core.arrays import Floats, Integers, spread_indices
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.spacing import along_lines
from hpcseis.core.geometry.survey import intervals_of, receivers_of, sources_of
from hpcseis.signal.data import Data
from hpcseis.signal.shot import ShotGather

Reader = Callable[[Integers], Floats]

_SAMPLE_TRACES = 700  # about as many are read to design the steps
_FEWEST_SHOTS, _MOST_SHOTS = 4, 24


@dataclass(frozen=True, eq=False)
class ShotReader:
    """A line's conditioned traces as shot gathers; or those that a pass has `stored`."""

    data: Data
    stored: Reader | None = None

    @cached_property
    def shots(self) -> list[Integers]:
        """Each shot's trace numbers in order of offset, and the shots in order along the line.

        In 3-D both the shots and their receivers are in the order of their lines.
        """
        survey = self.data.survey
        if survey.is_3d:
            of_sources, of_receivers = intervals_of(survey)
            sources = sources_of(survey, np.array([traces[0] for traces in survey.shots]))
            in_order = (survey.shots[number] for number in along_lines(sources, of_sources))
            return [one[along_lines(receivers_of(survey, one), of_receivers)] for one in in_order]
        shots = sorted(survey.shots, key=lambda traces: survey.source_x[traces[0]])
        return [traces[np.argsort(survey.receiver_x[traces], kind="stable")] for traces in shots]

    def traces(self, numbers: Integers) -> Floats:
        """Read traces by their numbers in the line."""
        return (self.stored or self.data.read)(numbers)

    def read(self, number: int) -> ShotGather:
        """Read one of the `shots`."""
        return self.gather(self.shots[number])

    def gather(self, numbers: Integers) -> ShotGather:
        """Read traces by their numbers, as a gather with their stations."""
        stations, traces = self.data.survey[numbers], self.traces(numbers)
        return ShotGather(traces, stations.offset, stations.time, {}, stations, numbers)

    def sample(self) -> list[ShotGather]:
        """A few live shots, spread along the line."""
        wanted = _SAMPLE_TRACES * len(self.shots) // len(self.data.survey)
        for count in (int(np.clip(wanted, _FEWEST_SHOTS, _MOST_SHOTS)), 10 * _MOST_SHOTS):
            shots = map(self.read, spread_indices(len(self.shots), count))
            if live := [shot for shot in shots if np.ptp(shot.traces, axis=1).any()]:
                return live
        raise InputError("every trace is zero: check data.file, data.mute and data.bandpass")
