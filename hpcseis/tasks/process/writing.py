"""The files of shots that a process job writes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.survey import Survey
from hpcseis.io.layout import detect_layout
from hpcseis.io.traces import read_samples
from hpcseis.processing.first_arrivals import FirstArrivalMute
from hpcseis.processing.flow import Flow
from hpcseis.processing.gain import TraceCorrections, trace_amplitude
from hpcseis.tasks.shot_reading import ShotReader
from hpcseis.tasks.shot_writing import DATA, ShotFile
from hpcseis.tasks.task import Context

WAVEFORMS = "waveforms.su"
NOTES = ("amplitude", "hum", "dead", "wild", "bursts", "spikes")  # kept of every trace

_CLEANED = ".cleaned.su"  # the shots between the two passes over them


@dataclass(frozen=True, eq=False)
class ShotFiles:
    """Every method that writes is collective."""

    folder: Path
    reader: ShotReader
    flow: Flow
    context: Context

    def _file(self, name: str, survey: Survey, is_muted: bool) -> ShotFile:
        headers, line = np.zeros(0), self.reader.data.line
        if self.context.team.is_root:
            assert line.recording is not None
            headers = line.recording.headers(survey.timed(line.survey.time))
            headers["mute"] = is_muted * self._mute_milliseconds(survey)
        return ShotFile(self.folder / name, headers, self.reader.shots, name)

    def _mute_milliseconds(self, survey: Survey) -> Floats | int:
        """For the header, so that no later step mutes again; 1 stands for a mute of the user's."""
        for mute in self.flow.steps.get("mute", ()):
            assert isinstance(mute, FirstArrivalMute)
            return np.clip(1000 * mute.start(survey.offset), 1, 2**15 - 1)
        return int(self.reader.data.is_muted)

    def clean(self) -> dict[str, Floats]:
        """Take each shot through the flow. The root gets what was noted of every trace."""
        survey = self.reader.data.survey

        def cleaned(number: int) -> tuple[Floats, Floats]:
            shot = self.flow(self.reader.read(number))
            noted = {**shot.flags, "amplitude": trace_amplitude(shot)}
            return shot.traces, np.transpose([noted.get(n, 0 * shot.offset) for n in NOTES])

        notes = np.zeros((len(survey) * self.context.team.is_root, len(NOTES)), np.float32)
        self._file(_CLEANED, survey, False).write_with_notes(
            self.context, "cleaning", cleaned, notes
        )
        return dict(zip(NOTES, notes.T.astype(float), strict=True))

    def cleaned_reader(self) -> Callable[[Integers], Floats]:
        return partial(read_samples, detect_layout(self.folder / _CLEANED, "little"))

    def write_data(self, survey: Survey, corrections: TraceCorrections) -> None:
        read = self.cleaned_reader()

        def corrected(number: int) -> Floats:
            traces = self.reader.shots[number]
            return corrections(read(traces), traces)

        self._file(DATA, survey, True).write(self.context, "writing", corrected)

    def write_waveforms(self, corrections: TraceCorrections) -> None:
        def corrected(number: int) -> Floats:
            shot = self.flow.with_first_arrivals(self.reader.read(number))
            return corrections(shot.traces, self.reader.shots[number])

        file = self._file(WAVEFORMS, self.reader.data.survey, False)
        file.write(self.context, "writing waveforms", corrected)

    def remove_cleaned(self) -> None:
        (self.folder / _CLEANED).unlink()
