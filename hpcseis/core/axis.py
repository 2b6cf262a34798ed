"""A named, regularly sampled axis."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError

# Units go by the last word of an axis's name, so that "gather_x" has the unit of "x".
_UNITS = dict.fromkeys(("x", "y", "z", "offset"), "m")
_UNITS |= {"t": "s", "angle": "degrees", "velocity": "m/s"}


@dataclass(frozen=True)
class Axis:
    """A named axis of evenly spaced samples. A slice of it is an axis too.

    Parameters
    ----------
    name : str
        It sets the unit: metres for "x", "y", "z" and "offset", seconds for "t", and degrees for
        "angle".
    n : int
        The number of samples.
    step : float
        The distance between them, which is positive.
    origin : float
        The position of the first.

    Examples
    --------
    >>> from hpcseis import Axis
    >>> print(Axis("t", 501, 0.004)[100::2])
    t 0.4 to 2 s (201 every 0.008)
    """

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
        """The axis between two positions.

        Parameters
        ----------
        name : str
            The axis's name.
        first, last : float
            Its origin, and the position that its last sample is nearest to.
        step : float
            The distance between samples.

        Returns
        -------
        Axis
            With as many samples as that takes.
        """
        return cls(name, round((last - first) / step) + 1, step, first)

    @property
    def unit(self) -> str:
        """The unit of its positions, or "1" if it only counts."""
        return _UNITS.get(self.name.rpartition("_")[2], "1")

    @property
    def last(self) -> float:
        """The position of the last sample."""
        return self.origin + (self.n - 1) * self.step

    @property
    def values(self) -> Floats:
        """The positions of all the samples."""
        return self.origin + self.step * np.arange(self.n, dtype=np.float64)

    def __getitem__(self, part: slice) -> "Axis":
        kept = range(self.n)[part]
        origin = self.origin + kept.start * self.step
        return Axis(self.name, len(kept), self.step * kept.step, origin)

    def named(self, name: str) -> "Axis":
        """The same samples under another name.

        Parameters
        ----------
        name : str
            The new name.

        Returns
        -------
        Axis
            With this one's count, step and origin.
        """
        return replace(self, name=name)

    def __str__(self) -> str:
        span = f"{self.origin + 0:.10g} to {self.last:.10g} {self.unit}".removesuffix(" 1")
        return f"{self.name} {span} ({self.n} every {self.step:g})"


def axis_through(name: str, positions: ArrayLike) -> Axis:
    """The axis of one position, or of a list that rises in equal steps."""
    values = np.ravel(np.asarray(positions, float))
    step = float(np.diff(values).mean()) if len(values) > 1 else 1.0
    if not len(values) or step <= 0 or not np.allclose(np.diff(values), step):
        raise InputError(f"give values of {name} that rise in equal steps")
    return Axis(name, len(values), step, values[0])
