"""The true earth under a modelled line, and the errors of what `auto` has made of it.

It is read from a folder with the result of a `model.earth`, or with a truth.npz. That holds `vp`
and `rho` on (x, z) from (0, 0), their grid `step`, and `reflectors` as (reflector, x) depths. It
may hold a `water_depth`, a `weathering_base` or a `ground` on x.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, ndimage
from scipy.integrate import cumulative_trapezoid

from hpcseis import Axis, Field, open_result
from hpcseis.core.arrays import Floats
from hpcseis.medium.in_time.dix import rms_from_depth
from hpcseis.signal.conditioning import automatic_gain

TRUTH = "truth.npz"

_SMOOTHING = (0.4, 0.2)  # wavelengths, along x and z
_AROUND_A_FAULT = (30.0, 80.0)  # metres, along x and z
_SHOWN = 0.7  # the correlation from which an image shows a reflector
_SAMPLES_PER_PERIOD, _GAIN_PERIODS, _LAG_PERIODS = 16, 8, 2


def _of_result(folder: Path) -> dict[str, Any]:
    """The arrays of a truth.npz, from the result of a random earth."""
    result = open_result(folder)
    names = {"velocity": "vp", "density": "rho", "horizons": "reflectors"}
    x, z = result["velocity"].axes
    arrays = {names.get(name, name): field.values for name, field in result.items()}
    return arrays | {"step": x.step, "dz": z.step}


@dataclass(frozen=True)
class Tie:
    """How an image's wavelet differs from a zero-phase one at the time of the true reflectivity."""

    lag: float  # seconds, positive if the image is late
    phase: float  # degrees
    likeness: float  # the correlation, once both are undone


