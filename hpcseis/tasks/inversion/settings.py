"""The keys that both inversions have."""

from typing import Annotated

from pydantic import Field as Key
from pydantic import NonNegativeFloat

from hpcseis.job.settings import Settings, example


class InversionSettings(Settings):
    tolerance: Annotated[float, Key(ge=0, lt=1)] = 1e-3
    """A stage ends when the misfit falls under this share of its start."""
    precondition: bool = True
    """Divide the gradient by the pseudo-Hessian, which lifts the poorly lit depths."""
    fixed_above: float | None = example(200, None)
    """Nothing above this depth changes, such as water. Default: the velocity's water layer."""
    smooth: NonNegativeFloat | None = example(30, None)
    """Sigma of the gradient's smoothing in metres. Default: fwi, a tenth of each stage's
    wavelength; lsrtm, none."""
