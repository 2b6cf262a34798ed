"""Lists of traces, by record and channel or by their order in the files."""

import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats, Integers
from hpcseis.core.errors import InputError
from hpcseis.io.tables.headings import Column, TableForm
from hpcseis.io.tables.reading import Table, given_table
from hpcseis.io.tables.writing import Sheet
from hpcseis.settings.tables import Rows

log = logging.getLogger(__name__)

_SPELLINGS = {
    "record": "(field_)?record|ffid|fldr|shot|file",
    "channel": "channel|chan|ch|tracf",
    "trace": "trace|tracl|tracr|order",
}
_FORM = TableForm(
    [Column(name, one, may_be_nan=True, is_range=True) for name, one in _SPELLINGS.items()],
    ("record channel", "trace", "record", "channel"),
    {2: "record channel", 1: "trace"},
)
_MOST_NAMED = 6


@dataclass(frozen=True, eq=False)
class TraceNumbers:
    """Each trace's record and channel, and its `order` from 1 among all `total` in the files."""

    records: Floats
    channels: Floats
    order: Integers
    total: int

    def __getitem__(self, kept: np.ndarray) -> "TraceNumbers":
        return TraceNumbers(self.records[kept], self.channels[kept], self.order[kept], self.total)

    @cached_property
    def is_shared(self) -> np.ndarray:
        """Which traces have the record and the channel of another."""
        pairs = self.records + 1j * self.channels
        _, pair, counts = np.unique(pairs, return_inverse=True, return_counts=True)
        return np.asarray(counts[pair] > 1)

    def factors(self, kill: Path | Rows | None, reverse: Path | Rows | None) -> np.ndarray | None:
        """0 for each trace to `kill`, -1 for each to `reverse`, and else 1; None with no lists."""
        if not (kill or reverse):
            return None
        killed, turned = self._listed(kill, "data.kill"), self._listed(reverse, "data.reverse")
        if killed.all():
            raise InputError("data.kill names every trace: leave some alive")
        log.info(
            "as the job asks, %d traces are killed and %d reversed", killed.sum(), turned.sum()
        )
        return np.where(killed, 0, 1 - 2 * turned).astype(np.int8)

    def _listed(self, given: Path | Rows | None, key: str) -> np.ndarray:
        """Which traces a job's `key` names. A row that names none, or is ambiguous, is refused."""
        found = np.zeros(len(self.order), bool)
        if given:
            table, by_record = given_table(given, _FORM, key), np.argsort(self.records)
            records = self.records[by_record]
            for row in range(len(table.lines)):
                spans = _spans(table, row)
                first, last = spans.get("record", (-np.inf, np.inf))
                near = by_record[slice(*np.searchsorted(records, [first - 0.5, last + 0.5]))]
                found[self._named(spans, near, table.row_name(row))] = True
        return found

    def _named(self, spans: dict[str, tuple[float, float]], near: Integers, place: str) -> Integers:
        """The traces of one row, among those that are `near` it."""
        values = {"record": self.records, "channel": self.channels, "trace": self.order}
        for name, (first, last) in spans.items():
            near = near[(values[name][near] >= first) & (values[name][near] <= last)]
        # A trace that the headers mark as dead has its place in the order, and needs no killing.
        is_in_files = set(spans) == {"trace"} and 1 <= min(spans["trace"]) <= self.total
        if not (len(near) or is_in_files) or spans.get("trace", (0, 0))[1] > self.total:
            raise InputError(
                f"{place}: this names no live trace. The data have records {self.records.min():g} "
                f"to {self.records.max():g}, channels {self.channels.min():g} to "
                f"{self.channels.max():g}, and traces 1 to {self.total}: correct it"
            )
        if set(spans) == {"record", "channel"} and self.is_shared[near].any():
            orders = ", ".join(map(str, np.sort(self.order[near])[:_MOST_NAMED]))
            raise InputError(
                f"{place}: this record and channel name several traces ({orders}). Name the one "
                f"that you mean by its order, as in {{trace: {self.order[near].min()}}}, or under "
                "the heading trace"
            )
        return near

    def sheet(self, remark: str, chosen: np.ndarray) -> Sheet:
        """The list of the `chosen` traces, with their order if record and channel would not do."""
        columns = {"record": self.records, "channel": self.channels}
        columns |= {"trace": self.order} if self.is_shared.any() else {}  # type: ignore[dict-item]
        return Sheet(remark, {name: values[chosen] for name, values in columns.items()})


def _spans(table: Table, row: int) -> dict[str, tuple[float, float]]:
    """The first and the last number that a row gives for each of its columns."""
    columns = table.columns
    spans = {
        name: (columns[name][row], columns.get(f"{name}_last", columns[name])[row])
        for name in _SPELLINGS
        if name in columns and not np.isnan(columns[name][row])
    }
    if not spans or any(first % 1 or first > last for first, last in spans.values()):
        raise InputError(f"{table.row_name(row)}: give whole numbers, or ranges such as 5-8")
    return spans
