"""The files of shots that a process job writes."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.core.survey import Survey
from hpcseis.io.atomic import flush_to_disk
from hpcseis.io.line import Line
from hpcseis.io.scratch import ScratchTraces
from hpcseis.marine.water_mute import WaterMute
from hpcseis.parallel.accumulation import Piece, Sums, accumulate
from hpcseis.parallel.context import Context
from hpcseis.processing.first_arrivals import FirstArrivalMute
from hpcseis.processing.flow import Flow
from hpcseis.processing.gain import TraceCorrections, trace_amplitude
from hpcseis.processing.shot_reading import Reader, ShotReader
from hpcseis.runner.shot_writing import DATA, ShotFile
from hpcseis.signal.conditioning import Conditioning
from hpcseis.velocity.water import WaterLayer

WAVEFORMS = "waveforms.su"
NOTES = ("amplitude", "hum", "dead", "wild", "bias", "bursts", "spikes")  # kept of every trace

_CLEANED = ".cleaned.partial"


@dataclass(frozen=True, eq=False)
class ShotFiles:
    """Every method that writes is collective."""

    folder: Path
    reader: ShotReader
    line: Line
    flow: Flow
    water: WaterLayer | None
    context: Context

    def _file(self, name: str, survey: Survey, is_muted: bool) -> ShotFile:
        line, source = self.line, self.reader.data.source

        def headers() -> np.ndarray:
            assert line.recording is not None
            found = line.recording.headers(
                replace(survey, time=line.survey.time, source_kind=source), self.water
            )
            found["mute"] = is_muted * self._mute_milliseconds(survey)
            return found

        return ShotFile(self.folder / name, headers, self.reader.shots, name)

    def _mute_milliseconds(self, survey: Survey) -> Floats | int:
        """The mute time for the header, so that no later step mutes again; 1 for a user's mute."""
        for mute in self.flow.steps.get("mute", ()):
            assert isinstance(mute, FirstArrivalMute | WaterMute)
            start = mute.start(survey) if isinstance(mute, WaterMute) else mute.start(survey.offset)
            return np.clip(1000 * (start + self.reader.data.delay), 1, 2**15 - 1)
        return int(self.reader.data.is_muted)

    @cached_property
    def cleaned(self) -> ScratchTraces:
        """The shots between the flow and the corrections that need the whole line."""
        samples = self.reader.data.survey.time.n
        return ScratchTraces.of(self.folder / _CLEANED, self.reader.shots, samples)

    def clean(self) -> dict[str, Floats]:
        """Take each shot through the flow. The root gets what was noted of every trace."""
        context, team, shots, scratch = (
            self.context,
            self.context.team,
            self.reader.shots,
            self.cleaned,
        )
        if team.is_root and not (context.checkpoints.states and scratch.path.exists()):
            context.checkpoints.states = {}
            scratch.create()
        team.all_gather(None)
        if not all(team.all_gather(scratch.path.exists())):
            raise InputError(
                f"output: every rank must see {self.folder} to process shots: choose a folder on a "
                "shared file system, or set auto.process: false"
            )

        def cleaned(batch: Integers) -> Piece:
            (number,) = batch
            shot = self.flow(self.reader.read(number))
            scratch.write_shot(shots[number], shot.traces)
            noted = {**shot.flags, "amplitude": trace_amplitude(shot)}
            rows = np.transpose([noted.get(name, 0 * shot.offset) for name in NOTES])
            return Piece(batch, {"notes": (shots[number], rows)})

        zeros: dict[str, Floats] = {"notes": np.zeros((len(self.reader.data.survey), len(NOTES)))}
        with context.phase("clean"):
            sums = accumulate(
                context, "cleaning", Sums(np.zeros(len(shots), bool), zeros), cleaned,
                threads=team.threads, save_last=True, flush=lambda: flush_to_disk(scratch.path),
            )  # fmt: skip
        return dict(zip(NOTES, sums.totals["notes"].T, strict=True))

    def write_data(self, read: Reader, survey: Survey, corrections: TraceCorrections) -> None:
        """Write the processed shots, corrected, with their stations where `survey` says."""

        def corrected(number: int) -> Floats:
            traces = self.reader.shots[number]
            return corrections(read(traces), traces)

        self._file(DATA, survey, True).write(self.context, "writing", corrected)

    def write_waveforms(self, corrections: TraceCorrections) -> None:
        """Write shots without data.mute, bandpass and agc, which an inversion applies itself."""
        reader = ShotReader(replace(self.reader.data, conditioning=Conditioning()))

        def corrected(number: int) -> Floats:
            shot = self.flow.with_first_arrivals(reader.read(number))
            return corrections(shot.traces, self.reader.shots[number])

        file = self._file(WAVEFORMS, self.reader.data.survey, False)
        file.write(self.context, "writing waveforms", corrected)
