"""The image of P waves that are reflected as S waves.

It is the dot product of the source's P wave and the receivers' S wave, as vectors (Du and others
2017). The coefficient changes sign with the side that a wave comes from, and so does the product of
the two polarizations. The image therefore has one polarity, whatever the reflector's dip.
"""

from typing import Any

from hpcseis.core.arrays import Floats, Integers
from hpcseis.wave.kernels.stencil import add_product
from hpcseis.wave.kernels.surface_closure import ROWS
from hpcseis.wave.staggered.separation import Separation


class ConvertedWaves:
    """One shot's sums over time of P dot S, and of the square of the source's P wave."""

    def __init__(self, domain: Any) -> None:
        self._domain, self._separation = domain, Separation(domain)
        self.planes = len(domain.model.axes)
        self._sums = {name: domain.zeros(self.planes) for name in ("converted", "converted_energy")}

    def _add(self, name: str, box: Integers, first: Floats, second: Floats) -> None:
        for parts in zip(first, second, self._sums[name], strict=True):
            self._domain.over(box, add_product, *parts)

    def capture(self, source: Any) -> list[Floats]:
        """Sum the energy of the source's P wave, and return that wave."""
        incident = self._separation.compressional(source, source.box)
        self._add("converted_energy", source.box, incident, incident)
        return list(incident)

    def correlate(self, box: Integers, incident: Floats, receiver: Any) -> None:
        """Add the product of what `capture` took and the receivers' S wave."""
        self._add("converted", box, incident, self._separation.shear(receiver, box))

    def sums(self) -> dict[str, Floats]:
        """The sums on the shot's cells."""
        domain = self._domain
        if domain.physics.surface != "none":  # one-sided derivatives part the waves badly
            for parts in self._sums.values():
                domain.volume(parts)[..., domain.corner[2] :][..., :ROWS] = 0
        return {
            name: sum(map(domain.on_nodes, parts, domain.unknowns))
            for name, parts in self._sums.items()
        }
