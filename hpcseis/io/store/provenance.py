"""What a result remembers of its survey and its processing, for the files that it is sent in."""

import json
from dataclasses import astuple, dataclass

import numpy as np

from hpcseis.core.axis import Axis
from hpcseis.core.field import Field
from hpcseis.io.maps.frame import CdpNumbers


@dataclass(frozen=True, eq=False)
class Provenance:
    """The facts that a deliverable states. A result of an early release has none of them."""

    cdps: CdpNumbers | None = None
    fold: Field | None = None  # at a line's midpoints; that of an area is the dataset maps/fold
    datum: float | None = None  # the elevation of z = 0
    level: float = 0.0  # the z of time zero
    replacement_velocity: float | None = None
    is_gained: bool = False  # whether gain control has changed the amplitudes
    history: tuple[tuple[str, str], ...] = ()  # each step's name, and what it did
    datum_shift: float = 0.0  # the mean seconds that statics have added, on the way to the datum

    def text(self) -> str:
        """The facts as JSON."""
        cdps, fold = self.cdps, self.fold
        arrays = {
            "cdps": cdps and [cdps.numbers.tolist(), cdps.x.tolist()],
            "fold": None if fold is None else [astuple(fold.axes[0]), fold.values.tolist()],
        }
        return json.dumps(vars(self) | arrays, default=float)

    @classmethod
    def of_text(cls, text: str) -> "Provenance":
        """The facts that `text` gives. Any that a later release has added are passed over."""
        known = {k: one for k, one in json.loads(text).items() if k in cls.__dataclass_fields__}
        if cdps := known.get("cdps"):
            known["cdps"] = CdpNumbers(*map(np.array, cdps))
        if fold := known.get("fold"):
            known["fold"] = Field(np.array(fold[1], float), (Axis(*fold[0]),))
        known["history"] = tuple(map(tuple, known.get("history", ())))
        return cls(**known)
