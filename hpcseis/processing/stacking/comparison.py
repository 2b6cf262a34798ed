"""A line's gather, semblance and stack, before and after its multiples were removed."""

from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.picking import scan
from hpcseis.processing.stacking.velocity import Stacking

_TRIALS = 80


@dataclass(frozen=True, eq=False)
class Comparison:
    """One place's gathers and panels, and the stacks, each keyed by "before" and "after"."""

    gathers: dict[str, Field]
    panels: dict[str, Field]
    stacks: dict[str, Field]


def compare(before: Stacking, after: Stacking, velocity: Field) -> Comparison | None:
    """Compare two lines at their middle. This is collective, and only the root gets the result."""
    gathers, middle = after.gathers, after.sampling.grid.n // 2
    sampling = replace(after.sampling, grid=after.sampling.grid[(slice(middle, middle + 1),)])
    slowest, fastest = scan.bounds_around(velocity.values)
    trials = Axis("trial_velocity", _TRIALS, (fastest - slowest) / (_TRIALS - 1), slowest)
    column = int(gathers.grid.nearest(sampling.grid.places)[0])
    numbers = gathers.numbers(range(max(column - 1, 0), min(column + 1, gathers.grid.n)))
    numbers = numbers[np.argsort(np.abs(gathers.survey.offset[numbers]), kind="stable")]
    found = Comparison({}, {}, {})
    for name, line in (("before", before), ("after", after)):
        panel, stack = line.panels(sampling, trials.values, line.uncorrected), line.stack(velocity)
        if stack is not None and len(numbers):
            axes = Axis("trace", len(numbers), 1, 1), gathers.survey.time
            found.gathers[name] = Field(line.gathers.read(numbers), axes)
            found.panels[name] = sampling.grid.field(np.maximum(panel, 0), trials, sampling.windows)
            found.stacks[name] = stack
    return found if found.stacks else None
