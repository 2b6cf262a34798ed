"""The memory of a process job, and its time from a trial of each of its passes."""

from functools import partial

import numpy as np

from hpcseis.analysis import scan
from hpcseis.analysis.stacking_velocity import nmo_panel, nmo_sampling, usual_velocity
from hpcseis.core.arrays import spread_indices
from hpcseis.core.lateral import LateralGrid
from hpcseis.core.resources import DISK_SPEED, Estimate, Resources, Timing, seconds
from hpcseis.core.survey import Survey
from hpcseis.processing.flow import Flow
from hpcseis.processing.gain import station_gains
from hpcseis.processing.moveout import Corrections, MidpointGathers
from hpcseis.processing.residual_statics import MAX_SHIFT, ResidualStatics
from hpcseis.processing.shot_reading import ShotReader
from hpcseis.processing.surface_consistent import SurfaceModel

_WORKING_TRACES = 12_000  # for each thread, in blocks of midpoints and their copies
_BYTES_PER_TRACE, _ON_ROOT = 150, 400  # of notes and corrections; of the surface-consistent system
_USUAL_PASSES, _USUAL_VELOCITIES = 5, 200  # of residual statics; and of all the scans together
_TIMED_SHOTS = 3


def estimate_processing(survey: Survey, grid: LateralGrid, resources: Resources) -> Estimate:
    """The memory of the passes over a line, whose stack is on a `grid`."""
    working = 4 * resources.threads * min(_WORKING_TRACES, 6 * len(survey)) * survey.time.n
    root = _ON_ROOT * len(survey) + 4 * 3 * grid.n * survey.time.n
    return Estimate(working + _BYTES_PER_TRACE * len(survey), f"{len(survey)} traces", root)


def time_processing(
    reader: ShotReader, flow: Flow, model: SurfaceModel, grid: LateralGrid
) -> Timing:
    """From a few shots, one block of midpoints, one semblance panel and one solve."""
    survey, count = model.survey, len(reader.shots)
    some = spread_indices(count, _TIMED_SHOTS).tolist()
    cleaning = count * np.median([seconds(partial(flow, reader.read(n))) for n in some])
    gathers = MidpointGathers(survey, grid, flow.period, reader.traces)
    none = Corrections(np.zeros(len(survey)), np.zeros(len(survey)), np.ones(len(survey)))
    sampling, blocks = nmo_sampling(gathers), gathers.blocks()
    level = usual_velocity(sampling)
    statics = ResidualStatics(gathers, model, MAX_SHIFT * flow.period)
    one_pass = len(blocks) * seconds(
        partial(statics.correlate, blocks[len(blocks) // 2], none, level)
    )
    velocities = np.geomspace(*scan.widest_bounds(sampling), _USUAL_VELOCITIES // 4)
    middle = sampling.grid.places[sampling.grid.n // 2]
    panels = (
        4
        * sampling.grid.n
        * seconds(partial(nmo_panel, gathers, middle, velocities, none, sampling))
    )
    solve = seconds(partial(station_gains, model, np.ones(len(survey))))
    writing = 2 * 4 * len(survey) * survey.time.n / DISK_SPEED
    shared = float(cleaning) + (_USUAL_PASSES + 0.5) * one_pass + panels + writing
    return Timing(shared, count, solve * (1 + _USUAL_PASSES / 2))
