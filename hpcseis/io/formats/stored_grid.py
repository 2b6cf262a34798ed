"""A grid as read from a file, which may not state its axes."""

import re
from dataclasses import dataclass, field

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field

_LABELS = {
    "x": "x|distance|midpoint|lateral|position|cmp_?x|cdp_?x",
    "y": "y|cmp_?y|cdp_?y",
    "z": "z|depth",
    "t": "t|time|twt|two-way time",
    "offset": "offset",
    "angle": "angle",
    "trace": "trace",
    "gather_x": "gather_x",
    "gather_y": "gather_y",
}


def axis_name(label: str) -> str | None:
    """Our name for the axis that another program has given this label, if we know the label."""
    word = label.strip().lower()
    return next((name for name, pattern in _LABELS.items() if re.fullmatch(pattern, word)), None)


@dataclass(frozen=True, eq=False)
class StoredGrid:
    """A file's grid. Its values may be flat, and a vertical axis named "down" is time or depth."""

    values: Floats
    axes: tuple[Axis, ...] | None = None
    unit: str | None = None
    depth_axis: Axis | None = None  # the axis "down" read as depth; `axes` has it as time
    beside: dict[str, Field] = field(default_factory=dict)  # a result's map position and datum
