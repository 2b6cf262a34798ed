"""What is known of a raw line before its first step."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.core.geometry.binning import midpoint_bins
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.geometry.survey import refuse_3d
from hpcseis.flow.catalogue import STEPS
from hpcseis.flow.checks import check_flow
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.settings import ProcessSettings
from hpcseis.flow.step import Entry
from hpcseis.io.lines.array_line import ArrayLine
from hpcseis.io.lines.line import Line, records_and_channels
from hpcseis.io.maps.frame import Frame
from hpcseis.job.medium.velocity_model import rms_velocity
from hpcseis.medium.grid_design import with_at_most
from hpcseis.medium.water import WaterLayer, is_water
from hpcseis.picking.first_arrivals import find_first_arrivals
from hpcseis.picking.first_motion import FirstMotion
from hpcseis.processing.marine.ghosts import Ghosts, find_ghosts
from hpcseis.processing.marine.sea import Sea, chosen_sea, is_submerged, is_towed
from hpcseis.processing.statics.residual import Reversals
from hpcseis.processing.statics.surface_consistent import SurfaceModel
from hpcseis.signal.conditioning import Conditioning
from hpcseis.signal.data import Data
from hpcseis.signal.shot import dominant_period
from hpcseis.signal.shot_reading import ShotReader

log = logging.getLogger(__name__)

_MOST_VELOCITY_SAMPLES = 2e6


@dataclass(frozen=True, eq=False)
class _Scaled:
    """Reads traces divided by a power of two, so that float32 holds their squares in any unit."""

    data: Data
    scale: float

    def __call__(self, traces: Integers) -> Floats:
        return self.data.read(traces) / np.float32(self.scale)


def scaled_reader(data: Data, scale: float) -> ShotReader:
    """The shots of a line, divided by `scale`."""
    return ShotReader(data, _Scaled(data, scale))


def open_flow(
    data: Data, line: Line | ArrayLine, settings: ProcessSettings, level: float, is_centred: bool
) -> tuple[ShotReader, LineFacts, list[Entry]]:
    """Gather a raw line's facts, and check its flow. `is_centred` means a zero-phase wavelet."""
    survey, recording = data.survey, line.recording
    assert recording is not None
    peak = np.median([np.abs(shot.traces).max() for shot in ShotReader(data).sample()])
    reader = scaled_reader(data, scale := 2.0 ** int(np.clip(np.frexp(peak)[1], -120, 120)))
    # A mute or a filter of the job's own would hide how the first arrivals begin.
    raw = scaled_reader(replace(data, conditioning=Conditioning()), scale).sample()
    shots, is_processed = reader.sample(), data.recorded.is_muted
    first = None if is_processed else find_first_arrivals(raw, dominant_period(raw))
    sea, ghosts = _at_sea(reader, settings, line.water)
    seems_marine = first and is_water(first.velocity) and is_submerged(survey)
    if seems_marine and not (sea or settings.water or survey.is_3d):
        log.warning(
            "the line looks as if at sea, but shows no sea floor, and is processed as on land: "
            "give process.water its depth, or set it to false"
        )
    model = SurfaceModel.of(survey, recording.receiver_place)
    facts = LineFacts(
        survey=survey,
        model=model,
        bins=(bins := midpoint_bins(survey)),
        source=data.source,
        level=level,
        delay=data.delay,
        scale=scale,
        holes=(recording.hole_depth, recording.uphole_time),
        raw_shot=shots[len(shots) // 2],
        frame=line.frame,
        records=records_and_channels(recording.numbers, survey)[0],
        factors=line.factors,
        velocity=_given_velocity(settings, bins, survey.time, line.frame),
        period=dominant_period(shots),
        first_arrivals=first,
        is_muted=data.is_muted,
        is_processed=is_processed,
        phase="zero" if is_centred else None,
        first_motion=FirstMotion.of(raw, first) if first else None,
        field_delays=model.zeros(),
        residual_delays=model.zeros(),
        log_gains=model.zeros(),
        reversals=Reversals.none(model),
        sea=sea,
        ghosts=ghosts,
    )
    entries = (settings if sea else settings.on_land(survey.is_3d)).entries()
    check_flow(entries, facts, settings.flow is not None)
    return reader, facts, entries


def _given_velocity(
    settings: ProcessSettings, bins: LateralGrid, time: Axis, frame: Frame
) -> Field | None:
    """The job's stacking velocity, on few enough columns for a checkpoint to hold it."""
    if settings.velocity is None:
        return None
    t = Axis.covering("t", 0, time.last, time.step)
    most = _MOST_VELOCITY_SAMPLES / t.n
    count = int(most ** (1 / len(bins.axes)))
    grid = bins.mapped(lambda axis: with_at_most(axis, count))
    log.info("the stacking velocity is that of process.velocity")
    return grid.field(rms_velocity(settings.velocity, grid, t, frame)(grid, t), t, unit="m/s")


def _at_sea(
    reader: ShotReader, settings: ProcessSettings, sounded: WaterLayer | None
) -> tuple[Sea | None, Ghosts | None]:
    """Find the line's sea and ghosts. A job that asks for a marine step implies a sea."""
    survey, choice = reader.data.survey, settings.water.choice if settings.water else None
    if survey.is_3d:
        if choice:
            refuse_3d(survey, "process.water")
        names = [name for name, step in STEPS.items() if step.needs != "any survey"]
        log.info("these steps work on 2-D lines only, and are left out: %s", ", ".join(names))
        if choice is None and (sounded or (is_submerged(survey) and is_towed(survey))):
            log.warning(
                "the survey looks as if at sea, and keeps its ghosts and multiples, which are "
                "removed on 2-D lines only: if it has none, set process.water to false"
            )
        return None, None
    entries = [one for one in settings.on_land(False).entries() if one.settings.enabled]
    asked = [one for one in entries if one.step.needs == "sea" and not one.settings.optional]
    try:
        sea = chosen_sea(reader, True if asked and choice is None else choice, sounded, "process")
    except InputError:
        if choice is None:  # the check of the flow then names the step that asks for a sea
            return None, None
        raise
    if sea is None:
        return None, None
    deghosts = (one.settings for one in entries if one.step.name == "deghost")
    given = next((own.given for own in deghosts if own.given or not own.optional), None)
    return sea, find_ghosts(sea, survey, given)
