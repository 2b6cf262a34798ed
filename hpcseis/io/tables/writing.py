"""Tables that hpcseis writes for the user to edit and give back."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns by their headings, which state their units, under a `remark` of one line."""

    remark: str
    columns: Mapping[str, np.ndarray]

    def __str__(self) -> str:
        cells = [
            [name, *(f"{value + 0:.10g}" for value in one)] for name, one in self.columns.items()
        ]
        widths = [max(map(len, column)) for column in cells]
        rows = ("  ".join(map(str.rjust, row, widths)) for row in zip(*cells, strict=True))
        return "\n".join([f"# {self.remark}", *rows, ""])
