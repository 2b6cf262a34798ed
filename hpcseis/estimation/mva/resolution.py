"""What the reflections under one gather tell of its velocity, and what they leave open.

The error of the log interval velocity is taken for a random walk down the record. Each reflection
measures the RMS velocity at its time, and a Gaussian update joins the two.
"""

from dataclasses import dataclass

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.picking.constrained_dix import rms_and_jacobian

_STEP = 0.05  # the walk's standard deviation over one period
_LEVEL = 0.3  # the standard deviation at which the walk begins
_HELD = 0.05  # the greatest standard deviation of a reflection that ends a gap
_WATER = 0.007  # the standard deviation of the water's log velocity


@dataclass(frozen=True, eq=False)
class Resolution:
    """Standard deviations of log velocity by window, and the matrices that solve for a change."""

    rms_deviation: Floats
    interval_deviation: Floats
    jacobian: Floats  # of log RMS velocity by log interval velocity
    gain: Floats  # the change of log RMS velocity that errors at the reflections ask for

    @classmethod
    def of(cls, interval: Floats, information: Floats, wet: Floats, periods: float) -> "Resolution":
        """Update the walk with the `information`, or inverse variance, of each window's reflection.

        `wet` is the share of each window that lies in water, and `periods` is a window's length.
        """
        # All that the model changes between two reflections may as well be one jump among them.
        gap = np.cumsum(information > _HELD**-2)
        changes = np.diff(np.log(interval), prepend=np.log(interval[0])) * np.append(
            0, wet[:-1] == 0
        )
        steps = _STEP**2 * periods + np.bincount(gap)[gap] * changes**2
        walk = _LEVEL**2 + np.minimum.outer(np.cumsum(steps), np.cumsum(steps))
        jacobian = rms_and_jacobian(interval)[1]
        prior = np.outer(1 - wet, 1 - wet) * walk + _WATER**2 * np.outer(wet, wet)
        weighted = np.sqrt(information)[:, None] * jacobian
        seen = weighted @ prior
        pulled = np.linalg.solve(seen @ weighted.T + np.eye(len(steps)), seen).T
        posterior = prior - pulled @ seen
        of_rms = np.einsum("ij,ij->i", jacobian @ posterior, jacobian)
        deviations = (np.sqrt(np.maximum(one, 0)) for one in (of_rms, np.diag(posterior)))
        return cls(
            next(deviations), next(deviations), jacobian, jacobian @ pulled * np.sqrt(information)
        )
