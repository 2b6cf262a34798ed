"""Every wave equation, and which of them a model, a survey and a scheme call for."""

from collections.abc import Collection

from hpcseis.core.errors import InputError
from hpcseis.core.geometry.survey import PRESSURE
from hpcseis.medium.model import Model
from hpcseis.wave.physics.acoustic import Leapfrog
from hpcseis.wave.physics.base import Physics
from hpcseis.wave.physics.elastic import Elastic, Fluid, ShearHorizontal
from hpcseis.wave.physics.rapid_expansion import RapidExpansion
from hpcseis.wave.physics.variable_density import VariableDensity
from hpcseis.wave.physics.vti import Vti

# The simplest come first, since the first that takes a model and a survey is chosen.
PHYSICS: list[Physics] = [
    Leapfrog(), RapidExpansion(), VariableDensity(), Vti(), Fluid(), Elastic(), ShearHorizontal()
]  # fmt: skip
SCHEMES = tuple(dict.fromkeys(physics.scheme for physics in PHYSICS))


def physics_for(model: Model, scheme: str, components: Collection[str]) -> Physics:
    """The equation for a model and some components. The scheme fd allows a staggered one too."""
    given = " and ".join([*model.parameters, *(["topography"] if model.ground else [])])
    if not any(one.takes(model, ()) for one in PHYSICS):
        raise InputError(f"no wave equation takes {given} together: leave some of them out")
    if not (able := [one for one in PHYSICS if one.takes(model, components)]):
        raise InputError(_lacking_components(model, components))
    schemes = (scheme, Fluid.scheme) if scheme == Leapfrog.scheme else (scheme,)
    if not (chosen := [one for one in able if one.scheme in schemes]):
        given = given or " and ".join(sorted(set(components) - {PRESSURE})) + " stations"
        raise InputError(
            f"waves with {given} need wave.scheme {able[0].scheme}: set that, in place of {scheme}"
        )
    return chosen[0]


def _lacking_components(model: Model, components: Collection[str]) -> str:
    """The message for components that no one equation has in a model."""
    if lacking := [name for name in components if not any(p.takes(model, [name]) for p in PHYSICS)]:
        known = {name: 0 for p in PHYSICS for name in p.couplings() if p.takes(model, [name])}
        return (
            f"these waves have no component '{min(lacking)}': give the survey's sources and "
            f"receivers one of {', '.join(known)}"
        )
    return (
        f"the survey has the components {' and '.join(sorted(components))}, but on a line "
        "crossline motion is the SH wave, which never mixes with the others: make the sources and "
        "the receivers all crossline, or none of them"
    )
