"""The tables of a processing flow: mutes, statics, and filters that change with time."""

from pathlib import Path

import numpy as np

from hpcseis.core.arrays import Floats, interpolate
from hpcseis.core.errors import InputError
from hpcseis.core.geometry.lateral import Places
from hpcseis.core.geometry.spacing import nearest_station
from hpcseis.core.geometry.survey import Survey, sources_of
from hpcseis.io.maps.frame import Frame
from hpcseis.io.tables.columns import TWO_WAY_TIME
from hpcseis.io.tables.headings import ANY_UNIT, Column, TableForm
from hpcseis.io.tables.places import place_columns, placed_sheet, places_on
from hpcseis.io.tables.reading import Table, given_table
from hpcseis.io.tables.writing import Sheet
from hpcseis.processing.shot.band import BandPass
from hpcseis.settings.tables import Rows
from hpcseis.signal.mute import VaryingMute

Given = Path | Rows

_OFFSET = Column("offset", "offset|off|xmute", "m")
_MUTE_TIME = Column("t", f"{TWO_WAY_TIME.spellings}|tmute|mute(_time)?", "s")
_RECORD = Column("record", "(field_)?record|ffid|fldr|shot")
_DELAY, _STATIC = Column("delay", "delay", "s"), Column("static", "statics?|correction|shift", "s")
_CORNERS = [Column(f"f{n}", f"f_?{n}", "hz") for n in (1, 2, 3, 4)]
_LONGEST_STATIC = 1.0  # seconds; a longer one was meant in milliseconds
_SAME_STATION = 0.3  # of the interval between stations


def _form(columns: list[Column], needs: list[str], is_3d: bool) -> TableForm:
    """The form of a table whose rows may begin with their place."""
    usual = needs[0], f"{'x y' if is_3d else 'x'} {needs[0]}"
    by_width = {len(one.split()): one for one in usual}
    return TableForm((*place_columns(is_3d), *columns), needs, by_width)


def _places(table: Table, survey: Survey, frame: Frame, records: Floats) -> Places:
    """The rows' places. A row that names a record lies at that record's source."""
    if "record" not in table.columns:
        return places_on(survey, table, frame)
    known, first = np.unique(records, return_index=True)
    table.refuse(~np.isin(table.columns["record"], known), "the data have no such record")
    return sources_of(survey, first[np.searchsorted(known, table.columns["record"])])


def _refuse_repeats(table: Table, places: Places, along: Floats, what: str) -> None:
    first = np.unique(np.c_[places.real, places.imag, along], axis=0, return_index=True)[1]
    is_repeat = ~np.isin(np.arange(len(along)), first)
    table.refuse(is_repeat, f"this row repeats an earlier row's {what}: keep one of them")


def read_mute(
    given: Given, survey: Survey, frame: Frame, records: Floats, delay: float, taper: float
) -> VaryingMute:
    """A mute from rows of offset and recorded time, which may have a place or a record."""
    form = _form([_OFFSET, _MUTE_TIME, _RECORD], ["offset t"], survey.is_3d)
    table = given_table(given, form, "table")
    places, offset = _places(table, survey, frame, records), table.columns["offset"]
    t = table.columns["t"] - delay
    _refuse_repeats(table, places, offset, "place and offset")
    table.refuse(
        t > 3 * survey.time.last + 1,
        f"this time lies far after the record's end, at {survey.time.last + delay:g} s: give "
        "seconds, or head the column t(ms)",
    )
    offset = -offset if offset.max() <= 0 else offset  # one side alone holds for both
    known = np.unique(places)
    rows = [np.flatnonzero(places == place) for place in known]
    curves = [
        (offset[own][order], t[own][order]) for own in rows for order in [offset[own].argsort()]
    ]
    return VaryingMute(known, curves, taper, "record" in table.columns)


def mute_sheet(offset: Floats, t: Floats) -> Sheet:
    """The rows of a mute, as `read_mute` takes them."""
    columns = {"offset(m)": offset.round(2), "t(s)": t.round(5)}
    return Sheet("The mute, before which all is zero. A column cdp would let it vary.", columns)


