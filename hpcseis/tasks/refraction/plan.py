"""From a refraction job to its picks and their inversion."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.machine.resources import Estimate, Resources
from hpcseis.estimation.refraction.layers.fitting import Boreholes
from hpcseis.estimation.refraction.near_surface import NearSurface, memory_of, near_surface
from hpcseis.estimation.refraction.picks import FirstBreaks
from hpcseis.estimation.refraction.start import GivenStart
from hpcseis.estimation.refraction.stations import Stations
from hpcseis.io.maps.frame import NO_FRAME
from hpcseis.io.tables.bedrock import write_bedrock
from hpcseis.io.tables.first_breaks import DATUM, read_picks, stated, write_picks
from hpcseis.io.tables.unified import write_unified
from hpcseis.job.data.section import FileData, open_data
from hpcseis.job.medium.near_surface import given_start, known_depths
from hpcseis.parallel.context import Context
from hpcseis.runner.task import Outcome
from hpcseis.tasks.refraction.given_picks import picks_of_traces
from hpcseis.tasks.refraction.report import PickedTraces, report
from hpcseis.tasks.refraction.settings import RefractionJob

log = logging.getLogger(__name__)

PICKS, UNIFIED, BEDROCK = "picks.txt", "picks.sgt", "bedrock.csv"


@dataclass(frozen=True, eq=False)
class RefractionPlan:
    """A job's traces if it has any, what it inverts, and what it knows beforehand."""

    job: RefractionJob
    data: FileData | None
    inverted: FileData | FirstBreaks
    start: GivenStart | None
    boreholes: Boreholes | None
    is_centred: bool
    datum: float  # the elevation of z = 0

    def estimate(self, resources: Resources) -> Estimate:
        """The memory and the work."""
        survey = self.inverted.survey
        by_thread, on_root = memory_of(survey, self.job.refraction)
        work = f"{len(survey)} first breaks"
        return Estimate(resources.threads * by_thread, work, root_bytes=on_root)

    def timing(self, resources: Resources) -> None:
        """No forecast of the time, since the grid and the iterations depend on the picks."""

    def run(self, context: Context) -> Outcome | None:
        """Pick and invert on every rank, and write the picks and the bedrock."""
        settings, folder = self.job.refraction, self.job.output
        with context.phase("refraction"):
            known = self.start, self.boreholes, self.is_centred
            found = near_surface(self.inverted, settings, context, *known)
        if not context.team.is_root:
            return None
        datum = self.datum
        write_picks(folder / PICKS, found.picks, datum)
        write_unified(folder / UNIFIED, found.picks, datum)
        write_bedrock(folder / BEDROCK, found.fields, datum)
        log.info(
            "%d picks are fitted to %.3g ms RMS, and %d more were rejected",
            found.picks.is_picked.sum(), 1e3 * found.rms, found.rejected,
        )  # fmt: skip
        if self.data is not None:
            return self._with_traces(found, self.data)
        fields = found.fields | {k: _by_trace(*one) for k, one in found.by_trace().items()}
        return Outcome(fields, found.metrics(), partial(report, found), None, found.verdict)

    def _with_traces(self, found: NearSurface, data: FileData) -> Outcome:
        """The outcome whose picks are in the order of the files' traces."""
        rows: Integers = np.arange(len(data.survey))
        line = data.recorded
        if self.inverted is not data:
            stations = Stations(data.survey)
            rows = found.picks.rows_at(stations.sources, stations.receivers)
        own = {
            k: (np.where(rows >= 0, v[rows], np.nan), unit)
            for k, (v, unit) in found.by_trace().items()
        }
        picked, predicted, triggers = (
            own[k][0] for k in ("first_breaks", "predicted_breaks", "trigger_delay")
        )
        shift = np.nan_to_num(triggers)  # the report draws the picks where they lie on the traces
        remarks = list(_remarks(data, picked, shift))
        for remark in remarks:
            log.info("%s", remark)
        traces = PickedTraces(data, line.shot_records, picked + shift, predicted + shift, remarks)
        fields = {k: _by_trace(line.in_file_order(v), unit) for k, (v, unit) in own.items()}
        parts = partial(report, found, traces)
        return Outcome(
            found.fields | fields, found.metrics(), parts, data.acquisition, found.verdict
        )


def _by_trace(values: Floats, unit: str) -> Field:
    return Field(values, (Axis("trace", len(values), 1, 1),), unit)


def _remarks(data: FileData, picked: Floats, triggers: Floats) -> Iterator[str]:
    """A sentence on the records that have no pick, and one on those whose trigger was false."""
    shots = list(zip(data.recorded.shot_records, data.survey.shots, strict=True))
    if empty := [f"record {record:.0f}" for record, shot in shots if np.isnan(picked[shot]).all()]:
        yield f"the model uses no pick of {', '.join(empty)}"
    delays = ((record, 1e3 * triggers[shot[0]]) for record, shot in shots)
    if late := [f"record {record:.0f} ({delay:+.3g} ms)" for record, delay in delays if delay]:
        yield f"the delay of a false trigger is taken off the picks of {', '.join(late)}"


def plan(job: RefractionJob) -> RefractionPlan:
    """Open the traces or the picks, and any starting model and boreholes."""
    path, data, frame = job.refraction.picks, None, NO_FRAME
    inverted: FileData | FirstBreaks
    is_centred = job.wavelet.is_given
    if job.data is None:
        assert path is not None
        inverted, datum = read_picks(path), stated(path, DATUM)
    else:
        data = open_data(job.data, job.wavelet.delay, with_recording=True)
        if path is None and data.is_muted:
            raise InputError("the first arrivals are muted: give the raw shots, without data.mute")
        inverted, frame = (
            picks_of_traces(path, job.data, data) if path else data,
            data.recorded.frame,
        )
        datum = data.recorded.datum
        is_centred |= job.data.correlated or data.recorded.is_correlated
    stations = Stations(inverted.survey)
    log.info("the stations are about %.3g m apart", stations.interval)
    if (start := given_start(job.velocity, inverted.survey, frame)) is not None:
        start.check(stations)
    boreholes = known_depths(job.refraction, inverted.survey, frame)
    return RefractionPlan(job, data, inverted, start, boreholes, is_centred, datum)
