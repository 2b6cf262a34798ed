"""The stages of a multiscale inversion, and the grid that each needs."""

from collections.abc import Sequence

import numpy as np

from hpcseis.core.errors import InputError
from hpcseis.estimation.waveform.settings import Stage
from hpcseis.medium.model import Model
from hpcseis.signal.data import Data
from hpcseis.signal.wavelets import Wavelet

_BAND_GROWTH = 1.6  # the greatest ratio between the top frequencies of two default stages
_FIRST_TOP = 2.4  # the first stage's top frequency, over the data's lowest
_FEWEST_PERIODS = 18  # periods of a band's top frequency in the record: six of its peak
_CELLS_PER_WAVELENGTH = 4  # on a coarser grid, at the band's top frequency
_FEWEST_CELLS = 30  # along each axis of a coarser grid


def resolved_stages(
    given: Sequence[Stage] | None, max_frequency: float | None, data: Data, wavelet: Wavelet
) -> tuple[Stage, ...]:
    """The stages, checked against the data. By default bands widen up to `max_frequency`."""
    stages, distance = [], np.abs(data.survey.offset)
    for stage in given or _default_stages(data, min(max_frequency or np.inf, wavelet.highest)):
        near, far = stage.offsets or (0, np.inf)
        if not ((distance >= near) & (distance <= far)).any():
            raise InputError(
                f"stage {stage.label} has no traces: offsets run from {distance.min():g} to "
                f"{distance.max():g} m"
            )
        # A band past the wavelet's own would only raise noise.
        narrower = stage.frequency is not None and stage.frequency < wavelet.highest
        stages.append(stage if narrower else stage.resolved(frequency=None))
    return tuple(stages)


def _default_stages(data: Data, highest: float) -> Sequence[Stage]:
    time = data.survey.time
    first = max(_FIRST_TOP * data.band().low, _FEWEST_PERIODS / (time.n * time.step))
    steps = max(int(np.ceil(np.log(highest / first) / np.log(_BAND_GROWTH))), 0)
    tops = np.geomspace(first, highest, steps + 1)[:-1]
    lower = [Stage(frequency=float(f"{top:.2g}")) for top in tops]
    return [*lower, Stage(frequency=highest)]


def on_coarser_grid(model: Model, slowest: float, highest: float) -> Model:
    """The model on the coarsest grid of whole cells that carries frequencies up to `highest`."""
    spacing = slowest / (_CELLS_PER_WAVELENGTH * highest)
    factors = tuple(
        max(min(int(spacing / axis.step), axis.n // _FEWEST_CELLS), 1) for axis in model.axes
    )
    return model.coarsened(factors)
