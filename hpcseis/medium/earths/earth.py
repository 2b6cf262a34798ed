"""A random earth with its survey, and the signatures and the noise of real crews."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.survey import Survey
from hpcseis.medium.model import Model
from hpcseis.signal.filters import filter_traces
from hpcseis.signal.wavelets import SampledWavelet, Wavelet

_SAMPLES_PER_PERIOD, _PERIODS = 32, 16
_LATE = 0.6  # the share of a record after which its samples set the level of the noise


@dataclass(frozen=True, eq=False)
class Earth:
    """A line of known truth. All of its `surfaces` are z along x, by their datasets' names."""

    model: Model
    survey: Survey
    wavelet: Wavelet
    aperture: float  # metres of the model that a shot needs beyond its stations
    noise: float  # a share of the late samples of the farther traces
    surfaces: Mapping[str, Floats]
    story: str
    group: tuple[float, ...] = (0.0,)  # where a channel's geophones stand, from its station

    def geophones(self, survey: Survey) -> Survey:
        """A survey of this earth's with a trace for every geophone, a group after another."""
        if len(self.group) == 1 or self.model.ground is None:
            return survey
        each = survey[np.repeat(np.arange(len(survey)), len(self.group))]
        x = each.receiver_x + np.tile(self.group, len(survey))
        return replace(each, receiver_x=x, receiver_z=self.model.ground.at(x))

    def fields(self) -> dict[str, Field]:
        """The surfaces as datasets. `horizons` has several."""
        x = self.model.x
        return {
            name: Field(z, (Axis("horizon", len(z), 1, 1), x) if z.ndim > 1 else (x,), "m")
            for name, z in self.surfaces.items()
        }


def causal_wavelet(peak: float, bubble: tuple[float, float] = (0.0, 0.0)) -> Wavelet:
    """A minimum-phase signature that begins at time zero, with a band around a `peak` frequency.

    An air gun's `bubble` is the period and the strength of its echoes.
    """
    from scipy import signal  # it is slow to import

    step = 1 / (_SAMPLES_PER_PERIOD * peak)
    pulses = np.zeros(_SAMPLES_PER_PERIOD * _PERIODS)
    for echo in range(3 if bubble[1] else 1):
        pulses[min(round(echo * bubble[0] / step), len(pulses) - 1)] += bubble[1] ** echo
    low_cut = signal.butter(2, 0.6 * peak, "highpass", fs=1 / step, output="sos")
    high_cut = signal.butter(6, 1.55 * peak, fs=1 / step, output="sos")
    samples = signal.sosfilt(np.vstack([low_cut, high_cut]), pulses)
    samples /= np.abs(samples).max()
    return SampledWavelet(samples, step, delay=-SampledWavelet(samples, step).span[0])


def ambient_noise(
    shot: Floats, survey: Survey, share: float, frequency: float, random: np.random.Generator
) -> Floats:
    """Noise for a shot that is loudest below the signal's `frequency`, as wind and swell are.

    Its RMS is a `share` of that of the late samples on the farther half of the traces.
    """
    distance = np.abs(survey.offset)
    late = shot[distance >= np.median(distance), int(_LATE * survey.time.n) :]
    level = share * np.median(np.sqrt(np.mean(np.square(late, dtype=float), axis=1)))

    def spectrum(hertz: Floats) -> Floats:
        ratio = hertz / frequency
        return ratio / (0.04 + ratio**2) ** 0.75 / (1 + (ratio / 3) ** 4)

    noise = filter_traces(random.normal(size=shot.shape), survey.time.step, spectrum)
    return level * noise / noise.std() * random.lognormal(0, 0.3, (len(shot), 1))
