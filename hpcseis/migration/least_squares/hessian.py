"""The Hessian of least-squares migration, from point-spread functions (PSFs), and its inverse."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import DTypeLike
from scipy import fft

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.inverse.cgls import LeastSquares, cgls
from hpcseis.inverse.search import Search
from hpcseis.parallel.context import Checkpoints
from hpcseis.parallel.team import Team, collective

_SHADOW = 0.5  # the least gain used in damping, as a share of the median gain
_LEAST_DAMPING, _PER_UNEXPLAINED, _TRIAL_ITERATIONS = 0.02, 0.5, 10


class Hessian:
    """The Hessian on a grid with `axes`: H m = sum over nodes of PSF * (tent m).

    That is bilinear interpolation between `psfs` (node x, node z, lag x, lag z), which hold
    beyond the outermost nodes. H is not symmetric. Each rank of the `team` has some rows of nodes,
    and both directions return their result on the root.
    """

    def __init__(self, psfs: Field, axes: tuple[Axis, ...], team: Team | None = None) -> None:
        self.axes, self.team, self.dtype = axes, team or Team(threads=1), psfs.values.dtype
        nodes, lags = psfs.axes[:2], psfs.axes[2:]
        self._strides = [round(node.step / a.step) for node, a in zip(nodes, axes, strict=True)]
        self._length = [
            fft.next_fast_len(2 * stride + lag.n - 2, real=True)
            for stride, lag in zip(self._strides, lags, strict=True)
        ]
        # More nodes, with the outermost PSFs, so that whole tents cover the grid.
        padding, self._first_cell, self._first_lag = [], [], []
        for node, lag, axis, stride in zip(nodes, lags, axes, self._strides, strict=True):
            first = round((node.origin - axis.origin) / axis.step)
            before, after = -(-first // stride), -((first + 1 - axis.n) // stride) + 1 - node.n
            padding.append((before, max(after, 0)))
            self._first_cell.append((before + 1) * stride - 1 - first)
            self._first_lag.append(lag.n // 2)
        rows, columns = (
            np.pad(np.arange(node.n), ends, mode="edge")
            for node, ends in zip(nodes, padding, strict=True)
        )
        self._counts, self._rows = (len(rows), len(columns)), self.team.own_rows(len(rows))
        self._spectra = fft.rfft2(psfs.values[rows[self._rows]], self._length)[:, columns]
        tents = [1 - np.abs(np.arange(1 - stride, stride)) / stride for stride in self._strides]
        self._tent = np.outer(*tents).astype(self.dtype)
        gains = np.zeros(self._counts)
        gains[self._rows] = np.abs(self._spectra).max(axis=(2, 3))
        own = tuple(slice(first, first + n.n) for (first, _), n in zip(padding, nodes, strict=True))
        gains = self.team.total(gains)[own].astype(self.dtype)
        self.gain = Field(gains, nodes).resampled(*axes).values  # the most at any wavenumber

    @collective
    def forward(self, model: Floats) -> Floats:
        """The image that migration would make of a perturbation."""
        patches = self._patches(model, self._tent.shape, blurred=False) * self._tent
        return self._joined(self._filtered(patches, self._spectra), blurred=True)

    @collective
    def adjoint(self, image: Floats) -> Floats:
        """The transpose of `forward`."""
        patches = self._filtered(self._patches(image, self._length, True), self._spectra.conj())
        rows, columns = self._tent.shape
        return self._joined(patches[..., :rows, :columns] * self._tent, blurred=False)

    def _filtered(self, patches: Floats, spectra: np.ndarray) -> Floats:
        product = fft.rfft2(patches, self._length, workers=self.team.threads)
        product *= spectra
        return fft.irfft2(product, self._length, workers=self.team.threads, overwrite_x=True)

    def _canvas(self, blurred: bool, dtype: DTypeLike) -> tuple[Floats, tuple[slice, ...]]:
        """Zeros that hold every node's patch, and the grid's place in them."""
        shape = np.multiply(self._counts, self._strides) + self._length
        corner = np.add(self._first_cell, self._first_lag if blurred else 0)
        place = tuple(slice(at, at + a.n) for at, a in zip(corner, self.axes, strict=True))
        return np.zeros(shape, dtype), place

    def _patches(self, values: Floats, size: Sequence[int], blurred: bool) -> Floats:
        canvas, place = self._canvas(blurred, self.dtype)
        canvas[place] = values
        (across, down), columns = self._strides, self._counts[1]
        return sliding_window_view(canvas, tuple(size))[::across, ::down][self._rows, :columns]

    def _joined(self, patches: Floats, blurred: bool) -> Floats:
        canvas, place = self._canvas(blurred, float)  # so that the ranks' order does not matter
        (across, down), (width, height) = self._strides, patches.shape[2:]
        for row, column in np.ndindex(patches.shape[:2]):
            corner = canvas[(self._rows.start + row) * across :, column * down :]
            corner[:width, :height] += patches[row, column]
        return self.team.total(canvas[place]).astype(self.dtype, copy=False)


class HessianInversion:
    """Minimizes (|H m - image|^2 + |damping gain m|^2) / |image|^2 by conjugate gradients.

    With each place's own gain, one damping suits every condition, depth and scale of data.
    """

    def __init__(self, hessian: Hessian, image: Floats, damping: float) -> None:
        lit = hessian.gain[hessian.gain > 0]
        floor = _SHADOW * np.median(lit) if lit.size else 1
        gain = self._gain = np.maximum(hessian.gain, floor).astype(float)
        self._size = float(np.linalg.norm(image)) or 1.0
        self._problem = LeastSquares(
            lambda model: np.array([hessian.forward(model / gain), damping * model]),
            lambda residual: hessian.adjoint(residual[0]) / gain + damping * residual[1],
            np.array([-image / self._size, 0 * image], float),
        )

    def solve(
        self, iterations: int, checkpoints: Checkpoints, state: str
    ) -> tuple[Floats, list[float]]:
        """The model, and the objective from the start on. Each iteration is a safe point."""
        if saved := checkpoints.states.get(state):
            self._problem.residual, values = saved["residual"], list(saved["values"])
            search = Search(**saved["search"])
        else:
            search = self._problem.start()
            values = [search.value]

        def on_iteration(search: Search) -> None:
            values.append(search.value)
            kept = {"residual": self._problem.residual, "values": values, "search": vars(search)}
            checkpoints.safe_point(state, kept)

        found = cgls(self._problem, search, iterations, on_iteration=on_iteration)
        return found.point * self._size / self._gain, values

    @property
    def unexplained(self) -> float:
        """The share of the image's amplitude that the model does not predict."""
        return float(np.linalg.norm(self._problem.residual[0]))


def suitable_damping(hessian: Hessian, image: Floats, checkpoints: Checkpoints) -> float:
    """What a lightly damped solve cannot explain is noise, or error in the PSFs."""
    trial = HessianInversion(hessian, image, _LEAST_DAMPING)
    trial.solve(_TRIAL_ITERATIONS, checkpoints, "trial solve")
    return float(f"{max(_PER_UNEXPLAINED * trial.unexplained, _LEAST_DAMPING):.2g}")