@dataclass(frozen=True, eq=False)
class KnownEarth:
    """Errors are measured between the first and the last reflector, under the `covered` x."""

    velocity: Field
    log_impedance: Floats
    depths: tuple[float, float]
    reflectors: Floats  # their depths as (reflector, x), or NaN
    faults: Floats  # the x and z of each place where a reflector is steeper than 32 degrees
    covered: Axis
    water_depth: Floats | None
    weathering_base: Floats | None
    ground: Floats | None

    @classmethod
    def read(cls, path: Path, midpoints: Floats) -> "KnownEarth":
        """Read the earth under a line with these midpoints, of which the outer tenths are thin."""
        truth = dict(np.load(path / TRUTH)) if (path / TRUTH).exists() else _of_result(path)
        vp, step = truth["vp"].astype(float), float(truth["step"])
        axes = Axis("x", vp.shape[0], step), Axis("z", vp.shape[1], float(truth.get("dz", step)))
        beds = np.nanmean(truth["reflectors"], axis=1)
        first, last = np.quantile(midpoints, [0.1, 0.9])
        left, right = truth["reflectors"][:, :-4], truth["reflectors"][:, 4:]
        is_cut = (np.abs(right - left) > 2.5 * step) & (np.minimum(left, right) > 0)
        return cls(
            Field(vp, axes),
            np.log(vp * truth["rho"]),
            (0.9 * beds[0], 1.05 * beds[-1]),
            truth["reflectors"],
            np.column_stack([step * (np.nonzero(is_cut)[1] + 2), (left + right)[is_cut] / 2]),
            Axis.covering("x", first, last, 4 * step),
            truth.get("water_depth"),
            truth.get("weathering_base"),
            truth.get("ground"),
        )

    def without_weathering(self) -> "KnownEarth":
        """The earth as statics leave it, with the rock under the weathering up to the surface."""
        if self.weathering_base is None:
            return self
        z, values = self.velocity.axes[1], self.velocity.values
        under = z.values - self.weathering_base[:, None]
        rock = values.mean(axis=1, where=(under > 2 * z.step) & (under < 17 * z.step))
        values = np.where(under < 2 * z.step, rock[:, None], values)
        return replace(self, velocity=Field(values, self.velocity.axes))

    def filled_to_the_datum(self, velocity: float) -> "KnownEarth":
        """The earth as elevation statics alone leave it: a `velocity` takes the air's place."""
        if self.ground is None:
            return self
        is_air = self.velocity.axes[1].values < self.ground[:, None]
        values = np.where(is_air, velocity, self.velocity.values)
        return replace(self, velocity=Field(values, self.velocity.axes))

    def smooth_velocity(self, period: float) -> Field:
        """The velocity that waves of a period see."""
        values, axes = self.velocity.values, self.velocity.axes
        cells = np.divide(_SMOOTHING, [axis.step for axis in axes]) * period * np.median(values)
        return Field(1 / ndimage.gaussian_filter(1 / values, cells, mode="nearest"), axes)

    @cached_property
    def _times(self) -> Floats:
        """The two-way vertical time to each depth under the covered columns."""
        slowness = 1 / self._under_the_line(self.velocity)
        return 2 * cumulative_trapezoid(slowness, dx=self.velocity.axes[1].step, initial=0)

    def _under_the_line(self, field: Field) -> Floats:
        return field.resampled(self.covered, self.velocity.axes[1]).values

    def _in_time(self, values: Floats, t: Axis) -> Floats:
        columns = zip(self._times, values, strict=True)
        return np.array([np.interp(t.values, times, column) for times, column in columns])

    def is_among_the_beds(self, t: Axis) -> np.ndarray:
        """Which (covered column, time) lie between the first and the last reflector."""
        depth = self._in_time(np.broadcast_to(self.velocity.axes[1].values, self._times.shape), t)
        return (depth > self.depths[0]) & (depth < min(self.depths[1], depth.max()))

    def rms_error(self, rms: Field) -> Floats:
        """The relative error of an RMS velocity, as (covered column, time)."""
        axes = self.covered, rms.axes[1]
        true = rms_from_depth(self.velocity, axes[1]).resampled(*axes).values
        return rms.resampled(*axes).values / true - 1

    def velocity_errors(self, velocity: Field, period: float) -> Floats:
        """The relative error of a velocity in depth against the smooth one, as (column, z)."""
        found, true = map(self._under_the_line, (velocity, self.smooth_velocity(period)))
        return found / true - 1

    def depth_error(self, velocity: Field, period: float) -> float:
        """The mean size of the `velocity_errors` among the beds."""
        z, errors = self.velocity.axes[1].values, self.velocity_errors(velocity, period)
        return float(np.abs(errors)[:, (z > self.depths[0]) & (z < self.depths[1])].mean())

    def is_within(self, t: Axis) -> np.ndarray:
        """Which (covered column, time) lie above the bottom of the earth."""
        return t.values < self._times[:, -1:]

    def floor_error(self, water_depth: Field) -> float:
        """The mean error of a sea floor, in metres."""
        assert self.water_depth is not None
        true = np.interp(self.covered.values, self.velocity.axes[0].values, self.water_depth)
        return float(np.abs(water_depth.resampled(self.covered).values - true).mean())

    def fault_sharpness(self, image: Field) -> float:
        """The RMS change of an image from trace to trace, near where faults cut the reflectors."""
        x, z = image.axes
        middles = x.values[:-1] + x.step / 2
        near_x = np.abs(middles[:, None] - self.faults[:, 0]) <= _AROUND_A_FAULT[0]
        near_z = np.abs(z.values - self.faults[:, 1:]) <= _AROUND_A_FAULT[1]
        return float(np.sqrt(np.mean(np.diff(image.values, axis=0)[near_x @ near_z] ** 2)))

    def _spectra(self, image: Field, t: Axis, period: float) -> tuple[np.ndarray, np.ndarray]:
        """The spectra in true time of an image, and of the reflectivity in that image's band."""
        inside, length = self.is_among_the_beds(t), 2 * t.n
        impedance = self._under_the_line(Field(self.log_impedance, self.velocity.axes))
        reflectivity = np.gradient(self._in_time(impedance, t), axis=1)

        def spectra(section: Floats) -> np.ndarray:
            section = section.astype(np.float32)
            return fft.rfft(
                inside * automatic_gain(section, t.step, _GAIN_PERIODS * period), length
            )

        def size(values: np.ndarray) -> Floats:
            power = np.mean(np.abs(values) ** 2, axis=0)
            return np.sqrt(ndimage.gaussian_filter1d(power, length / _SAMPLES_PER_PERIOD / 8))

        found = spectra(self._in_time(self._under_the_line(image), t))
        true = fft.rfft(reflectivity * inside, length)
        return found, spectra(fft.irfft(true * size(found) / size(true), length)[:, : t.n])

    def _fine_times(self, period: float) -> Axis:
        return Axis.covering("t", 0, self._times[:, -1].min(), period / _SAMPLES_PER_PERIOD)

    def reflector_errors(self, image: Field, period: float) -> tuple[Floats, Floats]:
        """The true depths as (reflector, covered column), and how much deeper an image has them.

        That is where the envelope of its local correlation with the reflectivity peaks. It is NaN
        where the image does not show the reflector.
        """
        t, (x, z) = self._fine_times(period), self.velocity.axes
        found, true = (fft.ifft(one, 2 * t.n)[:, : t.n] for one in self._spectra(image, t, period))
        depths = np.array(
            [np.interp(self.covered.values, x.values, one) for one in self.reflectors]
        )
        lags = np.arange(
            -_LAG_PERIODS * _SAMPLES_PER_PERIOD, _LAG_PERIODS * _SAMPLES_PER_PERIOD + 1
        )
        width, errors = period * np.median(self.velocity.values) / self.covered.step, []
        for bed in depths:
            times = np.array(
                [np.interp(at, z.values, own) for at, own in zip(bed, self._times, strict=True)]
            )
            window = np.nan_to_num(np.exp(-(((t.values - times[:, None]) / (1.3 * period)) ** 2)))

            def near(values: np.ndarray, window: Floats = window) -> Floats:
                return np.abs(ndimage.gaussian_filter1d(np.sum(window * values, axis=1), width))

            moved = (np.roll(found, -lag, axis=1) for lag in lags)
            likeness = np.array(
                [
                    near(one * true.conj())
                    / np.sqrt(near(abs(one) ** 2) * near(abs(true) ** 2) + 1e-30)
                    for one in moved
                ]
            )
            best = lags[likeness.argmax(axis=0)]
            pairs = zip(times + best * t.step, self._times, strict=True)
            error = np.array([np.interp(at, own, z.values) for at, own in pairs]) - bed
            errors.append(
                np.where((likeness.max(axis=0) > _SHOWN) & (abs(best) < lags[-1]), error, np.nan)
            )
        return depths, np.array(errors)

    def tie(self, image: Field, period: float) -> Tie:
        """Tie an image in depth to the reflectivity, which is first given the image's spectrum."""
        t = self._fine_times(period)
        (found, true), length = self._spectra(image, t, period), 2 * t.n
        lags = np.arange(-1, 1, 1 / 128) * _LAG_PERIODS * period
        turns = np.exp(2j * np.pi * lags[:, None] * fft.rfftfreq(length, t.step))
        products = turns @ np.sum(found * true.conj(), axis=0)
        best = products[at := np.abs(products).argmax()]
        likeness = abs(best) / np.linalg.norm(found) / np.linalg.norm(true)
        return Tie(float(lags[at]), float(np.degrees(np.angle(best))), float(likeness))
