"""Figures of a cube in three cuts: an inline, a crossline and a horizontal slice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.drawing import grey_scale
from hpcseis.core.errors import InputError
from hpcseis.core.lazy_field import AnyField, slabs
from hpcseis.report.canvas import canvas, draw_map, draw_thinned

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class _Cuts:
    """The three planes through one sample of a cube."""

    axes: tuple[Axis, ...]
    sample: Sequence[int]
    planes: tuple[Floats, ...]  # the inline, the crossline and the slice

    @classmethod
    def of(cls, cube: AnyField, at: Sequence[float]) -> "_Cuts":
        """Cut a cube `at` a place: by default its middle, and an image's strongest level."""
        sample = [axis.n // 2 for axis in cube.axes]
        for k, (place, axis) in enumerate(zip(at, cube.axes, strict=False)):
            if not axis.origin - axis.step <= place <= axis.last + axis.step:
                raise InputError(
                    f"{place:.10g} lies outside the cube ({axis}): choose another place"
                )
            sample[k] = int(np.abs(axis.values - place).argmin())
        x, y = (slice(index, index + 1) for index in sample[:2])
        inline, crossline = cube[slice(None), y].values[:, 0], cube[x, slice(None)].values[0]
        if len(at) < 3 and (inline < 0).any():
            strength = np.abs(np.nan_to_num(np.concatenate([inline, crossline]))).mean(axis=0)
            sample[2] = int(ndimage.uniform_filter1d(strength, 3).argmax())
        level = np.concatenate([slab[..., sample[2]].copy() for _, slab in slabs(cube)])
        return cls(cube.axes, sample, (inline, crossline, level))

    @property
    def values(self) -> Floats:
        found = np.concatenate([plane.ravel() for plane in self.planes])
        return found[np.isfinite(found)] if np.isfinite(found).any() else np.zeros(1)

    def draw(self, plots: Sequence[Any], title: str, style: Mapping[str, Any]) -> Any:
        (x, y, down), (inline, crossline, level) = self.axes, self.planes
        places = [axis.values[k] for axis, k in zip(self.axes, self.sample, strict=True)]
        draw_thinned(plots[0], inline, x, down, **style)
        draw_thinned(plots[1], crossline, y, down, **style)
        drawn = draw_map(plots[2], level, x, y, **style)
        marks = {"color": "tab:orange", "linewidth": 0.6, "linestyle": ":"}
        # Each cut's name, its horizontal and its vertical axis, and the axis that it is cut across.
        cuts = ("inline", 0, 2, 1), ("crossline", 1, 2, 0), ("slice", 0, 1, 2)
        for plot, (name, across, other, cut) in zip(plots, cuts, strict=True):
            axis = self.axes[cut]
            where = f"{axis.name} = {places[cut]:.7g} {axis.unit}".removesuffix(" 1")
            plot.set_title(f"{title}\n{name} at {where}".strip(), fontsize="medium")
            plot.axvline(places[across], **marks)
            plot.axhline(places[other], **marks)
        return drawn


def cubes_figure(
    cubes: Mapping[str, AnyField], is_signed: bool | None, at: Sequence[float] = ()
) -> "Figure":
    """A row for each cube: images each on its own grey scale, or models on one colour scale."""
    figure, plots = canvas(len(cubes), 3, 4 * len(cubes) + 1)
    cuts = {title: _Cuts.of(cube, at) for title, cube in cubes.items()}
    values = np.concatenate([one.values for one in cuts.values()])
    is_signed = bool(values.min() <= 0) if is_signed is None else is_signed
    colours = {"cmap": "viridis", "vmin": values.min(), "vmax": values.max()}
    for row, (title, one) in zip(plots, cuts.items(), strict=True):
        drawn = one.draw(row, title, grey_scale(one.values) if is_signed else colours)
    if not is_signed:
        unit = next(iter(cubes.values())).unit
        figure.colorbar(drawn, ax=plots, label=unit.replace("$", "") if unit != "1" else "")
    return figure
