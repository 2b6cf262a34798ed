"""From a refraction job to its picks and their inversion."""

import logging
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey, refuse_3d
from hpcseis.core.machine.resources import Estimate, Resources
from hpcseis.estimation.refraction.near_surface import from_picks, from_shots
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.io.lines.line import Line
from hpcseis.io.maps.projection import UNMOVED
from hpcseis.io.tables.first_breaks import read_picks, write_picks
from hpcseis.io.tables.stations import StationTables
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.data.section import open_data
from hpcseis.parallel.context import Context
from hpcseis.runner.task import Outcome
from hpcseis.signal.data import Data
from hpcseis.tasks.refraction.report import report
from hpcseis.tasks.refraction.settings import RefractionJob

log = logging.getLogger(__name__)

PICKS = "picks.txt"

_BYTES_PER_RAY = 8000  # on the root, in the copies of its derivatives


@dataclass(frozen=True, eq=False)
class RefractionPlan:
    """A line, and its first breaks if the job gives them."""

    job: RefractionJob
    data: Data
    given: FirstBreaks | None
    acquisition: Acquisition

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        survey = (self.given or self.data).survey
        shot = 100 * max(map(len, survey.shots)) * survey.time.n
        work = f"{len(survey)} first breaks"
        return Estimate(resources.threads * shot, work, root_bytes=_BYTES_PER_RAY * len(survey))

    def timing(self, resources: Resources) -> None:
        """No forecast of the time, since the grid and the iterations depend on the picks."""

    def run(self, context: Context) -> Outcome | None:
        """Pick and invert on every rank, and write the picks."""
        settings, survey = self.job.refraction, self.data.survey
        with context.phase("refraction"):
            if self.given is None:
                found = from_shots(self.data, settings, context)
            else:
                found = from_picks(self.given, settings, context)
        if not context.team.is_root:
            return None
        picks, count = found.picks, int(found.picks.is_picked.sum())
        write_picks(self.job.output / PICKS, picks)
        log.info(
            "%d picks are fitted to %.3g ms RMS, and %d more were rejected",
            count,
            1e3 * found.rms,
            found.rejected,
        )
        rows: Integers = np.arange(len(survey))
        if self.given is not None:
            rows = picks.rows_at(survey.source_x, survey.receiver_x)
        picked, predicted, confidence = (
            np.where(rows >= 0, one[rows], np.nan)
            for one in (picks.time, found.predicted, picks.confidence * picks.is_picked)
        )
        records = self.acquisition.line.shot_records
        shots = zip(records, survey.shots, strict=True)
        empty = [f"record {record:.0f}" for record, shot in shots if np.isnan(picked[shot]).all()]
        unused = f"the model uses no pick of {', '.join(empty)}" if empty else ""
        if unused:
            log.info("%s", unused)
        fields = found.fields | {
            "first_breaks": self._by_trace(picked, "s"),
            "predicted_breaks": self._by_trace(predicted, "s"),
            "confidence": self._by_trace(confidence, "1"),
        }
        parts = partial(report, found, self.data, records, picked, predicted, unused)
        return Outcome(fields, found.metrics(), parts, self.acquisition, found.verdict)

    def _by_trace(self, values: Floats, unit: str) -> Field:
        values = self.acquisition.line.in_file_order(values)
        return Field(values, (Axis("trace", len(values), 1, 1),), unit)


def _located(job: RefractionJob, line: Line, shots: Floats, receivers: Floats) -> Floats:
    """The positions of numbered stations, as (source x, receiver x, source z, receiver z)."""
    survey, recording, tables = line.survey, line.recording, job.data.given_geometry()
    assert recording is not None
    stations = tables.rows(shots, receivers) if isinstance(tables, StationTables) else None
    if stations is None:
        numbers = recording.numbers
        row_of = {pair: row for row, pair in enumerate(numbers[["fldr", "tracf"]].tolist())}
        rows = np.array([row_of.get(pair, -1) for pair in zip(shots, receivers, strict=True)])
        places = np.array([survey.source_x, survey.receiver_x, survey.source_z, survey.receiver_z])
        return np.where(rows >= 0, places[:, rows], np.nan)
    topography = job.data.ground()
    x, z, index = [], [], (Axis("trace", len(shots), 1),)
    for station in stations:
        east, north = (Field(station[name], index, "m") for name in "xy")
        x.append((line.placement or UNMOVED).places(east, north).real)
        elevation = station.get("elevation", recording.datum + 0 * east.values)
        elevation = elevation if topography is None else topography.at(x[-1])
        z.append(recording.datum - elevation + station.get("depth", 0))
    return np.array(x + z)


def _of_line(picks: FirstBreaks, job: RefractionJob, survey: Survey) -> FirstBreaks:
    """Check given picks against the traces, and apply any selection of traces to them too."""
    rows = picks.rows_at(survey.source_x, survey.receiver_x)
    gaps = np.abs(picks.survey.receiver_z[rows] - survey.receiver_z)[rows >= 0]
    if not len(gaps) or np.median(gaps) > 0.1 * (survey.receiver_interval or 1):
        raise InputError(
            f"the stations in {job.refraction.picks} are not those of the traces: give this "
            "line's picks, with the data.datum and data.units that they were made with"
        )
    if not any(getattr(job.data, key) for key in ("shots", "skip_shots", "channels", "offsets")):
        return picks
    return picks.without(~np.isin(np.arange(len(picks.time)), rows))


def plan(job: RefractionJob) -> RefractionPlan:
    """Open the line, and any picks."""
    data, given = open_data(job.data, job.wavelet.delay, with_recording=True), None
    refuse_3d(data.survey, "task refraction")
    if (path := job.refraction.picks) is not None:
        locate = partial(_located, job, data.recorded)
        given = read_picks(path, locate, data.survey.time, data.delay)
        given = _of_line(given, job, data.survey)
    elif data.is_muted:
        raise InputError("the first arrivals are muted: give the raw shots, without data.mute")
    if (given or data).survey.receiver_interval is None:
        raise InputError("task refraction needs shots with several receivers, and not a stack")
    return RefractionPlan(job, data, given, data.acquisition)
