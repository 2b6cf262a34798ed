"""Checkshots: a table of depths in a well, and the times that waves take to them."""

from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.earth import FASTEST_ARRIVAL, SLOWEST_ARRIVAL
from hpcseis.io.tables.columns import DEPTH, ONE_WAY_TIME, TWO_WAY_TIME
from hpcseis.io.tables.headings import Column, TableForm
from hpcseis.io.tables.reading import given_table
from hpcseis.settings.tables import Rows

_DEPTH = Column("z", f"{DEPTH.spellings}|md", "m", DEPTH.loosely)
_FORM = TableForm((_DEPTH, TWO_WAY_TIME, ONE_WAY_TIME), ("z t", "z owt"), {2: "z t"})


def read_checkshots(given: Path | Rows) -> tuple[Floats, Floats]:
    """Rising depths, and their two-way times."""
    table = given_table(given, _FORM, "checkshots")
    z = table.columns["z"]
    t = table.columns["t"] if "t" in table.columns else 2 * table.columns["owt"]
    table.refuse((t < 0) | (t > 60), "this time is not in seconds: head the column t(ms)")
    order, is_wrong = np.argsort(z, kind="stable"), np.zeros(len(z), bool)
    down, later = 2 * np.diff(z[order]), np.diff(t[order])
    is_wrong[order[1:]] = (down <= SLOWEST_ARRIVAL * later) | (down > 2 * FASTEST_ARRIVAL * later)
    table.refuse(
        is_wrong, "no rock has the velocity between this shot and the one above it: correct either"
    )
    return z[order], t[order]
