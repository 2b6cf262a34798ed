"""The files of shots that a process job writes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from hpcseis.core.geometry.survey import Survey
from hpcseis.flow.processed import ProcessedShots, waveform_reader
from hpcseis.flow.running import Taken
from hpcseis.io.lines.line import Line
from hpcseis.parallel.context import Context
from hpcseis.runner.shot_writing import DATA, ShotFile
from hpcseis.signal.shot_reading import ShotReader

WAVEFORMS = "waveforms.su"


@dataclass(frozen=True, eq=False)
class ShotFiles:
    """Writes the shots that a flow has made of a raw line. Writing is collective."""

    folder: Path
    reader: ShotReader
    line: Line
    processed: ProcessedShots
    context: Context

    def _headers(self, survey: Survey) -> np.ndarray:
        line, facts = self.line, self.processed.facts
        assert line.recording is not None
        recorded = replace(survey, time=line.survey.time, source_kind=facts.source)
        return line.recording.headers(recorded, facts.water)

    def write_data(self) -> None:
        """Write the processed shots in the input's unit, with their stations on the datum."""
        processed = self.processed

        def headers() -> np.ndarray:
            recorded = self._headers(processed.facts.survey)
            recorded["mute"] = processed.mute_milliseconds()
            return processed.headers(recorded)

        file = ShotFile(self.folder / DATA, headers, processed.shots, DATA)
        file.write(self.context, "writing", processed.read)

    def write_waveforms(self, taken: Sequence[Taken]) -> None:
        """Write shots without data.mute, bandpass and agc, which an inversion applies itself."""
        samples = waveform_reader(self.reader, taken, self.processed.facts)
        headers = partial(self._headers, self.reader.data.survey)
        file = ShotFile(self.folder / WAVEFORMS, headers, self.reader.shots, WAVEFORMS)
        file.write(self.context, "writing waveforms", samples)
