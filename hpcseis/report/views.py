"""Interactive pictures. Each also has a still, for print and for browsers without scripts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.drawing import grey_scale
from hpcseis.core.field import Field
from hpcseis.core.lazy_field import AnyField
from hpcseis.core.units import NO_UNIT
from hpcseis.estimation.verdict.record import Region
from hpcseis.report.figures import images_figure, shots_figure, velocity_figure, with_display_gain
from hpcseis.report.panels import Panels, cuts_of, gather_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Images and shots are grey about zero, and shots are stored more finely. Models are in colour.
Kind = Literal["image", "shots", "model"]


@dataclass(frozen=True, eq=False)
class View:
    """An interactive picture: layers to switch between, each with panels by the cut's name.

    `velocity` can be laid over them, and a click on them shows one of each set of `gathers`.
    """

    kind: Kind
    layers: Mapping[str, Mapping[str, Panels]]
    still: "Figure"
    first: str | None = None  # the layer that is shown at first
    unit: str = NO_UNIT
    colours: str = "viridis"  # of a model, by matplotlib's name
    limits: tuple[float, float] | None = None  # of a model's colours
    scaled_by: str | None = None  # the layer whose amplitudes set the clip of all
    clip: float = 1.0  # the initial clip, relative to the 99th percentile of amplitude
    gain: Literal["none", "traces", "agc"] = "none"
    velocity: Mapping[str, Panels] = field(default_factory=dict)
    gathers: Mapping[str, Panels] = field(default_factory=dict)
    trusted: Sequence[Region] = ()


def images_view(
    images: Mapping[str, AnyField],
    velocity: AnyField | None = None,
    gathers: Mapping[str, AnyField] | None = None,
    trusted: Sequence[Region] = (),
    first: str | None = None,
) -> View:
    """A view of images, each on its own grey scale."""
    return View(
        "image",
        {name: cuts_of(image) for name, image in images.items()},
        images_figure(images, columns=1 if len(images) < 3 else 2),
        first,
        velocity={} if velocity is None else cuts_of(velocity),
        gathers={name: gather_panels(one) for name, one in (gathers or {}).items()},
        trusted=trusted,
    )


def models_view(
    models: Mapping[str, AnyField],
    first: str | None = None,
    stacked: bool = False,
    trusted: Sequence[Region] = (),
) -> View:
    """A view of models on one colour scale. The still has them side by side, or `stacked`."""
    layers = {name: cuts_of(model) for name, model in models.items()}
    unit = next(iter(models.values())).unit
    return View("model", layers, velocity_figure(models, stacked), first, unit, trusted=trusted)


def stages_view(
    stages: Mapping[str, Floats],
    time: Axis,
    scaled_by: str | None = None,
    like: Floats | None = None,
) -> View:
    """One gather at several stages, each on its own grey scale or all `scaled_by` one of them.

    With `scaled_by`, the initial clip suits the traces `like`, if they are given.
    """
    layers = {
        name: cuts_of(Field(traces, (Axis("trace", len(traces), 1, 1), time)))
        for name, traces in stages.items()
    }
    if scaled_by is None:
        return View("shots", layers, shots_figure(stages, time))
    like = stages[scaled_by] if like is None else like
    clip = grey_scale(like)["vmax"] / grey_scale(stages[scaled_by])["vmax"]
    return View("shots", layers, shots_figure(stages, time, like), scaled_by=scaled_by, clip=clip)


def records_view(records: Mapping[str, Panels], with_gain: bool = True) -> View:
    """A view of raw shot records, by default with the AGC that they need to be seen."""
    middles = {}
    for name, panels in records.items():
        middle = panels.some(1)
        traces = np.nan_to_num(next(iter(panels.read(middle))), posinf=0, neginf=0)
        title = f"{name}\n{panels.title(int(middle[0]))}".strip()
        shown = with_display_gain(traces) if with_gain else traces
        middles[title] = Field(shown, (panels.across, panels.down))
    layers = {name: {"section": panels} for name, panels in records.items()}
    return View("shots", layers, images_figure(middles), gain="agc" if with_gain else "none")
