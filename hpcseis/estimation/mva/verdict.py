"""Judges a velocity analysis: whether it found reflections, and where they hold the velocity."""

import numpy as np

from hpcseis.estimation.mva.gathers.residual_moveout import SURE, ResidualMoveout
from hpcseis.estimation.mva.uncertainty import Uncertainty
from hpcseis.estimation.verdict.record import Verdict
from hpcseis.estimation.verdict.regions import regions_of

_LEAST_GATHERS = 0.4  # share of the gathers that must hold a flat reflection
_LEAST_FLAT = 0.2  # share of the significant events that must be flat
_CLEAR = 0.3  # semblance; among all the velocities that were tried, chance can give less
_MOST = 0.7  # share of the gathers, and of the area between reflections, for a good verdict


def are_reflections(residual: ResidualMoveout, where: np.ndarray, measured: np.ndarray) -> bool:
    """Whether enough of the `measured` gathers have a clear, flat event in the windows `where`."""
    is_clear = where & residual.is_flat & (residual.semblance > _CLEAR)
    is_common = is_clear[measured].any(axis=1).mean() >= _LEAST_GATHERS
    return bool(
        is_common and residual.is_flat.sum() >= _LEAST_FLAT * np.sum(residual.evidence >= SURE)
    )


def graded(uncertainty: Uncertainty, measured: np.ndarray) -> Verdict:
    """The regions of an uncertainty, with the status that their size earns."""
    grid, grades = uncertainty.grid, uncertainty.grades
    well, rough = (
        regions_of(grid.unflattened(grades >= grade), (*grid.axes, uncertainty.windows))
        for grade in (2, 1)
    )
    is_wide = (grades == 2)[measured].any(axis=1).mean() >= _MOST
    is_good = is_wide and np.sum(grades == 2) >= _MOST * uncertainty.is_seen.sum()
    return Verdict("good" if is_good else "partial", well, rough)
