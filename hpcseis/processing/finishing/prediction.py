"""Taking noise out of an image by predicting each trace from its neighbours, on either side.

Images are (column, sample). Each side gives a prediction of its own, and the better one counts for
more, so that beds are not smeared across a fault.
"""

from typing import Any

import numpy as np
from scipy import fft, ndimage, signal

from hpcseis.core.arrays import Floats
from hpcseis.processing.finishing.scales import Scales
from hpcseis.signal.shifting import sampled

_STEEPEST = 1.5  # the tangent of the steepest dip that is followed
_TAPS, _WINDOW_TAPS = 4, 6  # the f-x filter's length, and its window's in such lengths
_PERIODS = 6  # in a vertical window of the f-x filter
_WHITE_NOISE = 0.03


def along_dips(image: Floats, scales: Scales, reach: float) -> Floats:
    """The means of the neighbours within `reach` periods, along the beds, as (side, ...)."""
    slope, count = _slopes(image, scales), image.shape[1]
    steps = int(np.clip(round(reach * scales.columns), 1, len(image) - 1))
    total, weight = np.zeros((2, *image.shape), "f4"), np.zeros((2, len(image), 1), "f4")
    for side, way in enumerate((-1, 1)):
        places = np.tile(np.arange(count, dtype="f4"), (len(image), 1))
        for step in range(1, steps + 1):
            own = np.arange(len(image))[(np.s_[step:], np.s_[:-step])[side]]
            other = own + way * step
            rows = np.clip(np.rint(places[own]), 0, count - 1).astype(int)
            places[own] += (
                way * (slope[other[:, None] - way, rows] + slope[other[:, None], rows]) / 2
            )
            share = np.float32(np.exp(-1.5 * (step / (steps + 1)) ** 2))
            total[side, own] += share * sampled(image[other], places[own])
            weight[side, own] += share
    return np.where(weight > 0, total / np.maximum(weight, 1e-9), image)


def _slopes(image: Floats, scales: Scales) -> Floats:
    """The beds' slopes in samples for each column, by least squares on the image's gradient."""
    sigmas = max(scales.columns / 8, 0.6), max(scales.period / 12, 0.6)
    across, down = (ndimage.gaussian_filter(image, sigmas, order) for order in ((1, 0), (0, 1)))
    product, power = (scales.mean(down * one, 1.5, 0.75) for one in (across, down))
    steepest = _STEEPEST * scales.period / scales.columns
    return np.clip(-product / (power + 1e-3 * power.mean() + 1e-30), -steepest, steepest)


def by_frequency(image: Floats, scales: Scales, reach: float) -> Floats:
    """The f-x predictions (Canales 1984) from within `reach` periods, as (side, ...)."""
    stride = max(min(round(reach * scales.columns / _TAPS), (len(image) - 1) // (2 * _TAPS)), 1)
    length, count = 4 * max(round(_PERIODS * scales.period / 4), 2), image.shape[1]
    taper = signal.get_window("hann", length)
    transform = signal.ShortTimeFFT(taper, length // 4, 1, mfft=fft.next_fast_len(length))
    padded = np.pad(image, ((0, 0), (0, max(length - count, 0))))
    spectra = transform.stft(padded).astype("c8")  # (column, frequency, window)
    found = np.zeros((2, *spectra.shape), "c8")
    for number in np.flatnonzero(transform.f * scales.period < 4):
        found[:, :, number] = _predicted(spectra[:, number], stride)
    return np.asarray(transform.istft(found, k1=padded.shape[1])[..., :count], np.float32)


def _predicted(values: np.ndarray, stride: int) -> np.ndarray:
    """Predict (column, window) from both sides, with one filter that is fitted around each."""
    reach = _TAPS * stride
    padded, count = np.pad(values, ((reach, reach), (0, 0))), len(values)
    lags = stride * np.arange(1, _TAPS + 1)
    # Backward prediction has the conjugate filter, so the conjugate data serve the same fit.
    before = np.stack([padded[reach - lag :][:count] for lag in lags], axis=-1)
    after = np.stack([padded[reach + lag :][:count] for lag in lags], axis=-1).conj()
    has_all = np.arange(count) >= reach
    sides = ((before, values, has_all), (after, values.conj(), has_all[::-1]))
    normal: Any = sum(
        ok[:, None, None, None] * a.conj()[..., None] * a[..., None, :] for a, _, ok in sides
    )
    right: Any = sum(ok[:, None, None] * a.conj() * wanted[..., None] for a, wanted, ok in sides)
    for _ in range(2):
        normal, right = (
            ndimage.uniform_filter1d(one, _WINDOW_TAPS * reach // 2 | 1, 0)
            for one in (normal, right)
        )
    white = _WHITE_NOISE * np.einsum("xwkk->xw", normal).real / _TAPS
    white += 1e-6 * white.mean() + 1e-30
    taps = np.linalg.solve(normal + white[..., None, None] * np.eye(_TAPS), right[..., None])[
        ..., 0
    ]
    forward, backward = np.sum(taps * before, axis=-1), np.sum(taps * after, axis=-1).conj()
    return np.where(np.array([has_all, has_all[::-1]])[..., None], [forward, backward], values)


def blended(image: Floats, predictions: Floats, scales: Scales, strength: Floats | float) -> Floats:
    """The image, moved by up to `strength` towards what its two sides predict.

    It stays as it is where it departs from them far more than noise does nearby, as at a fault,
    and where they disagree with each other, as in pure noise.
    """
    misfits = np.maximum(scales.mean((image - predictions) ** 2, 0.1, 1.5), 0) + 1e-12
    weights = (misfits.min(axis=0) / misfits) ** 2
    expected = np.sum(weights * predictions, axis=0) / weights.sum(axis=0)
    misfit = np.maximum(scales.mean((image - expected) ** 2, 0.25, 1.5), 0) + 1e-12
    usual = np.exp(scales.mean(np.log(misfit), 4, 2))
    left, right = predictions
    agreement = scales.mean(2 * left * right, 4, 2) / (
        scales.mean(left**2 + right**2, 4, 2) + 1e-12
    )
    share = strength * np.minimum(1.3 * usual / misfit, 1) * np.clip(4 * agreement - 0.4, 0, 1)
    return np.asarray(image + share * (expected - image) * (image != 0), np.float32)
