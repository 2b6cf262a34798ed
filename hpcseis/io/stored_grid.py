"""A grid as a file gives it, which may leave its axes open."""

from dataclasses import dataclass, field

from hpcseis.core.arrays import Floats
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field


@dataclass(frozen=True, eq=False)
class StoredGrid:
    """Flat values have no shape of their own. A vertical axis named "down" is time or depth."""

    values: Floats
    axes: tuple[Axis, ...] | None = None
    unit: str | None = None
    depth_axis: Axis | None = None  # what "down" is if it is depth; as it stands it is time
    beside: dict[str, Field] = field(default_factory=dict)  # where a result lies: map and datum
