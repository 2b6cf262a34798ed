"""SPS: a land crew's files of sources, receivers, and the relations of channels to them."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcseis.core.arrays import Floats
from hpcseis.core.errors import InputError
from hpcseis.core.units import FOOT
from hpcseis.io.formats.headers import COORDINATES
from hpcseis.io.geometry.sps_cards import Card, SpsFile, Station, station_of

log = logging.getLogger(__name__)

_VALUES = ("easting", "northing", "elevation", "static", "depth", "datum", "uphole")
_HEADERS = {
    "S": ("sx", "sy", "selev", "sstat", "sdepth", "sdel", "sut"),
    "R": ("gx", "gy", "gelev", "gstat", "receiver_depth", "gdel", "receiver_uphole"),
}
_HEIGHTS = ("selev", "sdepth", "sdel", "gelev", "gdel")
_OWN_NUMBERS = {
    "S": ("source_line", "ep", "source_index"),
    "R": ("receiver_line", "station", "receiver_index"),
}
_KILLED, _MARKER, _DEAD = "KL", "PM", 2


class _Relation(NamedTuple):
    """An X record: `channels` map one to one to the receivers from the first to the last point."""

    tape: str
    source: Station
    channels: range
    first_receiver: Station
    last_point: float

    def receiver_of(self, channel: int) -> tuple[Station, int] | None:
        """A channel's station and its place among the components there; None if it has none."""
        way = 1 if self.channels.step > 0 else -1
        place, component = divmod(way * (channel - self.channels.start), abs(self.channels.step))
        if not 0 <= place < len(self.channels):
            return None
        (line, first, index), share = self.first_receiver, place / max(len(self.channels) - 1, 1)
        return (line, round(first + share * (self.last_point - first), 2), index), component


class _Match(NamedTuple):
    tape: str
    source: Station
    receiver: Station
    component: int


@dataclass(frozen=True, eq=False)
class Sps:
    """A survey's stations, and each field record's relations of channels to them."""

    points: dict[str, dict[Station, list[float]]]  # under "S" and "R"
    killed: dict[str, set[Station]]
    relations: dict[float, list[_Relation]]
    unit: float | None  # the metres in one unit of the coordinates, if the files say
    has_heights_in_metres: bool  # as revision 0 has them, whatever its coordinates are in
    components: list[int]
    factors: tuple[float, float] = (1, 1)  # unit conversions of coordinates and of heights

    def in_units(self, given: float | None, is_flagged_feet: bool) -> tuple["Sps", float]:
        """A copy with coordinates and heights in one unit, and that unit in metres (m or ft).

        A job's unit overrules the files' own, which overrules the flag of the traces' file header.
        """
        own = self.unit or (FOOT if is_flagged_feet else None)
        if given and own and given != own:
            log.warning("data.units overrules the unit of %g m that the SPS is taken to have", own)
        elif is_flagged_feet and not (given or self.unit):
            log.warning(
                "the SPS files state no unit, and the traces' file header says feet, so their "
                "coordinates are taken for feet: data.units chooses either"
            )
        grid = given or own or 1.0
        heights = 1.0 if self.has_heights_in_metres and own else grid
        unit = FOOT if grid == FOOT else 1.0
        return replace(self, factors=(grid / unit, heights / unit)), unit

    def __call__(self, headers: np.ndarray) -> dict[str, Floats]:
        """Each trace's positions, statics and trace code; NaN if the files do not have it."""
        found = {kind: np.full((len(headers), len(_VALUES)), np.nan) for kind in _HEADERS}
        codes = headers["trid"].copy()
        is_labelled = (codes > 10).any()
        matches = self._related(headers) if self.relations else self._by_own_numbers(headers)
        for trace, match in matches:
            if not is_labelled and len(self.components) > 1:
                codes[trace] = self.components[match.component % len(self.components)]
            elif match.component and not is_labelled:
                continue  # nothing says which component it is
            for kind, station in (("S", match.source), ("R", match.receiver)):
                found[kind][trace] = self.points[kind].get(station, np.nan)
                codes[trace] = _DEAD if station in self.killed[kind] else codes[trace]
        columns: dict[str, Floats] = {}
        for kind, names in _HEADERS.items():
            columns |= zip(names, found[kind].T, strict=True)
        columns["gelev"] = columns["gelev"] - columns.pop("receiver_depth")
        del columns["receiver_uphole"]
        for lengths, factor in zip((COORDINATES, _HEIGHTS), self.factors, strict=True):
            columns |= {name: factor * columns[name] for name in lengths}
        return columns | {"trid": codes}

    def _related(self, headers: np.ndarray) -> Iterator[tuple[int, _Match]]:
        """The stations of each trace that a relation names, by its record and its channel."""
        numbers = zip(*(headers[key].tolist() for key in ("fldr", "tracf")), strict=True)
        for trace, (record, channel) in enumerate(numbers):
            matches = {
                _Match(relation.tape, relation.source, *receiver)
                for relation in self.relations.get(record, ())
                if (receiver := relation.receiver_of(int(channel)))
            }
            # A relation may also be given for each component, and then names its channels itself.
            matches = {one for one in matches if not one.component} or matches
            if len({one[1:3] for one in matches}) > 1:
                matches = _of_own_tape(matches, headers[trace])
            if matches:
                yield trace, min(matches)

    def _by_own_numbers(self, headers: np.ndarray) -> Iterator[tuple[int, _Match]]:
        """The stations of traces whose headers have their lines and points, as SEG-D's do."""
        if not (headers["receiver_line"].any() or headers["receiver_index"].any()):
            raise InputError("data.sps has no X records: name the S, R and X files")
        ends = (headers[list(_OWN_NUMBERS[kind])].tolist() for kind in "SR")
        for trace, (source, receiver) in enumerate(zip(*ends, strict=True)):
            yield trace, _Match("", station_of(*source), station_of(*receiver), 0)


