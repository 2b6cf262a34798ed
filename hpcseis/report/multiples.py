"""The report's parts that compare a line before and after multiple removal."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hpcseis.core.field import Field
from hpcseis.processing.stacking.comparison import Comparison
from hpcseis.report.canvas import canvas, draw_thinned
from hpcseis.report.page import Part
from hpcseis.report.views import images_view, stages_view

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def multiples_parts(compared: Comparison, velocity: Field) -> Iterator[Part]:
    """A midpoint gather, its semblance and the stack, each before and after."""
    time, x = compared.gathers["after"].axes[1], compared.panels["after"].axes[0].origin
    gain = np.maximum(time.values, 0)
    gathers = {name: one.values * gain for name, one in compared.gathers.items()}
    note = f"The midpoint at x = {x:.6g} m, in order of offset and multiplied by time."
    yield Part("Multiples: gather", note, stages_view(gathers, time))
    note = "Multiples lie to the left of the primaries' velocity, which is the red line."
    yield Part("Multiples: semblance", note, _panels_figure(compared, velocity))
    note = "Both are stacked with the primaries' velocity. At sea the first still has its ghosts."
    yield Part("Multiples: stack", note, images_view(compared.stacks, velocity, first="after"))


def _panels_figure(compared: Comparison, velocity: Field) -> "Figure":
    figure, plots = canvas(1, 2, 6, sharey=True)
    for plot, (title, panel) in zip(plots[0], compared.panels.items(), strict=True):
        x, trials, t = panel.axes
        draw_thinned(plot, panel.values[0], trials, t, cmap="Greys", vmin=0)
        plot.plot(velocity.resampled(x, t).values[0], t.values, color="tab:red", linewidth=1)
        plot.set(title=title, xlabel="m/s")
        plot.label_outer()
    return figure
