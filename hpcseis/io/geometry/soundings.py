"""The water's depth and velocity in trace headers."""

import numpy as np

from hpcseis.core.earth import WATER_VELOCITY
from hpcseis.core.geometry.survey import Survey, receivers_of, sources_of
from hpcseis.io.formats.headers import scaled
from hpcseis.medium.water import WaterLayer, is_water

_MOST_RECEIVERS = 5000  # the most receiver soundings that are used in a 3-D survey


def sounded_water(headers: np.ndarray, survey: Survey, unit: float) -> WaterLayer | None:
    """The water under the shots, if the headers state its depth. Their lengths are in `unit`."""
    first = np.array([shot[0] for shot in survey.shots])
    depth = unit * scaled(headers["swdep"][first], headers["scalel"][first])
    velocity = unit * float(np.median(headers["wevel"][first]))
    is_sounded = depth > np.maximum(survey.source_z[first], 0)
    if is_sounded.mean() < 0.5 or not (is_water(velocity) or np.median(survey.receiver_z) > 0):
        return None
    x, depth = sources_of(survey, first)[is_sounded], depth[is_sounded]
    # Outside the range of the shots, only the receivers give water depths.
    under = unit * scaled(headers["gwdep"], headers["scalel"])
    outside = (survey.receiver_x < x.real.min()) | (survey.receiver_x > x.real.max())
    beyond = np.flatnonzero((under > 0) & outside)
    beyond = beyond[:: len(beyond) // _MOST_RECEIVERS + 1] if survey.is_3d else beyond
    x, which = np.unique(np.append(x, receivers_of(survey, beyond)), return_index=True)
    depth = np.append(depth, under[beyond])[which]
    return WaterLayer(velocity if is_water(velocity) else WATER_VELOCITY, x, depth)
