"""An image's signal-to-noise ratio, against the image of the same traces with random signs.

Random signs leave noise as it was and destroy all that is alike from trace to trace. Coherent
noise, such as multiples or ground roll, therefore counts as signal.
"""

from functools import partial

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.geometry.lateral import LateralGrid, Slices
from hpcseis.core.geometry.survey import Survey, receivers_of, sources_of
from hpcseis.core.lazy_field import AnyField, LazyField, held

SIGNAL_TO_NOISE = "signal_to_noise"

_COLUMNS = {False: 4, True: 2}  # sigma of the window along each lateral axis, in 2-D and in 3-D
_SIGMAS = 3  # where the window is cut
_RANGE = 1e-6  # of the ratio of powers, which is thus within 60 dB of one


def trace_signs(survey: Survey) -> Integers:
    """A random sign for each trace, which depends on its stations and not on the file's order."""
    signs = np.empty(len(survey), np.int8)
    order = np.lexsort((receivers_of(survey), sources_of(survey)))
    signs[order] = np.random.default_rng(0).choice([-1, 1], len(survey))
    return signs


def paired_signs(count: int) -> Integers:
    """Random signs for a row of shots or offset classes, opposite within each pair of neighbours.

    Such parts are few, and signs that were wholly random would leave much of the signal.
    """
    first = np.random.default_rng(0).choice([-1, 1], -(-count // 2))
    return np.column_stack([first, -first]).ravel()[:count].astype(np.int8)


def signal_to_noise(image: AnyField, noise: AnyField) -> AnyField:
    """The local power of an image over that of its `noise`, in dB. Noise alone gives about zero.

    Power is averaged over a few columns, and over the image's own wavelength.
    """
    grid = LateralGrid.leading(image.axes)
    middle = slice(max(grid.x.n // 2 - _COLUMNS[grid.is_3d], 0), grid.x.n // 2 + 1)
    sigmas = *[_COLUMNS[grid.is_3d]] * len(grid.axes), _wavelength(noise[(middle,)].values)
    return held(LazyField(image.axes, "dB", partial(_decibels, image, noise, sigmas)))


def _wavelength(values: Floats) -> float:
    """The dominant wavelength along the last axis, in samples."""
    values = values.astype(float)
    power, change = np.sum(values**2), np.sum(np.diff(values) ** 2)
    return float(min(2 * np.pi * np.sqrt(power / change), values.shape[-1])) if change else 1.0


def _decibels(image: AnyField, noise: AnyField, sigmas: tuple[float, ...], part: Slices) -> Floats:
    wanted = [range(axis.n)[run] for axis, run in zip(image.axes, part, strict=False)]
    reach = int(_SIGMAS * sigmas[0] + 0.5)
    around = tuple(slice(max(run[0] - reach, 0), run[-1] + reach + 1) for run in wanted)
    within = np.ix_(*(np.array(run) - wide.start for run, wide in zip(wanted, around, strict=True)))
    signal, chance = (
        ndimage.gaussian_filter(one[around].values.astype(float) ** 2, sigmas, truncate=_SIGMAS)[
            within
        ]
        for one in (image, noise)
    )
    floor = _RANGE * (signal + chance) + np.finfo(float).tiny
    return (10 * np.log10((signal + floor) / (chance + floor))).astype(np.float32)
