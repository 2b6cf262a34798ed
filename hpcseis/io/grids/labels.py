"""What an exported grid says beside its samples: positions, numbers, datum, and a text header."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, Places
from hpcseis.core.lazy_field import AnyField, whole
from hpcseis.core.units import FOOT
from hpcseis.io.store.provenance import Provenance

CARD, CARDS, USER_CARDS = 76, 37, 12  # the room for text in SEG-Y, and the user's share of it


def user_cards(lines: Sequence[str]) -> list[str]:
    """A user's lines, wrapped to the cards of a text header."""
    parts = (part for line in lines for part in line.splitlines() or [""])
    return [card for part in parts for card in textwrap.wrap(part, CARD) or [""]]


@dataclass(frozen=True, eq=False)
class Labels:
    """The labels of a result's grids. `beside` may have "map_x", "map_y" and "maps/fold".

    Where the input had no CDP numbers, the `columns` of the image are numbered from 1.
    """

    beside: Mapping[str, Field] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)
    columns: LateralGrid | None = None
    in_feet: bool = False
    text: Sequence[str] = ()

    @property
    def metres(self) -> float:
        """The length of the file's unit."""
        return FOOT if self.in_feet else 1.0

    @property
    def unit(self) -> str:
        """The file's unit of length."""
        return "ft" if self.in_feet else "m"

    def scaled(self, unit: str) -> tuple[float, str]:
        """The factor that brings values in this unit to the file's, and that unit."""
        return (1 / self.metres, self.unit + unit[1:]) if unit in ("m", "m/s") else (1.0, unit)

    def on_map(self, grid: LateralGrid) -> Places:
        """The columns' easting + i northing in the file's unit, or else their x + iy."""
        if "map_x" not in self.beside:
            return (grid.places + 0j) / self.metres
        east, north = (self._at(self.beside[key].to("m"), grid) for key in ("map_x", "map_y"))
        return np.asarray((east + 1j * north) / self.metres)

    @staticmethod
    def _at(known: Field, grid: LateralGrid) -> Floats:
        own = LateralGrid.leading(known.axes)
        return own.resampled(own.flattened(known.values), grid)

    def cdps(self, grid: LateralGrid) -> Integers:
        """Each column's CDP number: the nearest of the input's, or else that of the image."""
        if self.provenance.cdps and not grid.is_3d:
            return np.floor(self.provenance.cdps.numbers_at(grid.places) + 0.501).astype(int)
        return self.numbered(grid).nearest(grid.places) + 1

    def numbered(self, grid: LateralGrid) -> LateralGrid:
        """The columns that are numbered from 1: the image's, if a `grid` is a part of those."""
        is_part = self.columns and grid.x.name in ("gather_x", self.columns.x.name)
        return self.columns if self.columns and is_part else grid

    def fold(self, grid: LateralGrid) -> Integers:
        """The number of traces at each column's midpoint; zero if that is not known."""
        fold = self.beside.get("maps/fold", self.provenance.fold)
        if fold is None:
            return np.zeros(grid.n, int)
        bins = LateralGrid.leading(fold.axes)
        is_inside = bins.distance_outside(grid.places) <= bins.x.step / 2
        return (fold.values.ravel()[bins.nearest(grid.places)] * is_inside).astype(int)

    def datum(self, down: Axis) -> float:
        """The elevation at which a vertical axis is zero, in the file's unit."""
        known = self.provenance
        return ((known.datum or 0) - known.level * (down.name == "t")) / self.metres + 0.0

    def cards(self, down: Axis | None, is_waves: bool, room: int) -> list[str]:
        """Any axis's datum, the polarity, the history and the user's lines, on `room` cards."""
        known, unit, cards = self.provenance, self.unit.upper(), []
        if down is not None and known.datum is not None:
            zero, speed = "TIME" if down.name == "t" else "DEPTH", known.replacement_velocity
            said = f"{speed / self.metres:.0f} {unit}/S (BYTES 93-94)" if speed else "NONE"
            cards += [
                f"DATUM: {zero} ZERO IS AT ELEVATION {self.datum(down):.2f} {unit} (BYTES 53-60)",
                f"REPLACEMENT VELOCITY: {said}",
            ]
        if is_waves:
            cards.append("POLARITY: A RISE IN IMPEDANCE IS POSITIVE, IF THE WAVELET IS ZERO PHASE")
        own = user_cards(self.text)
        return [*cards, *_history(known.history, room - len(cards) - len(own)), *own]


def labels_of(
    fields: Mapping[str, AnyField],
    provenance: Provenance,
    beside: Mapping[str, Field] | None = None,
) -> Labels:
    """The labels of a result with these datasets. By default its own lie `beside` a grid."""
    own = {key: whole(fields[key]) for key in ("map_x", "map_y", "maps/fold") if key in fields}
    main = next((fields[key] for key in ("image", "stack", "velocity") if key in fields), None)
    columns = None if main is None else LateralGrid.leading(main.axes)
    return Labels(own | dict(beside or {}), provenance, columns)


def _history(steps: Sequence[tuple[str, str]], room: int) -> list[str]:
    """The steps on `room` cards. The longest lose their details until all fit."""
    details = [detail for _, detail in steps]
    while True:
        said = (
            f"{name} ({one})" if one else name
            for (name, _), one in zip(steps, details, strict=True)
        )
        cards = textwrap.wrap(f"HISTORY: {'; '.join(said)}", CARD) if steps else []
        if len(cards) <= room or not any(details):
            return cards[:room]
        details[details.index(max(details, key=len))] = ""
