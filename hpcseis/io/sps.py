"""SPS, revisions 0 and 2.1: a land crew's files of sources, receivers and their relations."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.io.text import read_text

# Each field's first and last column, counted from 1 as the standard does, in revisions 0 and 2.1.
_POINT = {
    "line": ((2, 17), (2, 11)), "point": ((18, 25), (12, 21)), "index": ((26, 26), (24, 24)),
    "static": ((29, 32), (27, 30)), "depth": ((33, 36), (31, 34)), "datum": ((37, 40), (35, 38)),
    "uphole": ((41, 42), (39, 40)), "easting": ((47, 55), (47, 55)),
    "northing": ((56, 65), (56, 65)), "elevation": ((66, 71), (66, 71)),
}  # fmt: skip
_RELATION = {
    "record": ((8, 11), (8, 15)), "line": ((14, 29), (18, 27)), "point": ((30, 37), (28, 37)),
    "index": ((38, 38), (38, 38)), "first channel": ((39, 42), (39, 43)),
    "last channel": ((43, 46), (44, 48)), "channel step": ((47, 47), (49, 49)),
    "receiver line": ((48, 63), (50, 59)), "first receiver": ((64, 71), (60, 69)),
    "last receiver": ((72, 79), (70, 79)), "receiver index": ((80, 80), (80, 80)),
}  # fmt: skip
_VALUES = ("easting", "northing", "elevation", "static", "depth", "datum", "uphole")
_HEADERS = {
    "S": ("sx", "sy", "selev", "sstat", "sdepth", "sdel", "sut"),
    "R": ("gx", "gy", "gelev", "gstat", "receiver_depth", "gdel", "receiver_uphole"),
}

Station = tuple[str, float, float]  # its line, its point and its index


class _Relation(NamedTuple):
    source: Station
    channels: range
    first_receiver: Station
    last_point: float


@dataclass(frozen=True)
class _Card:
    """One line of a file, whose fields lie in fixed columns."""

    text: str
    revision: int  # 0, or 1 for revision 2.1
    place: str

    def word(self, name: str) -> str:
        first, last = (_RELATION if self.text[0] == "X" else _POINT)[name][self.revision]
        return self.text[first - 1 : last].strip()

    def number(self, name: str, default: float | None = None) -> float:
        word = self.word(name)
        if not word and default is not None:
            return default
        try:
            number = float(word)
        except ValueError:
            number = math.nan
        if not abs(number) < 1e9:
            raise InputError(
                f"{self.place}: the {name} is '{word}'. SPS {('0', '2.1')[self.revision]} keeps "
                "each number in fixed columns, with no tabs: correct the line"
            )
        return number

    def station(self, line: str, point: str, index: str) -> Station:
        name = self.word(line)
        name = f"{float(name):.2f}" if re.fullmatch(r"-?\d+\.?\d*", name) else name
        return name, round(self.number(point), 2), self.number(index, 1) or 1


@dataclass(frozen=True, eq=False)
class Sps:
    """A survey's stations, and each field record's relations of channels to them."""

    points: dict[str, dict[Station, list[float]]]  # under "S" and "R"
    relations: dict[float, list[_Relation]]

    def __call__(self, headers: np.ndarray) -> dict[str, Floats]:
        """Each trace's positions and statics, by its record and channel; NaN if it has none."""
        found = {kind: np.full((len(headers), len(_VALUES)), np.nan) for kind in _HEADERS}
        numbers = zip(headers["fldr"].tolist(), headers["tracf"].tolist(), strict=True)
        for trace, (record, channel) in enumerate(numbers):
            for source, channels, (line, first, index), last in self.relations.get(record, ()):
                if int(channel) in channels:
                    share = channels.index(int(channel)) / max(len(channels) - 1, 1)
                    receiver = line, round(first + share * (last - first), 2), index
                    found["S"][trace] = self.points["S"].get(source, np.nan)
                    found["R"][trace] = self.points["R"].get(receiver, np.nan)
        columns = {
            name: column
            for kind, names in _HEADERS.items()
            for name, column in zip(names, found[kind].T, strict=True)
        }
        columns["gelev"] = columns["gelev"] - columns.pop("receiver_depth")
        del columns["receiver_uphole"]
        return columns


def read_sps(paths: Sequence[Path]) -> Sps:
    """Read S, R and X records, from any number of files in any order."""
    points: dict[str, dict[Station, list[float]]] = {"S": {}, "R": {}}
    relations: dict[float, list[_Relation]] = defaultdict(list)
    for card in (card for path in paths for card in _cards(path)):
        station = card.station("line", "point", "index")
        if card.text[0] == "X":
            relations[card.number("record")].append(_relation(card, station))
            continue
        values = [card.number(name, 0 if place > 1 else None) for place, name in enumerate(_VALUES)]
        if points[card.text[0]].setdefault(station, values) != values:
            raise InputError(f"{card.place}: this station came before with other values. Keep one")
    for kind, records in (*points.items(), ("X", relations)):
        if not records:
            raise InputError(f"data.sps has no {kind} records: name the S, R and X files")
    return Sps(points, dict(relations))


def _relation(card: _Card, source: Station) -> _Relation:
    first, last = (int(card.number(name)) for name in ("first channel", "last channel"))
    step = (int(card.number("channel step", 1)) or 1) * (1 if last >= first else -1)
    receiver = card.station("receiver line", "first receiver", "receiver index")
    channels = range(first, last + (1 if step > 0 else -1), step)
    return _Relation(source, channels, receiver, card.number("last receiver"))


def _cards(path: Path) -> list[_Card]:
    lines = list(enumerate(read_text(path).split("\n"), start=1))
    # A title may begin with one of the three letters, but has few digits.
    records = [
        (number, text)
        for number, text in lines
        if text[:1] in ("S", "R", "X") and sum(map(str.isdigit, text[:80])) > 8
    ]
    if not records:
        raise InputError(f"{path} holds no SPS records, which begin with S, R or X: check its name")
    is_stated = any(text.startswith("H00") and "2.1" in text for _, text in lines)
    first = records[0][1]
    has_decimals = re.match(r".{24}\.\d\d.{7}\.\d\d" if first[0] == "X" else r".{8}\.\d\d", first)
    revision = int(is_stated or bool(has_decimals))
    return [_Card(text, revision, f"{path}, line {number}") for number, text in records]
