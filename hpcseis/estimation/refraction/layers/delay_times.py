"""First-arrival times in layers whose thickness and velocity vary slowly sideways.

A head wave takes its refractor's time along the whole distance, and a delay under each of its ends.
The top and the lowest layer also get faster with depth, so that waves dive in them.
"""

from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # the points of Gauss's rule between 0 and 1


class AlongRays(NamedTuple):
    """The layers as each ray meets them. The ends of a ray are its source and its receiver.

    A gradient is the rise of the velocity in a metre, as a share of that at the layer's top.
    """

    thickness: Floats  # (layer, end, ray), but for the lowest layer
    slowness: Floats  # (layer, end, ray), at the top of all layers but the lowest
    mean_slowness: Floats  # (layer, ray), at the layers' tops
    soil_gradient: Floats
    rock_gradient: Floats


def branch_times(layers: AlongRays, distance: Floats, burial: Floats) -> Floats:
    """The time of the wave along each (layer, ray), for (end, ray) depths under the ground."""
    count, soil = len(layers.mean_slowness), layers.soil_gradient
    bottoms = np.cumsum(layers.thickness, axis=0)
    tops = np.concatenate([np.zeros((1, *burial.shape)), bottoms])
    times = np.empty((count, len(distance)))
    times[0] = _diving(distance / np.sqrt(np.prod(1 + soil * burial, axis=0)), soil)
    times[0] *= layers.mean_slowness[0]
    for refractor in range(1, count):
        along, below = layers.mean_slowness[refractor], np.maximum(burial - tops[refractor], 0)
        level = np.sqrt(np.maximum(distance**2 - (burial[0] - burial[1]) ** 2, 0))
        path = np.hypot(level, below[0] - below[1])
        times[refractor] = along * (
            _diving(path, layers.rock_gradient) if refractor == count - 1 else path
        )
        for layer in range(refractor):
            crossed = np.maximum(bottoms[layer] - np.maximum(tops[layer], burial), 0)
            slowness = layers.slowness[layer][None]
            if layer == 0:
                slowness = slowness / (1 + soil * (bottoms[0] - crossed * _GAUSS[:, None, None]))
            vertical = np.sqrt(np.maximum(slowness**2 - along**2, (0.1 * along) ** 2))
            times[refractor] += np.sum(crossed * vertical.mean(axis=0), axis=0)
    return times


def _diving(distance: Floats, gradient: Floats) -> Floats:
    """The time of a diving wave, times the velocity at its ends."""
    return 2 / gradient * np.arcsinh(gradient * distance / 2)


def emergence(layers: AlongRays, refractor: np.ndarray) -> Floats:
    """How far from its (layer, end, ray) station a ray along a `refractor` cuts a layer's base."""
    along = np.take_along_axis(layers.mean_slowness, refractor[None], axis=0)
    sine = np.minimum(along / layers.slowness, 0.9)
    return np.cumsum(layers.thickness * sine / np.sqrt(1 - sine**2), axis=0)
