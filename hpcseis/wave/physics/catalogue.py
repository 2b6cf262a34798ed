"""Every wave equation, and which of them a model and a scheme call for."""

from hpcseis.core.errors import InputError
from hpcseis.medium.model import Model
from hpcseis.wave.physics.acoustic import Leapfrog
from hpcseis.wave.physics.base import Physics
from hpcseis.wave.physics.rapid_expansion import RapidExpansion
from hpcseis.wave.physics.variable_density import VariableDensity
from hpcseis.wave.physics.vti import Vti

# The simplest come first, since the first that takes all of a model's parameters is chosen.
PHYSICS: list[Physics] = [Leapfrog(), RapidExpansion(), VariableDensity(), Vti()]
SCHEMES = tuple(dict.fromkeys(physics.scheme for physics in PHYSICS))


def physics_for(model: Model, scheme: str) -> Physics:
    """The equation for a model in a scheme. A model that cannot be stepped is refused."""
    able = [one for one in PHYSICS if set(model.parameters) <= set(one.parameters)]
    given = " and ".join(model.parameters)
    if not able:
        raise InputError(f"no wave equation takes {given} together: leave some of them out")
    if not (chosen := [one for one in able if one.scheme == scheme]):
        raise InputError(
            f"waves with {given} need wave.scheme {able[0].scheme}: set that, in place of {scheme}"
        )
    chosen[0].check(model)
    return chosen[0]
