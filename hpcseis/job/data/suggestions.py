"""The keys of `data` that a line turns out to need, for users who have written no job file."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from hpcseis.core.errors import InputError
from hpcseis.core.log_marks import silenced
from hpcseis.io.geometry.positions import WrongScalar
from hpcseis.job.data.acquisition import Acquisition
from hpcseis.job.data.section import GIVEN_GEOMETRY, DataSettings

log = logging.getLogger(__name__)

_TABLES = {
    "sources": r"(shots?|sources?)\.(geo|txt|csv)",
    "receivers": r"(receivers?|geophones?)\.(geo|txt|csv)",
}
_POSITIONS = {*GIVEN_GEOMETRY, "geometry", "cdp_spacing", "coordinate_scalar"}


class Suggestion(NamedTuple):
    """A key of `data`, its value, and a sentence that says why."""

    key: str
    value: Any
    reason: str


def suggestions(data: DataSettings) -> list[Suggestion]:
    """Suggested values for the keys that the files need and `data` leaves out."""
    with silenced():
        return list(_found(data))


def with_suggestions(data: DataSettings) -> DataSettings:
    """The section with every suggestion taken, and a warning for each."""
    for suggestion in suggestions(data):
        log.warning(
            "%s. To overrule that, use --set data.%s=...", suggestion.reason, suggestion.key
        )
        data = taken(data, suggestion)
    return data


def taken(data: DataSettings, *found: Suggestion) -> DataSettings:
    """A copy of the `data` section with these suggestions applied."""
    keys = data.model_dump(exclude_unset=True) | {one.key: one.value for one in found}
    return DataSettings.model_validate(keys)


def _found(data: DataSettings) -> Iterator[Suggestion]:
    if not _POSITIONS & data.model_fields_set and (positions := _tables(data) or _scalar(data)):
        yield positions
        data = taken(data, positions)
    if data.units is not None or (line := data.open_line()).states_its_unit:
        return
    if sign := Acquisition.checked(line).sign_of_feet():
        yield Suggestion("units", "feet", f"lengths are taken for feet, since in metres {sign}")


def _tables(data: DataSettings) -> Suggestion | None:
    """Suggest the tables of stations that lie in a folder of shots, if there are any."""
    folder: Path = data.file[0]
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    tables = {
        side: path
        for side, name in _TABLES.items()
        for path in files
        if re.fullmatch(name, path.name, re.IGNORECASE)
    }
    if len(tables) < len(_TABLES):
        return None
    names = " and ".join(path.name for path in tables.values())
    found = Suggestion("tables", tables, f"positions are taken from {names}, beside the shots")
    try:
        taken(data, found).open_line()
    except InputError as fault:
        raise InputError(
            f"{names} lie beside the shots, but do not place them: {fault}. To use the headers' "
            "positions instead, name the shots' files and not their folder"
        ) from None
    return found


def _scalar(data: DataSettings) -> Suggestion | None:
    try:
        data.open_line()
    except WrongScalar as fault:
        reason = (
            f"the coordinates' scalar is taken for {fault.fitting}, which alone fits the offsets"
        )
        return Suggestion("coordinate_scalar", fault.fitting, reason)
    return None