def _of_own_tape(matches: set[_Match], header: np.void) -> set[_Match]:
    """Choose among the matches of a reused record number, by source point or tape number."""
    by_point = {one for one in matches if one.source[1] == header["ep"]}
    by_tape = {
        one for one in matches if int([0, *re.findall(r"\d+", one.tape)][-1]) == header["tape"] > 0
    }
    for chosen in (by_point, by_tape, by_point & by_tape):
        if len({one[1:3] for one in chosen}) == 1:
            return chosen
    tapes = ", ".join(sorted({one.tape or "(none)" for one in matches}))
    raise InputError(
        f"data.sps gives record {header['fldr']:.0f}, channel {header['tracf']:.0f} several "
        f"places, on the tapes {tapes}: end each file's name in its tape's number, put the source "
        "point in bytes 17-20, or keep one X record"
    )


def read_sps(paths: Sequence[Path]) -> Sps:
    """Read S, R and X records, from any number of files in any order."""
    points: dict[str, dict[Station, list[float]]] = {"S": {}, "R": {}}
    killed: dict[str, set[Station]] = {"S": set(), "R": set()}
    relations: dict[float, list[_Relation]] = defaultdict(list)
    files = [SpsFile.read(path) for path in paths]
    cards = [card for file in files for card in file.cards]
    for card in cards:
        kind = card.text[0]
        if kind == "X":
            relations[card.number("record")].append(_relation(card))
        elif card.word("code") == _KILLED:
            killed[kind].add(card.station("line", "point", "index"))
        elif card.word("code") != _MARKER:  # a permanent marker is no station, and may have a name
            values = [card.number(name, 0 if k > 1 else None) for k, name in enumerate(_VALUES)]
            if points[kind].setdefault(card.station("line", "point", "index"), values) != values:
                raise InputError(
                    f"{card.place}: this station came before with other values. Keep one"
                )
    for kind, records in points.items():
        if not records:
            raise InputError(f"data.sps has no {kind} records: name the S, R and X files")
    if len(units := {file.unit for file in files} - {None}) > 1:
        raise InputError("the files of data.sps state different units (H20, H201): give them one")
    has_steps = any(abs(one.channels.step) > 1 for own in relations.values() for one in own)
    components = max((file.components for file in files), key=len) if has_steps else []
    is_old = not any(card.revision for card in cards)
    return Sps(points, killed, dict(relations), next(iter(units), None), is_old, components)


def _relation(card: Card) -> _Relation:
    first, last = (int(card.number(name)) for name in ("first channel", "last channel"))
    step = (int(card.number("channel step", 1)) or 1) * (1 if last >= first else -1)
    return _Relation(
        card.word("tape"),
        card.station("line", "point", "index"),
        range(first, last + (1 if step > 0 else -1), step),
        card.station("receiver line", "first receiver", "receiver index"),
        card.number("last receiver"),
    )
