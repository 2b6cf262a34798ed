"""The beds' dips, and smoothing that follows them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.kernels.jit import kernel
from hpcseis.signal.levelling import balancing_gain

_STEEPEST = 0.8  # the slope up to which smoothing follows the beds


@dataclass(frozen=True, eq=False)
class Dips:
    """The structure tensor of an image: the products xx, xz and zz of its gradient."""

    tensor: tuple[Field, Field, Field]

    @classmethod
    def of(cls, image: Field, wavelength: float) -> "Dips":
        """Measure an image's dips over about a wavelength."""
        (x, z), values = image.axes, image.values
        power = ndimage.gaussian_filter(values**2, (2 * wavelength / x.step, wavelength / z.step))
        level = values * balancing_gain(power, 0.02)
        across, down = (
            ndimage.gaussian_filter(level, 0.8, order=order, mode="nearest") / axis.step
            for order, axis in (((1, 0), x), ((0, 1), z))
        )
        xx, xz, zz = (Field(one, image.axes) for one in (across**2, across * down, down**2))
        return cls((xx, xz, zz)).smoothed(wavelength / 2, wavelength / 5)

    def smoothed(self, width: float, height: float) -> "Dips":
        """The dips on a larger scale."""
        x, z = self.tensor[0].axes
        xx, xz, zz = (
            Field(ndimage.gaussian_filter(one.values, (width / x.step, height / z.step)), (x, z))
            for one in self.tensor
        )
        return Dips((xx, xz, zz))

    def on(self, x: Axis, z: Axis) -> tuple[Floats, Floats]:
        """The dip in radians, positive where beds deepen with x; and its coherence, from 0 to 1."""
        xx, xz, zz = (one.resampled(x, z).values for one in self.tensor)
        return np.arctan2(-2 * xz, zz - xx) / 2, np.hypot(2 * xz, zz - xx) / (xx + zz + 1e-300)


@dataclass(frozen=True, eq=False)
class BedSmoothing:
    """Smoothing on (x, z) over a `width` along the beds, and a `height` across them."""

    x: Axis
    z: Axis
    dips: Dips
    width: float
    height: float

    @cached_property
    def _shifts(self) -> Floats:
        """The cells by which a bed deepens from one column to the next."""
        dip, coherence = self.dips.smoothed(self.width / 2, self.height / 2).on(self.x, self.z)
        return np.clip(np.tan(dip), -_STEEPEST, _STEEPEST) * coherence * self.x.step / self.z.step

    @property
    def _memory(self) -> float:
        """The recursive filter's coefficient, for which two passes each way have sigma `width`."""
        variance = (self.width / self.x.step) ** 2 / 4
        return float(1 + (1 - np.sqrt(1 + 4 * variance)) / (2 * variance))

    def forward(self, values: Floats) -> Floats:
        """The smoothed values."""
        values = self._down(values)
        for way in (1, -1, -1, 1):
            _along_beds(values, self._shifts, self._memory, way, False)
        return values

    def adjoint(self, values: Floats) -> Floats:
        """The transpose of `forward`."""
        values = np.array(values, float)
        for way in (1, -1, -1, 1):
            _along_beds(values, self._shifts, self._memory, way, True)
        return self._down(values)

    def _down(self, values: Floats) -> Floats:
        sigma = self.height / self.z.step
        return ndimage.gaussian_filter1d(values.astype(float), sigma, mode="reflect")


@kernel
def _along_beds(values: Floats, shifts: Floats, memory: float, way: int, transposed: bool) -> None:
    """Filter recursively along the beds, in place: each column blends in the one before it."""
    columns, cells = values.shape
    for count in range(1, columns):
        turn = columns - count if transposed else count
        here = turn if way > 0 else columns - 1 - turn
        for cell in range(cells):
            place = min(max(cell - way * shifts[here, cell], 0.0), cells - 1.0)
            upper = min(int(place), cells - 2)
            share = place - upper
            if transposed:
                values[here - way, upper] += memory * (1 - share) * values[here, cell]
                values[here - way, upper + 1] += memory * share * values[here, cell]
                values[here, cell] *= 1 - memory
            else:
                last = here - way
                before = (1 - share) * values[last, upper] + share * values[last, upper + 1]
                values[here, cell] += memory * (before - values[here, cell])
