"""The water's depth and velocity in trace headers."""

import numpy as np

from hpcseis.core.survey import Survey
from hpcseis.io.headers import scaled
from hpcseis.velocity.water import USUAL_VELOCITY, WaterLayer, is_water


def sounded_water(headers: np.ndarray, survey: Survey, unit: float) -> WaterLayer | None:
    """The water under the shots, if the headers state its depth. Their lengths are in `unit`."""
    first = np.array([shot[0] for shot in survey.shots])
    depth = unit * scaled(headers["swdep"][first], headers["scalel"][first])
    velocity = unit * float(np.median(headers["wevel"][first]))
    is_sounded = depth > np.maximum(survey.source_z[first], 0)
    if is_sounded.mean() < 0.5 or not (is_water(velocity) or np.median(survey.receiver_z) > 0):
        return None
    x, depth = survey.source_x[first][is_sounded], depth[is_sounded]
    # Beyond the shots, only the receivers have been.
    under = unit * scaled(headers["gwdep"], headers["scalel"])
    beyond = (under > 0) & ((survey.receiver_x < x.min()) | (survey.receiver_x > x.max()))
    x, which = np.unique(np.append(x, survey.receiver_x[beyond]), return_index=True)
    depth = np.append(depth, under[beyond])[which]
    return WaterLayer(velocity if is_water(velocity) else USUAL_VELOCITY, x, depth)
