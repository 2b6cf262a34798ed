"""The lines of an SPS file, of revision 0 or 2.1, whose fields lie in fixed columns."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from hpcseis.core.errors import InputError
from hpcseis.core.units import FOOT
from hpcseis.io.text import read_text

# Each field's first and last column, counted from 1 as the standard does, in revisions 0 and 2.1.
_POINT = {
    "line": ((2, 17), (2, 11)), "point": ((18, 25), (12, 21)), "index": ((26, 26), (24, 24)),
    "code": ((27, 28), (25, 26)),
    "static": ((29, 32), (27, 30)), "depth": ((33, 36), (31, 34)), "datum": ((37, 40), (35, 38)),
    "uphole": ((41, 42), (39, 40)), "easting": ((47, 55), (47, 55)),
    "northing": ((56, 65), (56, 65)), "elevation": ((66, 71), (66, 71)),
}  # fmt: skip
_RELATION = {
    "tape": ((2, 7), (2, 7)),
    "record": ((8, 11), (8, 15)), "line": ((14, 29), (18, 27)), "point": ((30, 37), (28, 37)),
    "index": ((38, 38), (38, 38)), "first channel": ((39, 42), (39, 43)),
    "last channel": ((43, 46), (44, 48)), "channel step": ((47, 47), (49, 49)),
    "receiver line": ((48, 63), (50, 59)), "first receiver": ((64, 71), (60, 69)),
    "last receiver": ((72, 79), (70, 79)), "receiver index": ((80, 80), (80, 80)),
}  # fmt: skip
_COMPONENTS = {"Z": 12, "V": 12, "X": 14, "Y": 13, "H": 11, "P": 11}  # SEG-Y trace codes

Station = tuple[str, float, float]  # its line, its point and its index


def station_of(line: str | float, point: float, index: float) -> Station:
    """A station's key. A line's name that is a number counts by its value."""
    name = str(line)
    name = f"{float(name):.2f}" if re.fullmatch(r"-?\d+\.?\d*", name) else name
    return name, round(point, 2), index or 1


@dataclass(frozen=True)
class Card:
    """One line of a file, which describes a source, a receiver or a relation between them."""

    text: str
    revision: int  # 0, or 1 for revision 2.1
    place: str

    def word(self, name: str) -> str:
        """The text of a field."""
        first, last = (_RELATION if self.text[0] == "X" else _POINT)[name][self.revision]
        return self.text[first - 1 : last].strip()

    def number(self, name: str, default: float | None = None) -> float:
        """The number in a field. One that has a `default` may be blank, or struck out by dashes."""
        word = self.word(name)
        if not word.strip("-") and default is not None:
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
        """The station that three fields name."""
        return station_of(self.word(line), self.number(point), self.number(index, 1))


@dataclass(frozen=True)
class SpsFile:
    """A file's cards, and what its header records say."""

    cards: list[Card]
    unit: float | None  # the metres in one unit of its coordinates
    components: list[int]  # the trace codes of a station's channels, in their order

    @classmethod
    def read(cls, path: Path) -> "SpsFile":
        """Read a file of any of the three kinds of card, or of several."""
        lines = read_text(path).split("\n")
        # A title may begin with one of the three letters, but has few digits.
        records = [
            (number, text)
            for number, text in enumerate(lines, start=1)
            if text[:1] in ("S", "R", "X") and sum(map(str.isdigit, text[:80])) > 8
        ]
        if not records:
            raise InputError(
                f"{path} holds no SPS records, which begin with S, R or X: check its name"
            )
        stated = {text[:4].strip(): text[32:80] for text in lines[::-1] if text.startswith("H")}
        versions = (text[3:80] for text in lines if text.startswith("H00"))
        first = records[0][1]
        decimals = r".{24}\.\d\d.{7}\.\d\d" if first[0] == "X" else r".{8}\.\d\d"
        # A date, as in SPS001,12.10.95, may hold the same digits as the revision.
        is_stated = any(re.search(r"(?<![\d.,])2\.1(?![\d.]*\.\d)", text) for text in versions)
        revision = int(is_stated or bool(re.match(decimals, first)))
        cards = [Card(text, revision, f"{path}, line {number}") for number, text in records]
        letters = re.findall(r"\b[A-Z]\b", stated.get("H409", "").upper())
        return cls(cards, _unit(stated, path), [_COMPONENTS.get(one, 17) for one in letters])


def _unit(stated: dict[str, str], path: Path) -> float | None:
    """The metres in one unit of the grid: by the factor of H201, else by the name in H20."""
    factor = re.match(r"\s*(\d*\.?\d+)\s*(;|$)", stated.get("H201", ""))
    name = (stated.get("H20") or stated.get("H200", "")).strip(" ;").lower()
    named = FOOT if re.search(r"f(ee|oo)?t", name) else 1.0 if re.match("m(et|$)", name) else None
    if not (factor and float(factor[1])):
        if named is None and re.search(r"yard|chain|link|km|kilo", name):
            raise InputError(f"{path} is in '{name}' (H20): give its factor to metres in H201")
        return named
    if named is not None and abs(float(factor[1]) / named - 1) > 1e-3:
        raise InputError(
            f"{path} is in '{name}' (H20), but has a factor to metres of {factor[1]} (H201): "
            "correct one of them"
        )
    # The feet of different surveys differ by millionths.
    return FOOT if abs(float(factor[1]) / FOOT - 1) < 1e-3 else float(factor[1])
