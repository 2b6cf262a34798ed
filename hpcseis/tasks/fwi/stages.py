"""The bands of an inversion, and the grid that each needs."""

from collections.abc import Sequence

import numpy as np

from hpcseis.core.errors import InputError
from hpcseis.core.field import Field
from hpcseis.job.data import Data
from hpcseis.signal.wavelets import Wavelet
from hpcseis.tasks.fwi.settings import FwiSettings, StageSettings
from hpcseis.velocity.coarsening import coarsened

_BAND_GROWTH = 1.6  # at most, from one default stage to the next
_FIRST_TOP = 2.4  # times the data's lowest frequency
_FEWEST_PERIODS = 18  # of a band's upper end in the record: six of its peak
_CELLS_PER_WAVELENGTH, _FEWEST_CELLS = 4, 30  # that a coarser grid keeps: of the band's end; in all


def resolved_stages(settings: FwiSettings, data: Data, wavelet: Wavelet) -> list[StageSettings]:
    stages, distance = [], np.abs(data.survey.offset)
    for stage in settings.stages or _default_stages(
        data, min(settings.max_frequency or np.inf, wavelet.highest)
    ):
        near, far = stage.offsets or (0, np.inf)
        if not ((distance >= near) & (distance <= far)).any():
            raise InputError(
                f"stage {stage.label} has no traces: offsets run from {distance.min():g} to "
                f"{distance.max():g} m"
            )
        # A band past the wavelet's own would only raise noise.
        narrower = stage.frequency is not None and stage.frequency < wavelet.highest
        stages.append(stage if narrower else stage.resolved(frequency=None))
    return stages


def _default_stages(data: Data, highest: float) -> Sequence[StageSettings]:
    time = data.survey.time
    first = max(_FIRST_TOP * data.band().low, _FEWEST_PERIODS / (time.n * time.step))
    steps = max(int(np.ceil(np.log(highest / first) / np.log(_BAND_GROWTH))), 0)
    tops = np.geomspace(first, highest, steps + 1)[:-1]
    return [
        *(StageSettings(frequency=float(f"{top:.2g}")) for top in tops),
        StageSettings(frequency=highest),
    ]


def on_coarser_grid(velocity: Field, slowest: float, highest: float) -> Field:
    """On the coarsest grid of whole cells that carries frequencies up to `highest`."""
    spacing = slowest / (_CELLS_PER_WAVELENGTH * highest)
    factors = tuple(
        max(min(int(spacing / axis.step), axis.n // _FEWEST_CELLS), 1) for axis in velocity.axes
    )
    slowness = coarsened(Field(1 / velocity.values, velocity.axes), factors)
    return Field(1 / slowness.values, slowness.axes, "m/s")
