"""RTM imaging conditions (Santos, Pestana and Araujo 2012; Albano 2018, chapter 2).

Each makes one shot's image from the correlator's sums. Shots are added up, and the total is then
divided by the total of the condition's illumination, if it has one.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from hpcseis.core.arrays import Floats
from hpcseis.core.field import Field
from hpcseis.wave.kernels.stencil_weights import taylor_weights

Sums = Mapping[str, Floats]

_LAPLACIAN_ORDER = 12  # an image holds twice the wavenumbers of its fields
_LEAST_SPECULAR = 0.15  # the floor of the specular illumination, as a share of the total
_STABILITY = 0.02  # added to the illumination before dividing, as a share of its median


# A function of the source and receiver wavefields at one time, giving that time's part of an image.
Product = Callable[[Floats, Floats], ArrayLike]


class Condition(NamedTuple):
    """How an image is made of the correlator's sums, and what it is divided by."""

    image: Callable[[Sums, Field], Floats]  # takes the sums and the velocity on their cells
    needs: tuple[str, ...]
    illumination: str | None = None
    unit: str = "1"
    product: Product | None = None  # a user's own product, whose sum is the only entry of `needs`

    @classmethod
    def of_product(cls, name: str, product: Product) -> "Condition":
        """The condition whose image is a user's product, integrated over time."""
        key = f"product of {name}"
        return cls(lambda sums, velocity: sums[key], (key,), product=product)


def correlation(sums: Sums, velocity: Field) -> Floats:
    """The cross-correlation of the two wavefields at zero lag."""
    return sums["plain"]


def laplacian(sums: Sums, velocity: Field) -> Floats:
    """The Laplacian of the correlation, negated since it turns a peak into a trough."""
    weights = taylor_weights(_LAPLACIAN_ORDER)
    stencil = np.concatenate([weights[:0:-1], weights])
    # Continued in a straight line, so that the edges are not taken for reflectors.
    reach = len(weights) - 1
    padded = np.pad(sums["plain"], reach, mode="reflect", reflect_type="odd")
    total = sum(
        ndimage.correlate1d(padded, -stencil / axis.step**2, index)
        for index, axis in enumerate(velocity.axes)
    )
    return np.asarray(total)[(slice(reach, -reach),) * padded.ndim]


def decomposition(sums: Sums, velocity: Field) -> Floats:
    """The image of the waves that go opposite ways in depth."""
    return (sums["plain"] - sums["hilbert"]) / 2


def poynting(sums: Sums, velocity: Field) -> Floats:
    """The image of the waves whose Poynting vectors both point down."""
    return sums["downgoing"]


def true_amplitude(sums: Sums, velocity: Field) -> Floats:
    """Half the sum of S_t R_t - v^2 grad S . grad R, which needs no derivative of either field.

    Both fields obey the wave equation, so summed over time that equals -v^2 laplacian(S R) / 4.
    """
    return velocity.values.astype(float) ** 2 / 4 * laplacian(sums, velocity)


def converted(sums: Sums, velocity: Field) -> Floats:
    """The image of P waves that come back as S waves, positive at a rise in shear impedance."""
    return -sums["converted"]


CONDITIONS = {
    "correlation": Condition(correlation, ("plain",), unit="s"),
    "illumination": Condition(correlation, ("plain",), "energy"),
    "laplacian": Condition(laplacian, ("plain",), "energy", unit="1/m2"),
    "decomposition": Condition(decomposition, ("plain", "hilbert"), unit="s"),
    "poynting": Condition(poynting, ("downgoing",), unit="s"),
    "true_amplitude": Condition(
        true_amplitude, ("plain", "early_rate_energy", "late_rate_energy"), "specular"
    ),
    "ps": Condition(converted, ("converted", "converted_energy"), "converted_energy"),
}
# The mean stress of a solid is that of its P waves alone, so every other condition images those.
CONDITIONS["pp"] = CONDITIONS["true_amplitude"]


def rate_illuminations(sums: Sums, coverage: Floats) -> dict[str, Floats]:
    """One shot's S_t^2: "rate" is all of it, and "specular" what a flat reflector would return.

    Energy that comes back outside the spread or after the record adds nothing to the image.
    Dividing by it too would weaken deep reflectors, most of all under a moving spread.
    """
    early = sums["early_rate_energy"]
    return {"rate": early + sums["late_rate_energy"], "specular": coverage[..., None] * early}


def illumination(totals: Sums, name: str) -> Floats:
    """The named illumination. The specular one has a floor, for reflectors that dip."""
    if name == "specular":
        return np.maximum(totals[name], _LEAST_SPECULAR * totals["rate"])
    return totals[name]


def compensated(image: Floats, energy: Floats) -> Floats:
    """The image over its illumination, with a floor that keeps shadows from filling with noise."""
    lit = energy[energy > 1e-6 * energy.max()]
    return image / (energy + _STABILITY * np.median(lit)) if lit.size else image
