"""Three flat beds under a slow Gaussian lens, where waves arrive three times."""

from dataclasses import dataclass

import numpy as np

import hpcseis
from hpcseis import Axis, Field, Survey
from hpcseis.core.arrays import Floats

X, Z = Axis("x", 501, 10), Axis("z", 221, 10)
BEDS = {1200: 0.1, 1550: -0.1, 1900: 0.1}  # depth: the step in dv/v
UNDER_THE_LENS = np.s_[150:351, 105:205]  # x = 1.5 to 3.5 km, z = 1.05 to 2.05 km
WAVELET = hpcseis.Ricker(15)


def lens(strength: float, radius: float = 350) -> Field:
    """2000 + 0.4 z, less a share at (2500, 600) that falls to 1/e of itself at `radius`."""
    x, z = X.values[:, None], Z.values
    slower = strength * np.exp(-((x - 2500) ** 2 + (z - 600) ** 2) / radius**2)
    return Field((2000 + 0.4 * z) * (1 - slower), (X, Z), "m/s")


@dataclass(frozen=True)
class LensLine:
    """Born shots of a split spread, with offsets of up to 1800 m."""

    velocity: Field
    traces: Floats
    survey: Survey

    @classmethod
    def modelled(cls, strength: float = 0.4, shot_step: float = 50) -> "LensLine":
        velocity = lens(strength)
        sources, receivers = np.meshgrid(
            np.arange(500, 4501, shot_step), np.arange(0, 5001, 25.0), indexing="ij"
        )
        is_live = np.abs(sources - receivers) <= 1800
        survey = Survey(sources[is_live], receivers[is_live], Axis("t", 651, 0.004))
        steps = sum(dv * np.clip((Z.values - z) / Z.step + 0.5, 0, 1) for z, dv in BEDS.items())
        operator = hpcseis.WaveOperator(velocity, survey, WAVELET)
        return cls(velocity, operator.born(np.tile(steps, (X.n, 1))), survey)

    def migrated(self, method: str, threads: int | None = None) -> Field:
        """The image by rtm, by a kind of traveltime table, or by a method of psdm."""
        line = self.traces, self.survey, self.velocity
        if method == "rtm":
            return hpcseis.migrate_rtm(*line, WAVELET, threads=threads)["image"]
        key = "traveltimes" if method in ("eikonal", "rays") else "method"
        keys: dict = {key: method, "source": "line", "gather_spacing": 1000}
        return hpcseis.migrate_depth(*line, threads=threads, **keys)[0]

    def correlation(self, image: Field) -> float:
        """The image's correlation under the lens with the beds, each under the wavelet."""
        times = np.cumsum(2 * Z.step / self.velocity.values, axis=1)
        truth = np.zeros(times.shape)
        for z, dv in BEDS.items():
            phase = (np.pi * WAVELET.frequency * (times - times[:, [round(z / Z.step)]])) ** 2
            truth += dv * (1 - 2 * phase) * np.exp(-phase)
        found, true = (part[UNDER_THE_LENS].ravel() for part in (image.values, truth))
        return float(np.corrcoef(found, true)[0, 1])
