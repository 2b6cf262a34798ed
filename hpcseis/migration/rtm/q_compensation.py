"""Restoring the amplitudes and the band that attenuation has taken from one shot's image.

Waves that run backward through the lossy medium have their dispersion undone exactly, and are
stable. But they are attenuated once more, so each frequency w of the image has lost exp(-w t*),
where t* is the integral of dt / Q from the source to the cell and on to the receiver. That loss is
undone on the image's wavenumbers, with a limit on the gain (Wang 2006).

t* is integrated along straight rays, for the receiver that records a level reflector.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from hpcseis.core.arrays import Floats, Integers, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import coordinates
from hpcseis.core.geometry.survey import PRESSURE, Survey, receivers_of, sources_of
from hpcseis.medium.grid_design import with_at_most
from hpcseis.medium.model import Model
from hpcseis.signal.wavelets import Wavelet

_PLACES = {2: 96, 3: 28}  # along each axis of a line and of a volume, at which rays end
_ALONG_RAY, _FILTERS, _FREQUENCIES = 48, 24, 100
_WIDEST_SINE = 0.85
_EDGE_PERIODS = 1.5  # of the image, over which the gain fades out at the model's edges
_BAND_TAPER = 0.3  # the share of the band over which it fades out at the top


@dataclass(frozen=True)
class _Leg:
    """Straight rays from stations to cells: their t*, and their slowness vectors at the cells."""

    loss: Floats
    slowness: Floats  # (axis, ...)
    speed: Floats  # the mean velocity along them


def _leg(model: Model, is_shear: bool, stations: Floats, cells: Floats) -> _Leg:
    """The rays of P or of S waves between points, which are given as (axis, ...)."""
    given = model.parameters
    speeds, q = model.velocity.values, given["q"].values
    if is_shear:  # through a fluid they can only have come as P waves
        is_solid = given["shear_velocity"].values > 0
        speeds = np.where(is_solid, given["shear_velocity"].values, speeds)
        q = np.where(is_solid, given.get("shear_q", given["q"]).values, q)

    def at(values: Floats, points: Floats) -> Floats:
        pairs = zip(points, model.axes, strict=True)
        indices = [(along - axis.origin) / axis.step for along, axis in pairs]
        return ndimage.map_coordinates(values, indices, order=1, mode="nearest")

    path = cells - stations
    points = stations[..., None] + path[..., None] * (np.arange(_ALONG_RAY) + 0.5) / _ALONG_RAY
    length, local = np.linalg.norm(path, axis=0), at(speeds, cells)
    mean_slowness = at(1 / speeds, points).mean(axis=-1)
    # Snell's law turns the mean direction into the one at the cell.
    across = path[:-1] / np.maximum(length, model.z.step) * local * mean_slowness
    across /= np.maximum(np.linalg.norm(across, axis=0) / _WIDEST_SINE, 1)
    down = np.copysign(np.sqrt(1 - (across**2).sum(axis=0)), path[-1])
    loss = length * at(1 / (speeds * q), points).mean(axis=-1)
    return _Leg(loss, np.array([*across, down]) / local, 1 / mean_slowness)


class QCompensation:
    """The gains of a shot in a `model`. No frequency of its traces gains over `limit` decibels."""

    def __init__(self, model: Model, shot: Survey, wavelet: Wavelet, limit: float) -> None:
        self._model, self._shot, self._wavelet = model, shot, wavelet
        self._most = 10 ** (limit / 10)  # squared, since the waves are attenuated twice
        self._axes = tuple(with_at_most(axis, _PLACES[len(model.axes)]) for axis in model.axes)
        self._cells = np.array(np.meshgrid(*(axis.values for axis in self._axes), indexing="ij"))
        source = np.ravel([*coordinates(sources_of(shot)[:1]), shot.source_z[:1]])
        self._source = source.reshape(-1, *[1] * len(source)) + 0 * self._cells
        self._is_shear = not shot.is_3d and shot.source_component == "crossline"
        self._down = _leg(model, self._is_shear, self._source, self._cells)

    def _on_model(self, values: Floats) -> Floats:
        return Field(values, self._axes).resampled(*self._model.axes).values

    def _both_legs(self, is_converted: bool) -> tuple[Floats, Floats]:
        """The t* of a reflection at each cell, and its image's wavenumber over its frequency w."""
        model, cells, down, share = self._model, self._cells, self._down, np.ones(1)
        if is_converted:
            share = _leg(model, True, self._source, cells).speed / down.speed
        receivers = cells + share * (cells - self._source)
        for axis, along in enumerate(coordinates(receivers_of(self._shot))):
            receivers[axis] = receivers[axis].clip(along.min(), along.max())
        receivers[-1] = np.median(self._shot.receiver_z)
        up = _leg(model, is_converted or self._is_shear, receivers, cells)
        wavenumber = np.linalg.norm(down.slowness + up.slowness, axis=0)
        # Waves that meet head on make no reflection, and a wavenumber near zero.
        least = np.linalg.norm(down.slowness, axis=0)
        return self._on_model(down.loss + up.loss), self._on_model(np.maximum(wavenumber, least))

    def _filtered(
        self, image: Floats, loss: Floats, slowness: Floats, axes: Sequence[Axis]
    ) -> Floats:
        """An image that has regained its `loss`, by filters along its last `axes`.

        The filters are for even steps of loss over slowness, and each cell mixes its two nearest.
        """
        along, wavelet = range(image.ndim - len(axes), image.ndim), self._wavelet
        squares = ((np.pi * np.arange(axis.n) / (axis.n * axis.step)) ** 2 for axis in axes)
        wavenumber = np.sqrt(sum(np.ix_(*squares)))
        # An image that ends abruptly has wavenumbers there that no reflection gave it.
        fade = _EDGE_PERIODS / (wavelet.frequency * float(np.median(slowness)))
        edges = (np.minimum(axis.values - axis.origin, axis.last - axis.values) for axis in axes)
        window = math.prod(np.ix_(*(smooth_step(edge / fade) for edge in edges)))
        spectrum, found = fft.dctn(image * window, axes=along), image.copy()
        longest, floor = float((loss / slowness).max()) or 1.0, (2 * self._most) ** -2
        place = _FILTERS * loss / (slowness * longest)
        for number in range(1, _FILTERS + 1):
            if (share := np.maximum(1 - np.abs(place - number), 0)).any():
                highest = 2 * math.pi * wavelet.highest * slowness[share > 0].max()
                in_band = smooth_step((1 - wavenumber / highest) / _BAND_TAPER)
                left = np.exp(-wavenumber * longest * number / _FILTERS)
                gained = in_band * ((left + floor) / (left**2 + floor) - 1)
                found += share * fft.idctn(spectrum * gained, axes=along)
        return found

    def _energy_gain(self, power: int) -> Floats:
        """What restores the source's energy, if that goes with this power of the frequency."""
        power += len(self._axes) - 3 + 2 * (self._shot.source_component != PRESSURE)
        frequency = self._wavelet.highest * (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES
        spectrum = np.abs(self._wavelet.spectrum(frequency)) ** 2 * frequency**power
        left = np.exp(-2 * math.pi * self._down.loss[..., None] * frequency) @ spectrum
        return self._on_model(1 / np.maximum(left / spectrum.sum(), 1 / self._most))

    def restored(
        self, sums: Mapping[str, Floats], gather_columns: Integers | None
    ) -> dict[str, Floats]:
        """A correlator's sums, as they would be in a medium with no loss."""
        found: dict[str, Floats] = {}
        of_p_waves = self._both_legs(is_converted=False)
        for name, values in sums.items():
            if "energy" in name:
                found[name] = values * self._energy_gain(0 if name == "energy" else 2)
            elif name == "gathers":
                loss, slowness = (one[gather_columns, None] for one in of_p_waves)
                found[name] = self._filtered(values, loss, slowness, [self._model.z])
            else:
                loss, slowness = self._both_legs(True) if name == "converted" else of_p_waves
                found[name] = self._filtered(values, loss, slowness, self._model.axes)
        return found
