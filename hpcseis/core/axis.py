"""A named, regularly sampled axis."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError

# By the last word of an axis name, so that "gather_x" is measured like "x".
_UNITS = {"x": "m", "z": "m", "offset": "m", "t": "s", "angle": "degrees", "velocity": "m/s"}


@dataclass(frozen=True)
class Axis:
    """`n` samples, `step` apart, from `origin`. The name ("x", "z", "t", ...) sets the unit."""

    name: str
    n: int
    step: float
    origin: float = 0.0

    def __post_init__(self) -> None:
        if not (self.n >= 1 and 0 < self.step < math.inf and math.isfinite(self.origin)):
            raise InputError(
                f"axis {self.name} needs n of at least 1, a positive step and a finite origin; "
                f"it has n = {self.n}, step = {self.step}, origin = {self.origin}"
            )
        # Plain numbers, whatever came in: axes are compared, and written to YAML and JSON.
        object.__setattr__(self, "n", int(self.n))
        object.__setattr__(self, "step", float(self.step))
        object.__setattr__(self, "origin", float(self.origin))

    @classmethod
    def covering(cls, name: str, first: float, last: float, step: float) -> "Axis":
        """The axis from `first` to the sample nearest `last`."""
        return cls(name, round((last - first) / step) + 1, step, first)

    @property
    def unit(self) -> str:
        return _UNITS.get(self.name.rpartition("_")[2], "1")

    @property
    def last(self) -> float:
        return self.origin + (self.n - 1) * self.step

    @property
    def values(self) -> Floats:
        return self.origin + self.step * np.arange(self.n, dtype=np.float64)

    def __getitem__(self, part: slice) -> "Axis":
        kept = range(self.n)[part]
        origin = self.origin + kept.start * self.step
        return Axis(self.name, len(kept), self.step * kept.step, origin)

    def named(self, name: str) -> "Axis":
        return replace(self, name=name)

    def __str__(self) -> str:
        span = f"{self.origin:.10g} to {self.last:.10g} {self.unit}".removesuffix(" 1")
        return f"{self.name} {span} ({self.n} every {self.step:g})"
