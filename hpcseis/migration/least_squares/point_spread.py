"""Point-spread functions (PSFs): the lattices that make them, and cutting and windowing them.

After Albano (2018), chapter 3.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hpcseis.core.arrays import Floats, smooth_step
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field

Window = Literal["wide", "nuttall", "none"]

_NUTTALL = (0.355768, 0.487396, 0.144232, 0.012604)
_FLAT = 0.4  # share of the wide window's radius


@dataclass(frozen=True)
class Lattices:
    """Nodes every `strides` cells of a grid, dealt to `stagger` by `stagger` lattices."""

    axes: tuple[Axis, ...]
    strides: tuple[int, ...]
    stagger: int

    def __len__(self) -> int:
        return self.stagger**2

    @property
    def _nodes(self) -> list[slice]:
        """The nodes' cells: centred on the grid, and at least half a stride from its edges."""
        nodes = []
        for axis, stride in zip(self.axes, self.strides, strict=True):
            margin = (axis.n - 1 - stride) % stride // 2 + stride // 2
            nodes.append(slice(margin, axis.n - margin, stride))
        return nodes

    def _members(self) -> list[tuple[slice, ...]]:
        """Each lattice's part of the nodes."""
        return list(product([slice(k, None, self.stagger) for k in range(self.stagger)], repeat=2))

    def scatterers(self) -> list[Floats]:
        """Each lattice as a perturbation, with 1 in its nodes' cells."""
        models = np.zeros((len(self), *(axis.n for axis in self.axes)), np.float32)
        for model, members in zip(models, self._members(), strict=True):
            model[tuple(self._nodes)][members] = 1
        return list(models)

    def cut(self, images: Sequence[Floats]) -> Field:
        """Cut each node's PSF out of its lattice's image, halfway to that lattice's next node."""
        reach = [stride * self.stagger // 2 for stride in self.strides]
        nodes = [
            a[part].named(f"node_{a.name}") for a, part in zip(self.axes, self._nodes, strict=True)
        ]
        lags = [
            Axis(f"lag_{a.name}", 2 * r + 1, a.step, -r * a.step)
            for a, r in zip(self.axes, reach, strict=True)
        ]
        psfs = np.zeros([axis.n for axis in (*nodes, *lags)], np.float32)
        for image, members in zip(images, self._members(), strict=True):
            around = sliding_window_view(np.pad(image, np.c_[reach, reach]), psfs.shape[2:])
            psfs[members] = around[tuple(self._nodes)][members]
        return Field(psfs, (*nodes, *lags))


def windowed(psfs: Field, window: Window) -> Field:
    """Window the PSFs: wide tapers to the cut's edge; the paper's others keep its inner half."""
    across, down = psfs.axes[2:]
    x, z = across.values[:, None], down.values
    if window == "wide":
        radius = np.hypot(x / (across.last + across.step), z / (down.last + down.step))
        taper = smooth_step((1 - radius) / (1 - _FLAT)).astype(psfs.values.dtype)
        return Field(psfs.values * taper, psfs.axes)
    inner = (np.abs(x) <= across.last / 2) & (np.abs(z) <= down.last / 2)
    values, radius = psfs.values * inner, np.hypot(x, z)
    if window == "nuttall":
        size, cell = np.abs(values) * (radius > 0), min(across.step, down.step)
        near = np.sum(size / np.maximum(radius, cell), axis=(2, 3), keepdims=True)
        sigma = np.sum(size, axis=(2, 3), keepdims=True) / np.where(near > 0, near, 1)
        phase = np.pi * np.minimum(radius / (cell * np.maximum(np.ceil(2 * sigma / cell), 1)), 1)
        values = values * sum(share * np.cos(k * phase) for k, share in enumerate(_NUTTALL))
    return Field(values.astype(psfs.values.dtype), psfs.axes)


def mosaic(psfs: Field) -> Field:
    """The PSFs' centres side by side, each around its node."""
    tiles, axes = psfs.values, []
    for index in (0, 1):
        node, lag = psfs.axes[index], psfs.axes[2 + index]
        width = min(round(node.step / lag.step), lag.n)
        tiles = tiles.take(np.arange(width) + lag.n // 2 - width // 2, 2 + index)
        origin = node.origin - width // 2 * lag.step
        axes.append(Axis(lag.name[-1], node.n * width, lag.step, origin))
    return Field(tiles.swapaxes(1, 2).reshape(axes[0].n, axes[1].n), tuple(axes))
