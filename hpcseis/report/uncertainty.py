"""The parts of a report that show how far a velocity and its depths can be trusted."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.geometry.lateral import Slices
from hpcseis.core.lazy_field import AnyField, LazyField
from hpcseis.report.page import Part
from hpcseis.report.views import Outline, models_view

_MOST_PERCENT = {"t": 10, "z": 25}  # that is shown, of an RMS and of an interval velocity
_MOST_DEPTH = 0.1  # share of the image's height
_OUTLINE = "The solid outline is where the velocity is well determined, and the dashed one roughly."


def uncertainty_parts(fields: Mapping[str, AnyField]) -> Iterator[Part]:
    """The uncertainty of a result's velocity in percent, and any of its depths in metres."""
    down, outline = fields["velocity"].axes[-1], Outline.of(fields)
    kind, most = "RMS" if down.name == "t" else "interval", _MOST_PERCENT[down.name]
    percent = LazyField(fields["velocity"].axes, "%", partial(_percent, fields, most))
    note = (
        f"One standard deviation of the {kind} velocity, shown up to {most}%. {_OUTLINE} Beyond "
        "them it is extrapolated, and may be further off."
    )
    yield Part("Uncertainty", note, models_view({"": percent}, outline=outline))
    if (depths := fields.get("depth_uncertainty")) is not None:
        limit = _MOST_DEPTH * down.n * down.step
        shown = LazyField(depths.axes, "m", lambda part: np.minimum(depths[part].values, limit))
        note = f"One standard deviation of a reflector's depth, shown up to {limit:.3g} m."
        yield Part("Uncertainty of the depths", note, models_view({"": shown}, outline=outline))


def _percent(fields: Mapping[str, AnyField], most: float, columns: Slices) -> Floats:
    share = fields["uncertainty"][columns].values / fields["velocity"][columns].values
    return np.minimum(100 * share, most)
