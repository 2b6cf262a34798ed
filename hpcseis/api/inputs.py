"""Turning a caller's arrays into the data and the models that a job would read from files."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.api.arguments import (
    Grid,
    checked_grid,
    checked_survey,
    checked_traces,
    checked_wavelet,
    given_axes,
)
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import SourceKind, Survey
from hpcseis.job.data.section import ConditioningSettings
from hpcseis.medium.checks import as_velocity
from hpcseis.medium.grid_design import GridDesign
from hpcseis.medium.in_time.conversion import converted_to_depth, volume_for_waves
from hpcseis.medium.model import Model
from hpcseis.medium.regridding import on_grid
from hpcseis.signal.data import ArrayTraces, Data, source_kind, time_datum
from hpcseis.signal.wavelets import Ricker, Wavelet, check_wavelet


def array_data(
    traces: ArrayLike,
    survey: Survey,
    keys: ConditioningSettings,
    default: SourceKind,
    may_mix_components: bool = False,
) -> Data:
    """The data of traces in memory. `default` is the kind of source if nothing else gives it."""
    samples = checked_traces(traces, checked_survey(survey, may_mix_components))
    is_muted = np.mean((survey.headers or {}).get("mute", np.zeros(1)) > 0) > 0.5
    recorded = ArrayTraces(samples, survey, bool(is_muted))
    source = source_kind(keys.source, survey, default)
    return Data(survey, recorded, source, keys.conditioning(survey))


def depth_model(velocity: Field, grid: Grid, design: GridDesign) -> Model:
    """The model on `grid`, by default its own. An RMS velocity is converted along image rays."""
    velocity = as_velocity(velocity, ["z", "t"])
    if velocity.axes[1].name == "t":
        velocity = converted_to_depth(velocity, "rms", time_datum(design.survey), grid, design)
    return Model(on_grid(velocity, grid[0] or velocity.axes[0], grid[1] or velocity.axes[1]))


def wave_inputs(
    data: Data, velocity: Field, wavelet: Wavelet | None, grid: Sequence[Axis] | None
) -> tuple[Model, Wavelet]:
    """The model and the wavelet for the wave engine, with the defaults of the wave tasks."""
    wavelet = Ricker(data.ricker_frequency()) if wavelet is None else checked_wavelet(wavelet, None)
    check_wavelet(wavelet, data.survey.time)
    design = GridDesign(data.survey, wavelet.highest, for_waves=True)
    if not data.survey.is_3d:
        return depth_model(velocity, checked_grid(grid, "z"), design), wavelet
    velocity, datum = as_velocity(velocity, ["z", "t"], is_3d=True), time_datum(data.survey)
    return Model(volume_for_waves(velocity, "rms", datum, given_axes(grid, "z"), design)), wavelet