def read_delays(
    given: Given, key: str, stations: Places, survey: Survey, frame: Frame, records: Floats
) -> tuple[Floats, np.ndarray]:
    """The delay that a table gives each of some `stations`, and which of them it lists."""
    is_sources = key == "sources"
    columns = [_DELAY, _STATIC, *[_RECORD] * is_sources]
    form = _form(columns, ["delay", "static"], survey.is_3d)
    table = given_table(given, form, key)
    if not {"x", "cdp", "record"} & table.columns.keys():
        raise InputError(f"{table.path} does not say where its stations lie: add a column x")
    # A static is added to a trace's times, as in SEG-Y, and so undoes a delay.
    delay = table.columns["delay"] if "delay" in table.columns else -table.columns["static"]
    table.refuse(np.abs(delay) > _LONGEST_STATIC, "give seconds, or head the column with (ms)")
    places = _places(table, survey, frame, records)
    station = nearest_station(stations, places)
    interval = survey.receiver_interval or survey.midpoint_interval
    table.refuse(
        np.abs(stations[station] - places) > _SAME_STATION * interval,
        f"none of the {key} stands here: check the place, and its unit",
    )
    _refuse_repeats(table, station, 0 * delay, "station")
    found = np.zeros(len(stations))
    found[station] = delay
    return found, np.isin(np.arange(len(stations)), station)


def delay_sheet(side: str, stations: Places, delay: Floats) -> Sheet:
    """The delays of the sources or of the receivers, as `read_delays` takes them."""
    remark = f"The delay of each of the {side}, which is taken off its traces."
    return placed_sheet(remark, stations, {"delay(ms)": (1000 * delay).round(3)})


def read_bands(given: Given, survey: Survey | None, frame: Frame) -> BandPass:
    """A band-pass from rows of time and four corners. On a `survey`'s line they may have x."""
    form = TableForm((TWO_WAY_TIME, *_CORNERS), ["t f1 f2 f3 f4"], {5: "t f1 f2 f3 f4"})
    is_placed = survey is not None and not survey.is_3d
    if is_placed:
        form = _form(list(form.columns), list(form.needs), False)
    table = given_table(given, form, "table")
    t, corners = table.columns["t"], np.transpose([table.columns[f.name] for f in _CORNERS])
    places = places_on(survey, table, frame) if survey and is_placed else np.zeros(len(t))
    _refuse_repeats(table, places, t, "place and time")
    table.refuse((t < 0) | (t > 60), "give seconds, or head the column t(ms)")
    falls = (np.diff(corners, prepend=0) < 0).any(axis=1) | (corners[:, 0] == corners[:, 3])
    table.refuse(falls, "the four frequencies must rise, and these do not")
    known, times, order = np.unique(places), np.unique(t), np.argsort(t)
    rows = (order[places[order] == place] for place in known)
    on_times = [interpolate(corners[own], t[own], times, 0) for own in rows]
    return BandPass(np.array(on_times), times, known)


def band_sheet(band: BandPass, frame: Frame) -> Sheet:
    """The corners of a band-pass, as `read_bands` takes them."""
    remark, corners = "The corners of the band-pass filter.", band.corners.reshape(-1, 4).round(2)
    columns = {"t(s)": np.tile(band.times.round(4), len(band.places))}
    columns |= {f"f{number}(Hz)": one for number, one in enumerate(corners.T, start=1)}
    if len(band.places) == 1:
        return Sheet(remark, columns)
    return placed_sheet(remark, np.repeat(band.places, len(band.times)), columns, frame)


def read_gains(given: Given) -> tuple[Floats, Floats]:
    """Rising times, and the gain in decibels at each."""
    form = TableForm(
        (TWO_WAY_TIME, Column("db", "(gain_?)?(db|d_b)|gain", ANY_UNIT)), ["t db"], {2: "t db"}
    )
    table = given_table(given, form, "table")
    t, decibels = table.columns["t"], table.columns["db"]
    if table.names["db"].unit.replace("_", "").lower() not in ("", "db"):
        raise InputError(f"{table.path} has its gains in another unit than dB: convert them")
    _refuse_repeats(table, 0 * t, t, "time")
    table.refuse((t < 0) | (t > 60), "give seconds, or head the column t(ms)")
    table.refuse(np.abs(decibels) > 120, "give a gain between -120 and 120 dB")
    return np.sort(t), decibels[np.argsort(t)]
