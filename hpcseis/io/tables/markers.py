"""Well markers as a table: where a reflector lies along the line, in depth and in time."""

from pathlib import Path

from hpcseis.io.tables.columns import ALONG_LINE, DEPTH, ONE_WAY_TIME, TWO_WAY_TIME
from hpcseis.io.tables.headings import TableForm
from hpcseis.io.tables.reading import Table, read_table

_FORM = TableForm(
    (ALONG_LINE, DEPTH, TWO_WAY_TIME, ONE_WAY_TIME), ("x z t", "x z owt"), {3: "x z t"}
)


def read_markers(path: Path) -> Table:
    """A table with the columns x, z and t, which is two-way time."""
    table = read_table(path, _FORM)
    if "t" not in table.columns:
        table.columns["t"] = 2 * table.columns["owt"]
    return table
