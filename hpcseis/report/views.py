"""Interactive pictures. Each also has a still, for print and for browsers without scripts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.drawing import grey_scale
from hpcseis.core.field import Field
from hpcseis.core.lazy_field import AnyField, slabs, whole
from hpcseis.core.units import NO_UNIT
from hpcseis.report.figures import (
    draw_outline,
    images_figure,
    shots_figure,
    velocity_figure,
    with_display_gain,
)
from hpcseis.report.panels import Panels, cuts_of, gather_panels
from hpcseis.signal.random_signs import SIGNAL_TO_NOISE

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
    outline: Mapping[str, Panels] = field(default_factory=dict)  # of an `Outline`'s grades
    claim: str = ""  # what holds within it
    ratio: Mapping[str, Panels] = field(default_factory=dict)  # of signal to noise, in dB


class Outline(NamedTuple):
    """The `grades` of a verdict, 2 for well and 1 for roughly, and what they `claim`."""

    grades: AnyField
    claim: str = "the velocity is well determined, or roughly (dashed)"

    @classmethod
    def of(cls, fields: Mapping[str, AnyField]) -> "Outline | None":
        """The outline of a result, if it has one."""
        return cls(fields["determined"]) if "determined" in fields else None


def outlined(view: View, outline: Outline | None) -> View:
    """A view with an outline, which on a line its still gets too."""
    if outline is None or not any(slab.any() for _, slab in slabs(outline.grades)):
        return view
    if len(outline.grades.axes) == 2:
        draw_outline(view.still, whole(outline.grades))
    return replace(view, outline=cuts_of(outline.grades), claim=outline.claim)


def images_view(
    images: Mapping[str, AnyField],
    velocity: AnyField | None = None,
    gathers: Mapping[str, AnyField] | None = None,
    first: str | None = None,
    of: Mapping[str, AnyField] | None = None,
) -> View:
    """A view of images, each on its own grey scale.

    It has any outline and signal-to-noise ratio that the result `of` holds.
    """
    of = of or {}
    view = View(
        "image",
        {name: cuts_of(image) for name, image in images.items()},
        images_figure(images, columns=1 if len(images) < 3 else 2),
        first,
        velocity={} if velocity is None else cuts_of(velocity),
        gathers={name: gather_panels(one) for name, one in (gathers or {}).items()},
        ratio=cuts_of(of[SIGNAL_TO_NOISE]) if SIGNAL_TO_NOISE in of else {},
    )
    return outlined(view, Outline.of(of))


def models_view(
    models: Mapping[str, AnyField],
    first: str | None = None,
    stacked: bool = False,
    outline: Outline | None = None,
) -> View:
    """A view of models on one colour scale. The still has them side by side, or `stacked`."""
    layers = {name: cuts_of(model) for name, model in models.items()}
    unit = next(iter(models.values())).unit
    return outlined(View("model", layers, velocity_figure(models, stacked), first, unit), outline)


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
