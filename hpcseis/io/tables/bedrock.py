"""Tables of the bedrock: its known depths in boreholes, and the depths that were found."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hpcseis.core.field import Field
from hpcseis.core.geometry.lateral import LateralGrid, coordinates
from hpcseis.core.geometry.survey import Survey
from hpcseis.estimation.refraction.layers.fitting import Boreholes
from hpcseis.io.atomic import write_text
from hpcseis.io.maps.frame import Frame
from hpcseis.io.tables.columns import DEPTH
from hpcseis.io.tables.headings import Column, TableForm
from hpcseis.io.tables.places import place_columns, places_on
from hpcseis.io.tables.reading import given_table
from hpcseis.settings.tables import Rows

_USUAL_ERROR = 0.03  # share of a borehole's depth
_ERROR = Column("error", "((z|depth)_)?(error|err|uncertainty|sigma|std)", "m")


def read_boreholes(given: Path | Rows, survey: Survey, frame: Frame) -> Boreholes:
    """Read rows of x, in 3-D y, the bedrock's depth under the ground, and perhaps its error."""
    place = "x y" if survey.is_3d else "x"
    usual = {len(names.split()): names for names in (f"{place} z", f"{place} z error")}
    form = TableForm((*place_columns(survey.is_3d), DEPTH, _ERROR), (f"{place} z", "cdp z"), usual)
    table = given_table(given, form, "refraction.boreholes")
    depth, spread = table.columns["z"], np.abs(survey.offset).max()
    table.refuse(
        (depth <= 0) | (depth > spread),
        f"give the depth under the ground, between 0 and the longest offset of {spread:g} m, and "
        "not an elevation",
    )
    error = table.columns.get("error", _USUAL_ERROR * depth)
    table.refuse(error <= 0, "the error must be positive: correct it, or leave the column out")
    return Boreholes(places_on(survey, table, frame), depth, error)


def write_bedrock(path: Path, fields: Mapping[str, Field], datum: float) -> None:
    """Write the bedrock of a refraction result as CSV. It is blank where no ray goes."""
    grid = LateralGrid.leading(fields["velocity"].axes)
    ground, rock, error, base = (
        fields[name].values.ravel()
        for name in ("surface", "bedrock", "bedrock_uncertainty", "base")
    )
    columns = dict(zip("xy", coordinates(grid.places), strict=False))
    columns["ground elevation"] = datum - ground
    found = {"bedrock elevation": datum - rock, "depth": rock - ground, "uncertainty": error}
    columns |= {name: np.where(base > ground, values, np.nan) for name, values in found.items()}
    cells = (["" if np.isnan(v) else f"{v + 0:.3f}" for v in one] for one in columns.values())
    rows = [[f"{name} (m)" for name in columns], *zip(*cells, strict=True)]
    write_text(path, "".join(",".join(row) + "\n" for row in rows))
