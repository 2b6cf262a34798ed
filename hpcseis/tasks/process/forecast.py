"""The memory of a process job, and its time from a trial of each of its passes."""

from functools import partial

import numpy as np

from hpcseis.core.arrays import spread_indices
from hpcseis.core.geometry.lateral import LateralGrid
from hpcseis.core.geometry.survey import Survey
from hpcseis.core.machine.resources import DISK_SPEED, Estimate, Resources, Timing, seconds
from hpcseis.flow.facts import LineFacts
from hpcseis.flow.sample import MOST_SAMPLES
from hpcseis.picking import scan
from hpcseis.processing.shot.editing import Editing
from hpcseis.processing.shot.surface_waves import SurfaceWaveRemoval
from hpcseis.processing.stacking.moveout import Corrections, MidpointGathers
from hpcseis.processing.stacking.velocity import nmo_panel, nmo_sampling, usual_velocity
from hpcseis.processing.statics.gain import station_gains
from hpcseis.processing.statics.residual import MAX_SHIFT, ResidualStatics
from hpcseis.signal.shot import ShotGather
from hpcseis.signal.shot_reading import ShotReader

_WORKING_TRACES = 12_000  # for each thread, in blocks of midpoints and their copies
_BYTES_PER_TRACE, _ON_ROOT = 150, 400  # on each rank; for the root's surface-consistent system
_USUAL_PASSES, _USUAL_VELOCITIES = 7, 400  # passes of residual statics; velocities in all scans
_TIMED_SHOTS = 3
_OF_EDIT_AND_FAN = 2.5  # the cost of all the steps on shots, over that of these two
_TRIAL_PASSES = 12  # the cost of the trials, as passes of all those steps over the sample
_USUAL_COPIES = 6  # how many times the line is written
_SAMPLE_COPIES = 12  # copies of the trial's shots, for the candidates and the measure


def estimate_processing(survey: Survey, grid: LateralGrid, resources: Resources) -> Estimate:
    """The memory of the passes over a line, whose stack is on a `grid`."""
    working = 4 * resources.threads * min(_WORKING_TRACES, 6 * len(survey)) * survey.time.n
    root = _ON_ROOT * len(survey) + 4 * 3 * grid.n * survey.time.n
    root += 4 * _SAMPLE_COPIES * min(MOST_SAMPLES, len(survey) * survey.time.n)
    return Estimate(working + _BYTES_PER_TRACE * len(survey), f"{len(survey)} traces", root)


def time_processing(reader: ShotReader, facts: LineFacts) -> Timing:
    """The time of a raw line, from a few shots, a block of midpoints, a panel and a solve."""
    model, survey, count, period = facts.model, facts.survey, len(reader.shots), facts.period
    fan = SurfaceWaveRemoval(period, (0, facts.top_velocity), (0, 1 / period))

    def cleaned(shot: ShotGather) -> ShotGather:
        return fan(Editing(period)(shot))

    shots = map(reader.read, spread_indices(count, _TIMED_SHOTS).tolist())
    per_shot = _OF_EDIT_AND_FAN * np.median([seconds(partial(cleaned, shot)) for shot in shots])
    cleaning = count * per_shot
    trials = _TRIAL_PASSES * cleaning * min(MOST_SAMPLES / (len(survey) * survey.time.n), 1)
    gathers = MidpointGathers(survey, facts.bins, period, reader.traces)
    none = Corrections(np.zeros(len(survey)), np.zeros(len(survey)), np.ones(len(survey)))
    sampling, blocks = nmo_sampling(gathers), gathers.blocks()
    level = usual_velocity(sampling)
    statics = ResidualStatics(gathers, model, MAX_SHIFT * period)
    per_block = seconds(partial(statics.correlate, blocks[len(blocks) // 2], none, level))
    one_pass = len(blocks) * per_block
    velocities = np.geomspace(*scan.widest_bounds(sampling), _USUAL_VELOCITIES // 4)
    middle = sampling.grid.places[sampling.grid.n // 2]
    per_panel = seconds(partial(nmo_panel, gathers, middle, velocities, none, sampling))
    panels = 4 * sampling.grid.n * per_panel
    solve = seconds(partial(station_gains, model, np.ones(len(survey))))
    writing = _USUAL_COPIES * 4 * len(survey) * survey.time.n / DISK_SPEED
    shared = float(cleaning) + (_USUAL_PASSES + 0.5) * one_pass + panels + writing
    return Timing(shared, count, float(trials) + solve * (1 + _USUAL_PASSES / 2))
