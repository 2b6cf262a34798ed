"""The `lsm` section."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, NonNegativeFloat, PositiveFloat, PositiveInt

from hpcseis.migration.least_squares.point_spread import Window
from hpcseis.migration.rtm.conditions import CONDITIONS
from hpcseis.settings.section import Settings, example, one_of


class DeblurringSettings(Settings):
    """The keys of `lsm` that also apply to arrays."""

    condition: Annotated[str, one_of(CONDITIONS)] = "true_amplitude"
    """The imaging condition, as in rtm, of the data and of the functions."""
    spacing: PositiveFloat | None = example(250, None)
    """Metres between the point-spread functions. Default: one and a half wavelengths."""
    lattices: Annotated[
        Literal[1, 4], BeforeValidator(lambda count: {"1": 1, "4": 4}.get(str(count), count))
    ] = 4
    """4 staggered lattices, each with twice `spacing`; or 1, which needs twice the spacing."""
    window: Window = "wide"
    """wide: tapered halfway to the next function of the lattice. nuttall: Albano's narrow
    rule. none: cut at a quarter of the lattice's step."""
    damping: NonNegativeFloat | None = example(0.2, None)
    """The damping, as a share of the local gain. Default: from the functions' fit to the image."""
    iterations: PositiveInt = 30
    """The number of conjugate-gradient iterations. They need no wave propagation."""
