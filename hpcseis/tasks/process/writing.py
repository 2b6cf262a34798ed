"""The files of shots that a process job writes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.survey import Survey
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.opening import scaled_reader
from hpcseis.flow.running import Taken
from hpcseis.flow.step import Operation
from hpcseis.io.lines.line import Line
from hpcseis.parallel.context import Context
from hpcseis.processing.marine.water_mute import WaterMute
from hpcseis.runner.shot_writing import DATA, ShotFile
from hpcseis.signal.conditioning import Conditioning
from hpcseis.signal.shot import ShotGather
from hpcseis.signal.shot_reading import Reader, ShotReader

WAVEFORMS = "waveforms.su"


@dataclass(frozen=True, eq=False)
class ShotFiles:
    """Writes a processed line, given the `facts` at the end of its flow. Writing is collective."""

    folder: Path
    reader: ShotReader
    line: Line
    facts: LineFacts
    context: Context

    def _file(self, name: str, survey: Survey, is_muted: bool) -> ShotFile:
        line, facts = self.line, self.facts

        def headers() -> np.ndarray:
            assert line.recording is not None
            found = line.recording.headers(
                replace(survey, time=line.survey.time, source_kind=facts.source), facts.water
            )
            found["mute"] = is_muted * self._mute_milliseconds(survey)
            return found

        return ShotFile(self.folder / name, headers, self.reader.shots, name)

    def _mute_milliseconds(self, survey: Survey) -> Floats | int:
        """The mute time for the header, so that no later step mutes again; 1 for a user's mute."""
        if (mute := self.facts.mute) is None:
            return int(self.facts.is_muted)
        start = mute.start(survey) if isinstance(mute, WaterMute) else mute.start(survey.offset)
        return np.clip(1000 * (start + self.facts.delay), 1, 2**15 - 1)

    def write_data(self, read: Reader) -> None:
        """Write the processed shots in the input's unit, with their stations on the datum."""
        scale, shots = np.float32(self.facts.scale), self.reader.shots
        file = self._file(DATA, self.facts.survey, True)
        file.write(self.context, "writing", lambda number: scale * read(shots[number]))

    def write_waveforms(self, taken: Sequence[Taken]) -> None:
        """Write shots without data.mute, bandpass and agc, which an inversion applies itself."""
        data, scale = replace(self.reader.data, conditioning=Conditioning()), self.facts.scale
        reader, first = scaled_reader(data, scale), self.facts.first_arrivals

        def samples(number: int) -> Floats:
            return np.float32(scale) * _with_first_arrivals(reader.read(number), taken, first)

        self._file(WAVEFORMS, data.survey, False).write(self.context, "writing waveforms", samples)


def _with_first_arrivals(
    shot: ShotGather, taken: Sequence[Taken], first: Operation | None
) -> Floats:
    """A shot for waveform inversion: free of noise, but with its first arrivals and wavelet.

    Until the flow has a mute of its own, that of the `first` arrivals says where they end.
    """
    mute = first
    for step in taken:
        operation, how = step.kept.operation, step.entry.step.in_waveforms
        if operation is None or how == "no":
            continue
        if how == "as the mute":
            mute = operation
        elif how == "whole":
            shot = operation(shot)
        else:
            behind = mute(shot) if mute else shot
            shot = shot.changed(shot.traces - behind.traces + operation(behind).traces)
    return shot.traces
