"""The settings of a velocity analysis."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from hpcseis.estimation.mva.gathers.coherence import MEASURES, Measure
from hpcseis.medium.in_time.splines import Parameter
from hpcseis.settings.switches import StepChoice

PLAIN_BOUNDS = (300.0, 7500.0)  # m/s, where no scan finds closer ones


@dataclass(frozen=True)
class MvaOptions:
    """The keys of a job's `mva` section, and what the analysis has been given beside them."""

    objective: tuple[str, ...] = ("differential", "product")
    parameter: Parameter = "rms"
    knots: Mapping[str, int | None] = field(default_factory=dict)  # by the names of the axes
    iterations: int = 40
    tolerance: float = 3e-4
    scan: bool = True
    safeguards: bool = True
    bounds: tuple[float, float] | None = None
    smoothness: float = 1.0
    balance: bool = True
    eta: Literal["auto"] | bool | None = None
    water: StepChoice = None
    saved_gathers: int = 8
    save_images: bool = False
    has_start: bool = False  # whether a starting velocity is given
    measures: Mapping[str, Measure] = field(default_factory=MEASURES.copy)  # with a user's own
