"""The train of waves that shallow water guides along the line, behind the direct wave."""

from collections.abc import Sequence

import numpy as np

from hpcseis.medium.water import WaterLayer
from hpcseis.signal.filters import analytic
from hpcseis.signal.shifting import sampled
from hpcseis.signal.shot import ShotGather

_RATIOS = np.linspace(1, 2.4, 71)  # trial times, over the direct wave's
_SLOWEST = 1.7  # the latest end of the train, over the direct wave's time
_FAR = (8.0, 6.0)  # the least offset at which there is a train, in depths and in wavelengths
_LOUD = 30.0  # the train's amplitude, over that of what follows it
_TAIL = 0.03  # the share of its peak amplitude at which the train ends


def guided_slowness(shots: Sequence[ShotGather], water: WaterLayer, period: float) -> float:
    """The slowness of the train's end, in seconds a metre; that of the water if there is none."""
    rows = []
    for shot in shots:
        assert shot.stations is not None
        time, direct = shot.time, np.abs(shot.offset) / water.velocity
        least = max(_FAR[0] * float(water.time_at(shot.stations.source_x[0])) / 2, _FAR[1] * period)
        used = shot.is_live & (direct > least) & (direct * _RATIOS[-1] < time.last)
        envelope = np.abs(analytic(shot.traces[used], time.step, period))
        found = sampled(envelope, (direct[used, None] * _RATIOS - time.origin) / time.step)
        rows += list(found / (envelope.max(axis=1, keepdims=True) + 1e-30))
    if not rows:
        return 1 / water.velocity
    usual = np.median(rows, axis=0)
    later = np.median(usual[_RATIOS > _SLOWEST])
    is_loud = (usual > max(_TAIL * usual.max(), 3 * later)) & (_RATIOS <= _SLOWEST)
    is_train = usual.max() > _LOUD * later / 3 and is_loud.any()
    return float(_RATIOS[is_loud][-1] if is_train else 1) / water.velocity
