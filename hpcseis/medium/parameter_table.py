"""The parameters that a medium can have beside its velocity.

A row of `PARAMETERS` is all that a parameter needs to be read from a job or an argument, checked,
put on the model's grid, saved in results, exported and drawn.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from hpcseis.core.earth import FASTEST_IN_THE_EARTH
from hpcseis.core.units import NO_UNIT


class Parameter(NamedTuple):
    """One parameter of the medium."""

    title: str  # the heading of its section in a report, which several parameters may share
    unit: str  # the unit that it is stored in
    bounds: tuple[float, float]  # in `unit`; values outside them are refused
    other_units: Mapping[str, float]  # the units that a user may give, with their size in `unit`
    # The description of its key in jobs with waves. Without one, its key is in `anisotropy`.
    description: str | None = None
    example: Any = None  # an example of that key's value


_SHARES = {"fraction": 1.0, "percent": 0.01, "%": 0.01}

PARAMETERS = {
    "eta": Parameter("Anisotropy", NO_UNIT, (-0.2, 0.9), _SHARES),
    "epsilon": Parameter("Anisotropy", NO_UNIT, (-0.3, 0.9), _SHARES),
    "delta": Parameter("Anisotropy", NO_UNIT, (-0.3, 0.9), _SHARES),
    "density": Parameter(
        "Density",
        "kg/m3",
        (500, 9000),
        {"kg/m3": 1.0, "g/cm3": 1000.0, "g/cc": 1000.0, "kg m-3": 1.0, "g cm-3": 1000.0},
        "For waves: kg/m3 in any form that `velocity` takes, or gardner. Default: constant.",
        "gardner",
    ),
    "shear_velocity": Parameter(
        "Shear velocity",
        "m/s",
        (0, FASTEST_IN_THE_EARTH),
        {"m/s": 1.0, "km/s": 1000.0, "ft/s": 0.3048, "m s-1": 1.0, "km s-1": 1000.0},
        "Makes the waves elastic: m/s in any form that `velocity` takes. Zero is a fluid.",
        900,
    ),
    "q": Parameter(
        "Attenuation",
        NO_UNIT,
        (2, math.inf),
        {},
        "The quality factor of P waves, in any form that `velocity` takes. Default: no loss.",
        80,
    ),
    "shear_q": Parameter(
        "Attenuation",
        NO_UNIT,
        (2, math.inf),
        {},
        "The quality factor of shear waves, in the same forms. Default: `q`.",
        40,
    ),
}

# The parameters that only waves depend on. Each has a job key and a keyword of its own name.
WAVE_PARAMETERS = tuple(name for name, one in PARAMETERS.items() if one.description)
MEDIUM_DATASETS = ("velocity", *PARAMETERS)
