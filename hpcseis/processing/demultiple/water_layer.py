"""Multiples of the water layer, predicted from the sea floor where it is too shallow for SRME.

If G takes a wave down to the floor and back, (1 + G) (1 + G) removes its reverberations at the
source and at the receiver (Backus 1959). Here G is a delay and a coefficient that both follow each
sample's angle. It mixes no traces, so the aliased waves that shallow water guides do no harm.
"""

from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.survey import Survey
from hpcseis.medium.water import WaterLayer
from hpcseis.processing.demultiple.adaptive_subtraction import robust_fit
from hpcseis.processing.marine.angles import ArrivalAngles
from hpcseis.signal.shifting import sampled

_FIRST_GUESS = (0.2, 1.25)  # the floor's reflection coefficient and velocity contrast
_NEAR_CRITICAL = 0.3  # the least cosine of the angle in the sediment
_FITS = 8  # Gauss-Newton iterations
_NUDGES = np.array([0.02, 0.02, 0.004])  # finite-difference steps of the three parameters
_LONGEST_STEPS = np.array([0.15, 0.12, 0.06])
_LIMITS = np.array([[0.0, 0.98, 0.7], [0.8, 2.5, 1.4]])


@dataclass(frozen=True, eq=False)
class FloorBounce:
    """Predicts the water layer's reverberations from three `parameters` of the sea floor.

    They are its coefficient at normal incidence, the sediment's velocity over the water's, and a
    factor on the water's depth.
    """

    water: WaterLayer
    angles: ArrivalAngles
    parameters: Floats

    @classmethod
    def first_guess(cls, water: WaterLayer, angles: ArrivalAngles, stretch: float) -> "FloorBounce":
        """A typical floor, `stretch` times as deep as that of `water`."""
        return cls(water, angles, np.array([*_FIRST_GUESS, stretch]))

    def multiples(self, traces: Floats, stations: Survey) -> Floats:
        """The reverberations in some (trace, time) samples."""
        return self._multiples(traces, stations, self.angles.cosines(stations).astype(np.float32))

    def _multiples(self, traces: Floats, stations: Survey, cosine: Floats) -> Floats:
        coefficient, contrast, stretch = self.parameters.tolist()
        below = np.sqrt(np.maximum(1 - contrast**2 * (1 - cosine**2), _NEAR_CRITICAL**2))
        impedance = (1 + coefficient) / (1 - coefficient)
        reflection = (impedance * cosine - below) / (impedance * cosine + below)
        samples, primaries = np.arange(stations.time.n, dtype=np.float32), traces
        for x, other in (
            (stations.source_x, stations.receiver_x),
            (stations.receiver_x, stations.source_x),
        ):
            # A ray meets the floor a little way towards the other station.
            aside = np.clip((other - x) / 20, *np.outer([-1, 1], self.water.depth_at(x)))
            lag = (stretch * self.water.time_at(x + aside) / stations.time.step)[:, None]
            earlier = samples - lag * sampled(cosine, samples - lag * cosine).clip(cosine.min())
            primaries = primaries + sampled(reflection * primaries, earlier)
        return traces - primaries

    def fitted(
        self, muted: Floats, data: Floats, stations: Survey, weight: Floats
    ) -> tuple["FloorBounce", float]:
        """The floor whose multiples of the `muted` traces fit the `data` best, by Gauss-Newton.

        The share of the data that they explain is returned with it.
        """
        cosine, best = self.angles.cosines(stations).astype(np.float32), self
        period = self.angles.period / stations.time.step

        def predicted(parameters: Floats) -> Floats:
            return replace(self, parameters=parameters)._multiples(muted, stations, cosine)

        for _ in range(_FITS):
            found = predicted(best.parameters)
            nudged = np.array([predicted(best.parameters + d) - found for d in np.diag(_NUDGES)])
            change = _NUDGES * robust_fit(nudged, data - found, weight, period)[0]
            change /= max(np.abs(change / _LONGEST_STEPS).max(), 1)
            best = replace(self, parameters=np.clip(best.parameters + change, *_LIMITS))
        return best, robust_fit(predicted(best.parameters)[None], data, weight, period)[1]
